"""One span of time in the sweep: the intensity on it, as the chain's equations need it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.sweep import tuning
from nhppgp.quadrature._legendre import Basis, tail
from nhppgp.quadrature._transport import Links, conserving_lifting, gain_matrix
from nhppgp.quadrature._types import EPS, Array, Integers


@dataclass(frozen=True)
class Span:
    """The times from ``start`` to ``start + width``, with the arrivals' clock and its gain.

    That clock is Λ, unless the arrivals have scatter.
    """

    start: float
    width: float
    before: float
    gain: float
    flat: bool = False  # the intensity is replaced by its mean
    missed: float = 0.0  # the probability that an unresolved intensity may have misplaced

    def intensity(self, chain: Chain, basis: Basis) -> Array:
        """width * λ at the nodes, as sampled."""
        if self.flat:
            return np.full(basis.order, self.gain)
        return self.width * chain.clock.rate(chain.age + self.start + self.width * basis.nodes)


class Panel:
    """The coefficients of the chain on a span, in one basis.

    With λ = λ̄ + δ(t), the unknowns are u_n exp(∫δ). Their damping λ̄ is constant, so one Schur form
    serves every panel, and the factor is 1 at both ends. The equation at the cap has no damping
    and keeps its plain unknown.
    """

    def __init__(self, chain: Chain, span: Span, basis: Basis, arrived: Integers) -> None:
        self.span, self.basis, self.arrived = span, basis, arrived
        with np.errstate(over="ignore"):
            self.shapes: Array = np.minimum(chain.rates(arrived) * span.width, 1e100)
        multiples = chain.multiples(arrived)  # of the intensity, by equation
        self.most_arrivals = span.gain * float(multiples.max())

        # The mean is made exact: any bias would be multiplied by the number of arrivals.
        deviation = span.intensity(chain, basis) - span.gain
        steady = bool((deviation == deviation[0]).all())
        deviation = np.zeros(basis.order) if steady else deviation - deviation @ basis.weights
        intensity, swing = span.gain + deviation, deviation @ basis.running_integral
        clock = np.maximum(span.before + span.gain * basis.nodes + swing, 0.0)
        self.expected: Array = chain.scatter.unclocked(clock)
        self.intensities: Array = multiples[:, None] * intensity  # (n, t), out of each equation
        self.scale: Array = np.exp(multiples[:, None] * swing)

        feeding = np.concatenate([[0.0], multiples[:-1]])
        self.links = Links.steady(basis, multiples * span.gain, feeding * span.gain)
        if not steady:
            self.links = self._changing(chain, feeding, intensity, swing)

    def _changing(self, chain: Chain, feeding: Array, intensity: Array, swing: Array) -> Links:
        """The links of an intensity that changes within the panel."""
        b, capped = self.basis, self.arrived == chain.room
        # The gain makes up for the step in scale from one equation to the next.
        usual = gain_matrix(b, intensity * np.exp(chain.scatter.variance * swing))
        last = gain_matrix(b, intensity * np.exp(-feeding[-1] * swing))
        liftings = self.links.liftings
        if not chain.scatter.arrivals:
            liftings[~capped] = conserving_lifting(b, self.span.gain, usual, np.exp(swing))
        shapes = np.array([usual, last])
        return Links(self.links.dampings, feeding, shapes, capped.astype(np.int64), liftings)


def longest_span(
    chain: Chain, basis: Basis, start: float, width: float, before: float, top: int, atol: float
) -> Span:
    """A span of at most ``width`` on which polynomials resolve the intensity.

    When the full width fails, bisection finds the longest that passes, which lands on a jump that
    the user did not declare. ``top`` is the last equation that holds anything.
    """
    multiple = float(chain.scatter.multiples(top))
    so_far = top if chain.scatter.arrivals else before

    def attempt(width: float) -> Span | None:
        age = chain.age + start
        span = Span(start, width, before, float(chain.clock.expected(age, width)))
        if not span.gain * multiple <= 1.001 * _most_arrivals(so_far):
            return None
        values = span.intensity(chain, basis)
        coefficients = values @ basis.to_coefficients
        unresolved = tail(coefficients) + abs(coefficients[0] - span.gain)
        rounding = 1e-13 * span.gain + 8 * EPS * (age / width + 1) * np.ptp(values)
        swing = np.abs((values - coefficients[0]) @ basis.running_integral).max()
        if swing * multiple**tuning.SWING_POWER <= tuning.MOST_SWING and (
            unresolved <= rounding or width <= 4 * EPS * age
        ):
            return span
        # The gain is exact, so a wrong intensity only moves arrivals within the span.
        _, high = chain.arrival_range(float(chain.scatter.unclocked(before + span.gain)), 1e-16)
        missed = (
            span.gain
            * multiple
            * min(1.0, tuning.FLAT_SPAN_SLOPE * chain.rate_range(0, high)[1] * width)
        )
        return (
            replace(span, flat=True, missed=missed)
            if missed <= atol * tuning.FLAT_SPAN_SHARE
            else None
        )

    width = chain.law.smooth_span(chain.age + start, width)
    if (span := attempt(width)) is not None:
        return span
    failed = width
    while (span := attempt(width := width / 8)) is None:
        failed = width
        if width < 1e-290:
            raise ValueError(f"the intensity is too large to resolve near t = {start:g}")
    for _ in range(60):
        if (longer := attempt(middle := (span.width + failed) / 2)) is None:
            failed = middle
        else:
            span = longer
        if failed < 1.1 * span.width and not _jumps_between(chain, span, failed):
            break
    return span


def _most_arrivals(before: float) -> float:
    """About as many arrivals as one panel resolves, given the Poisson spread so far."""
    return tuning.ARRIVALS_PER_PANEL + tuning.SPREADS_PER_PANEL * math.sqrt(before)


def _jumps_between(chain: Chain, span: Span, failed: float) -> bool:
    """Whether λ changes far faster just past the span than it does on the span's last stretch."""
    beyond = failed - span.width
    ages = chain.age + span.start + span.width + beyond * np.array([-1.0, 0.0, 1.0])
    earlier, later = np.abs(np.diff(chain.clock.rate(ages)))
    return bool(later > tuning.JUMP_CONTRAST * earlier)
