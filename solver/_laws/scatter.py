"""How units differ: ``growth_scatter``, ``arrival_scatter`` and ``scatter_link``.

Averaged over its factor ξ, the count of arrivals is negative binomial. It is also a birth process:
with v the variance of ξ, a unit that has had n arrivals has the intensity λ (1 + v n) / (1 + v Λ).
Without scatter in arrivals, every method here gives what a Poisson process has.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp._laws.intensities import Law
from nhppgp.quadrature._special import gamma_p, log_poisson, poisson_range
from nhppgp.quadrature._types import Array, Integers


@dataclass(frozen=True)
class Scatter:
    """A unit draws ζ and ξ, gamma with mean 1 and these coefficients of variation.

    Its intensity is λ ξ, and its gamma rate β ζ ξ^(-link).
    """

    growth: float = 0.0
    arrivals: float = 0.0
    link: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.growth or self.arrivals)

    @property
    def variance(self) -> float:
        """v."""
        return self.arrivals**2

    def factors(
        self,
        for_arrivals: ArrayLike,
        for_growth: ArrayLike,
        count: int = 0,
        expected: ArrayLike = 0.0,
    ) -> tuple[Array, Array]:
        """A unit's factors on λ and on β, from two independent uniform numbers.

        The unit has had ``count`` arrivals where a typical one had ``expected``.
        """
        mean = self.multiples(count) / self.multiples(expected)
        on_arrivals = mean * _quantile(self.after(count).arrivals, for_arrivals)
        with np.errstate(over="ignore"):
            return on_arrivals, _quantile(self.growth, for_growth) * on_arrivals**-self.link

    def growth_factor_above(self, size: float) -> float:
        """A ζ that only this share of the units exceeds."""
        if not self.growth:
            return 1.0
        return float(special.gammainccinv(self.growth**-2, size) * self.growth**2)

    def growth_factor_below(self, size: float) -> float:
        return float(_quantile(self.growth, size))

    def multiples(self, count: ArrayLike) -> Array:
        """1 + v n."""
        return np.asarray(1.0 + self.variance * np.asarray(count))

    def clocked(self, expected: ArrayLike) -> Array:
        """τ = log(1 + v Λ) / v: the clock of the birth process, and -log P(no arrival)."""
        v, expected = self.variance, np.asarray(expected, dtype=float)
        return np.asarray(np.log1p(v * expected) / v) if v else expected

    def unclocked(self, clock: ArrayLike) -> Array:
        """The inverse of ``clocked``."""
        v, clock = self.variance, np.asarray(clock, dtype=float)
        with np.errstate(over="ignore"):
            return np.asarray(np.expm1(v * clock) / v) if v else clock

    def clock(self, law: Law, since: float) -> Law:
        """The law whose integral is τ, for arrivals counted from this age."""
        return _Clock(law, since, self) if self.arrivals else law

    def log_counts(self, count: Integers, expected: ArrayLike) -> Array:
        """log P(N = count)."""
        if not self.arrivals:
            return log_poisson(count, expected)
        expected = np.asarray(expected, dtype=float)
        return np.asarray(
            special.xlogy(count, expected)
            - special.gammaln(count + 1)
            + self.log_tilt(count, expected)
        )

    def log_tilt(self, count: Integers | int, expected: ArrayLike) -> Array:
        """log E[ξ^count exp(-ξ Λ)]."""
        rising = np.cumsum(np.log1p(self.variance * np.arange(np.max(count))))
        return np.asarray(
            np.r_[0.0, rising][count] - self.multiples(count) * self.clocked(expected)
        )

    def at_least(self, count: int, expected: ArrayLike) -> Array:
        """P(N >= count)."""
        if count == 0:
            return np.ones(np.shape(expected))
        if not self.arrivals:
            return gamma_p(count, expected)
        odds = self.variance * np.minimum(expected, 1e300)
        many = special.betaincc(1 / self.variance, count, 1 / (1 + odds))
        few = special.betainc(count, 1 / self.variance, odds / (1 + odds))
        return np.asarray(np.where(odds < 1, few, many))

    def expected_by(self, count: int, p: Array) -> Array:
        """The Λ at which ``at_least`` is p."""
        if not self.arrivals:
            return np.asarray(special.gammaincinv(count, p))
        share = special.betaincinv(count, 1 / self.variance, p)
        return np.asarray(share / np.maximum(1 - share, 1e-17) / self.variance)

    def count_range(self, expected: float, size: float) -> tuple[int, int]:
        """Counts (low, high) with P(N < low) and P(N > high) each below ``size``."""
        if not (self.arrivals and expected):
            return poisson_range(expected, size)
        k = 1 / self.variance
        low = poisson_range(expected * special.gammaincinv(k, size / 2) / k, size / 2)[0]
        most = poisson_range(expected * special.gammainccinv(k, size / 2) / k, size / 2)[1]
        counts = range(min(most, 2**62) + 1)
        return low, bisect.bisect(
            counts, 0, key=lambda n: int(self.at_least(n + 1, expected) < size)
        )

    def most_after(self, count: int, expected: float, more: float, size: float) -> int:
        """The further arrivals of a unit that has had ``count``, as Λ goes on by ``more``."""
        mean = more * float(self.multiples(count) / self.multiples(expected))
        return self.after(count).count_range(mean, size)[1]

    def after(self, count: int) -> "Scatter":
        """The scatter of ξ about its new mean, among units that have had this many arrivals."""
        return Scatter(arrivals=self.arrivals / math.sqrt(self.multiples(count)))


@dataclass(frozen=True)
class _Clock(Law):
    """λ / (1 + v Λ), with Λ counted from the age ``since``."""

    law: Law
    since: float
    scatter: Scatter

    def _slowing(self, age: ArrayLike) -> Array:
        so_far = self.law.expected(self.since, np.maximum(np.subtract(age, self.since), 0.0))
        return self.scatter.multiples(so_far)

    def rate(self, t: Array) -> Array:
        return self.law.rate(t) / self._slowing(t)

    def expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        return self.scatter.clocked(self.law.expected(age, span) / self._slowing(age))

    def wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        return self.law.wait(age, self.scatter.unclocked(expected) * self._slowing(age), within)

    def jumps(self) -> Sequence[float]:
        return self.law.jumps()


def _quantile(variation: float, p: ArrayLike) -> Array:
    if not variation:
        return np.ones(np.shape(p))
    shape = variation**-2
    return np.asarray(np.maximum(special.gammaincinv(shape, p) / shape, 1e-300))
