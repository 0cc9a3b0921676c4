"""The terms of a model as Arb's balls and series, each of which holds what the user stated."""

import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

from flint import acb, arb, ctx

from nhppgp._checks import exact
from nhppgp._laws import Constant, Exponential, Law, Power, Steps
from nhppgp._survival.chain import Chain
from nhppgp.quadrature._chebyshev_mp import Box, Chebyshev, Series, ball, widened
from nhppgp.quadrature._transport_mp import Ball

LAWS = (Constant, Steps, Exponential, Power)
_DOUBLINGS = 9  # of the precision, against cancellation; after them a wide ball is returned
_SPARE_BITS = 8
_LARGE_GAP, _BEND = 100, 5  # the bend begins this many standard deviations before a large gap
_FLAT_BITS = 30  # a constant that is within this many bits of the precision needs no rival
_STRIPS = 8  # of a box, each with a bound of its own on the gamma function


class Arrivals(NamedTuple):
    """The intensity on a panel of length h.

    ``series`` stands for h λ, and its error bounds the mean distance. ``expected`` is ∫ λ.
    """

    series: Series
    expected: Ball


def stated(value: float) -> Ball:
    return ball(exact(value))


def has_failed(chain: Chain) -> bool:
    """Whether a level has reached its threshold, by every digit that was stated."""

    def closed(gap: float) -> bool:
        if hasattr(gap, "stated"):
            _, level, threshold = gap.stated
            return exact(level) >= exact(threshold)
        return gap == -math.inf or exact(gap) <= 0

    return any(map(closed, chain.gaps))


def gap_of(gap: float) -> Ball:
    """β (g(threshold) - g(level)), worked out afresh from the stated numbers."""
    if not hasattr(gap, "stated"):
        return stated(gap)
    scale, level, threshold = gap.stated

    def rise() -> Ball:
        q, low, high = stated(scale.exponent), stated(level), stated(threshold)
        growth = (high / low).log() if q == 0 else (_power(high, q) - _power(low, q)) / q
        return stated(scale.beta) * growth

    return _sharpened(rise, lambda x: x.rel_accuracy_bits())


def rate_of(chain: Chain, arrived: int) -> Ball:
    """α c^(n-1) with n defects present, and exactly 0 without any."""
    present = arrived + len(chain.gaps)
    return stated(chain.alpha) * stated(chain.c) ** (present - 1) if present else arb(0)


class Defects:
    """Some defects, and their chance of all surviving a shape a: ∏ P(a, gap)."""

    def __init__(self, gaps: tuple[float, ...]) -> None:
        # Gaps that are equal as floats may differ in further digits, so the balls are compared.
        counts = Counter((x.lower().man_exp(), x.upper().man_exp()) for x in map(gap_of, gaps))
        self._gaps = [(arb(low).union(arb(high)), n) for (low, high), n in counts.items()]

    def at(self, shape: Ball) -> Ball:
        return math.prod((gamma_p(shape, gap) ** n for gap, n in self._gaps), start=arb(1))

    def series(self, basis: Chebyshev, first: Ball, last: Ball) -> Series:
        """The chance for shapes from ``first`` to ``last``."""
        # The chance falls with the shape, so a constant will do where it hardly moves.
        flat = Series.cut([self.at(first).union(self.at(last))], 1, arb(0))
        flat.coefficients.extend([arb(0)] * (basis.order - 1))
        if flat.error < arb((1, _FLAT_BITS - ctx.prec)):
            return flat
        factors = []
        for gap, repeats in self._gaps:
            chance, bound = partial(gamma_p, y=gap), partial(gamma_bound, y=gap)
            power = basis.interpolate(chance, bound, first, last)
            for bit in range(repeats.bit_length()):  # powers by squaring
                power = basis.product(power, power) if bit else power
                factors += [power] * (repeats >> bit & 1)
        curved = reduce(basis.product, factors) if factors else flat
        return curved if curved.error < flat.error else flat


def gamma_p(a: Ball, y: Ball) -> Ball:
    """P(a, y) for a >= 0 and y > 0. It falls with a and rises with y, so two corners hold it."""

    def corner(shape: Ball, point: Ball) -> Ball:
        if shape <= 0:
            return arb(1)
        function = _gamma_series if _past_the_bend(shape, point) else _gamma_lower
        return _sharpened(partial(function, shape, point), lambda x: (1 + x).rel_accuracy_bits())

    if not y > 0:
        return arb(0).union(1)
    return corner(a.upper(), y.lower()).union(corner(a.lower(), y.upper()))


def _past_the_bend(a: Ball, y: Ball) -> bool:
    """Whether y is large and a is near or past it. Arb's functions are slow and wide there."""
    return bool(y > _LARGE_GAP and a > y - _BEND * y.sqrt())


def _gamma_lower(a: Ball, y: Ball) -> Ball:
    return y.gamma_lower(a, regularized=1)


def _gamma_series(a: Ball, y: Ball) -> Ball:
    """P(a, y) = Σ_k y^(a+k) e^-y / Γ(a + k + 1). The terms' ratios fall, which bounds the rest."""
    term = (a * y.log() - y - (a + 1).lgamma()).exp()
    total, small, shape = arb(0), arb((1, -ctx.prec)), a + 1
    while term.is_finite() and not (shape > y and term < small):
        total, term, shape = total + term, term * y / shape, shape + 1
    return widened(total, term / (1 - y / shape))


def gamma_bound(box: Box, y: Ball) -> Ball:
    """A bound on |P(a, y)| for a in the box, from |P| <= 1 + Γ(Re a, y) / |Γ(a)|."""

    def swell(x: Ball) -> Ball:
        """Γ(x) / |Γ(x + iv)| at the box's height. It falls with x > 0, and rises with |v|."""
        return (x.lgamma() - acb(x, box.height).lgamma().real).exp()

    bound = arb(1)
    if not box.left >= 1:
        steps = (1 - box.left).upper().ceil()
        factor = abs(acb(abs(box.left).max(1), box.height))
        integral = y.gamma_upper(box.left).max((-y).exp())
        bound += 2 * swell(arb(1)) * factor**steps * integral
    if not box.right <= 1:
        first = box.left if box.left >= 1 else arb(1)
        inner = [
            (first * (box.right / first) ** (arb(k) / _STRIPS)).mid() for k in range(1, _STRIPS)
        ]
        for left, right in pairwise([first, *inner, box.right]):
            near = _past_the_bend(right, y)
            tail = arb(1) if near else y.lower().gamma_upper(right, regularized=1)
            bound += swell(left) * (tail.upper() if tail < 1 else 1)
    return bound


def breaks_of(chain: Chain, t: Fraction) -> list[Fraction]:
    """0, the times before t at which the intensity jumps, and t."""
    jumps = (exact(point) - exact(chain.age) for point in chain.law.jumps())
    return [Fraction(0), *sorted({x for x in jumps if 0 < x < t}), t]


def arrivals_on(law: Law, basis: Chebyshev, first: Fraction, last: Fraction) -> Arrivals:
    """The intensity between two ages, which must have no break between them."""
    span, low, high = ball(last - first), ball(first), ball(last)
    match law:
        case Constant(rate) | Exponential(rate, 0):
            return _steady(span * stated(rate))
        case Steps(breaks, rates):
            if any(first < exact(point) < last for point in breaks):
                raise AssertionError("a panel spans a break of the intensity")
            return _steady(span * stated(rates[sum(exact(point) <= first for point in breaks)]))
        case Exponential(initial, growth):
            size, slope = span * stated(initial), stated(growth)
            expected = stated(initial) * (slope * low).exp() * (slope * span).expm1() / slope
            series = basis.interpolate(
                lambda age: size * (slope * age).exp(),
                lambda box: size * (slope * box.left).max(slope * box.right).exp(),
                low,
                high,
            )
        case Power(scale, shape):
            expected, series = _power_law(
                basis, exact(shape), low / stated(scale), high / stated(scale)
            )
        case _:
            raise AssertionError(f"no enclosure for {law}")
    # Next to a singularity no polynomial is near λ, but 0 is within ∫ λ of it in the mean.
    return Arrivals(series if series.error < expected else Series([arb(0)], expected), expected)


def _steady(expected: Ball) -> Arrivals:
    return Arrivals(Series.cut([expected], 1, arb(0)), expected)


def _power_law(basis: Chebyshev, shape: Fraction, low: Ball, high: Ball) -> tuple[Ball, Series]:
    """∫ λ and h λ, for ages in units of the law's scale."""
    size, exponent = (high - low) * ball(shape), ball(shape - 1)

    def bound(box: Box) -> Ball:
        farthest = abs(acb(abs(box.left).max(abs(box.right)), box.height))
        if shape.denominator > 1 and not box.left > 0:
            return arb.pos_inf()
        return size * (farthest if shape >= 1 else box.left) ** exponent

    expected = _power(high, ball(shape)) - _power(low, ball(shape))
    return expected, basis.interpolate(lambda age: size * age**exponent, bound, low, high)


def _power(base: Ball, exponent: Ball) -> Ball:
    return arb(0) if base == 0 and exponent > 0 else base**exponent


def _sharpened(function: Callable[[], Ball], good_bits: Callable[[Ball], int]) -> Ball:
    """A function's ball, at a precision so much higher that it is good to the present one."""
    wanted = ctx.prec
    for doubling in range(_DOUBLINGS):
        with ctx.workprec((wanted + 4 * _SPARE_BITS) << doubling):
            value = function()
        if good_bits(value) >= wanted - _SPARE_BITS:
            break
    return value
