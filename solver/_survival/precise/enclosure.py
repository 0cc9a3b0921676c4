"""Two numbers that are proved to hold sf or cdf between them. docs/proofs.md has the proof."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from flint import arb, ctx

from nhppgp import _checks as checks
from nhppgp._checks import exact
from nhppgp._laws import Power
from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.precise import balls
from nhppgp._survival.precise.mesh import shape_edges, time_edges
from nhppgp._survival.precise.residuals import survival_on
from nhppgp._survival.sweep import SURVEY, Sweeps
from nhppgp.quadrature._chebyshev_mp import Chebyshev, ball, mean, widened
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._precision import Real, from_binary, mp, to_mpf, working_digits
from nhppgp.quadrature._transport_mp import Ball

_GUARD = 25  # digits: for the derivatives' growth, and the count of the terms in the bound
_LEAST_ORDER = 12
_MOST_ORDER = 160
_MOST_WORK = 3e9  # blocks times order cubed, in one attempt: some minutes
_MOST_PIECES = 5000  # of the closed form's integral
_DEGREES_PER_DIGIT = 2  # measured on the survey's mesh
_GRADING = 3  # the ratio of ages on a panel next to a power law's singularity
_TINY = arb((1, -10_000))  # smaller ends are moved outward, or exact arithmetic on them would hang


def enclose(chain: Chain, time: checks.Number, of: str, width: float) -> tuple[Real, Real]:
    """The ends of an interval, at most ``width`` apart, that holds sf or cdf."""
    _refuse_other_terms(chain)
    t = exact(checks.finite("t", time))
    digits = max(math.ceil(-math.log10(width)), 0) + _GUARD
    with working_digits(digits), ctx.workdps(digits):
        if t == 0 and to_mpf(time) != 0:
            raise ValueError(f"t is {time}, which is too near 0 for a float")
        low, high = arb(0), arb(1)
        for found in _attempts(chain, t, min(float(width), 1e-3)):
            value = found if of == "sf" else 1 - found
            if value.is_finite():
                low = value.lower() if value.lower() > low else low
                high = value.upper() if value.upper() < high else high
            if high > 0 and high < _TINY:
                high = _TINY
            if low < _TINY:
                low = arb(0)
            if high - low <= balls.stated(width):
                return _published(low), _published(high)
        best = Estimate(
            _published((low + high) / 2), _published(high - low), "estimate", "enclosure"
        )
    raise ConvergenceError(
        f"a width of {width:g} at t = {float(t):g} is past the work limit; "
        f"the narrowest that was proved is {mp.nstr(best.error, 2)}",
        best,
    )


def _refuse_other_terms(chain: Chain) -> None:
    terms = [*chain.stated_scatter, *(["age_exponent"] * (exact(chain.ageing.exponent) != 1))]
    if terms:
        raise ValueError(f"enclose does not take a model with {' or '.join(terms)}")
    if not isinstance(chain.law, balls.LAWS):
        raise ValueError(
            "enclose does not take an Intensity, since nothing can be proved of a function from "
            "its values; use a constant rate, Piecewise, LogLinear or PowerLaw"
        )


def _attempts(chain: Chain, t: Fraction, width: float) -> Iterator[Ball]:
    """Balls that hold sf, each at more cost than the last."""
    failed = balls.has_failed(chain)
    if t <= 0 or failed:
        yield arb(int(t < 0 or not failed))
    elif chain.room == 0:
        yield _without_arrivals(chain, t)
    elif chain.room is None and exact(chain.c) == 1:
        yield independent(chain, t, width)
    else:
        yield from general(chain, t, width)


def _without_arrivals(chain: Chain, t: Fraction) -> Ball:
    return balls.Defects(chain.gaps).at(balls.rate_of(chain, 0) * ball(t))


def independent(chain: Chain, t: Fraction, width: float) -> Ball:
    """sf = G(α t) exp(-∫ λ(s) (1 - F(α (t - s))) ds), for c = 1 without a cap."""
    basis = Chebyshev(min(_LEAST_ORDER + math.ceil(-math.log10(width)), _MOST_ORDER))
    newborn, age, alpha = balls.Defects((chain.barrier,)), exact(chain.age), exact(chain.alpha)
    hazard, allowance = arb(0), arb(width) / (4 * _MOST_PIECES)
    pending = list(itertools.pairwise(balls.breaks_of(chain, t)))[::-1]
    for _ in range(_MOST_PIECES + len(pending)):
        begin, end = pending.pop()
        intensity, expected = balls.arrivals_on(chain.law, basis, age + begin, age + end)
        survival = newborn.series(basis, ball(alpha * (t - end)), ball(alpha * (t - begin)))
        # The shape falls as the time of arrival rises.
        backward = survival._replace(
            coefficients=[-x if k % 2 else x for k, x in enumerate(survival.coefficients)]
        )
        spared = mean(backward.row * intensity.multiplier(basis.order))
        error = intensity.error * (1 + survival.error) + expected * survival.error
        if error < allowance:
            hazard += widened(expected - spared, error)
        else:
            pending += [((begin + end) / 2, end), (begin, (begin + end) / 2)]
        if not pending:
            return _without_arrivals(chain, t) * (-hazard).exp()
        if (-hazard).exp() < allowance:
            break
    return arb(0).union((-hazard).exp())  # what is left of the integral is not negative


def general(chain: Chain, t: Fraction, width: float) -> Iterator[Ball]:
    """Enclosures by the chain's residuals, at rising orders, up to the limit on work."""
    expected = float(chain.expected(float(t)))
    if chain.too_many(expected):
        raise refusal(float(t))
    order = _LEAST_ORDER + math.ceil(-_DEGREES_PER_DIGIT * math.log10(width))
    if order > _MOST_ORDER:
        return
    # A gap that only its further digits keep open is 0 as a float, and would misguide the mesh.
    rough = replace(chain, gaps=tuple(float(balls.gap_of(gap)) for gap in chain.gaps))
    pieces = Sweeps(rough).curve(SURVEY, float(t), lambda _: False).pieces
    edges = {cell.high for piece in pieces for cell in piece.outputs[1].cells}
    size = min(width, 1e-7) * 1e-5  # what is cut off comes back amplified by the derivatives
    shapes = list(map(Fraction, shape_edges(rough, edges, size)))
    times = _graded(chain, time_edges(chain, [piece.end for piece in pieces], t, size), size)
    times = [*(time for time in times if time < t), t]
    fewest, most = chain.arrival_range(expected, size)
    while order <= _MOST_ORDER:
        blocks = min(len(times), 2 * len(pieces) + 20) * len(shapes)
        if blocks * min(most - fewest + 1, 100) * order**3 > _MOST_WORK:
            return
        found = survival_on(chain, times, shapes, order, width / (10 * blocks * order**3))
        yield found
        shortfall = math.log10(max(min(float(found.rad()), 1.0) / width, 1.0)) + 1
        order += math.ceil(max(_DEGREES_PER_DIGIT * shortfall, order / 4))


def _graded(chain: Chain, times: list[Fraction], size: float) -> list[Fraction]:
    """The times, with more of them toward the singularity that a power law has at age 0."""
    if not isinstance(chain.law, Power) or exact(chain.law.shape).denominator == 1:
        return times
    age, graded = exact(chain.age), set(times)
    negligible = ball(exact(chain.law.scale)) * arb(size) ** (1 / balls.stated(chain.law.shape))
    for begin, end in itertools.pairwise(times):
        while age + end > _GRADING * (age + begin) and ball(age + end) > negligible:
            end = (age + end) / _GRADING - age
            graded.add(end)
            if len(graded) > _MOST_PIECES:
                break
    return sorted(graded)


def _published(x: Ball) -> Real:
    mantissa, exponent = x.mid().man_exp()
    return from_binary(int(mantissa), int(exponent))
