"""A first-passage problem in the variables the numerics use, and the limits on its size."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nhppgp._laws import Ageing, Law, Scatter, Supplied
from nhppgp.quadrature._antiderivative import Antiderivative
from nhppgp.quadrature._special import gamma_q
from nhppgp.quadrature._types import Array, Integers

MAX_DEFECTS = 20_000
MAX_BARRIER = 10_000
# A function cannot be followed for ever. Once it has promised this many arrivals, so that having
# none has a chance below 1e-17, they are taken never to end.
_AS_GOOD_AS_ENDLESS = 40.0
_CROWD = 3000  # equations


@dataclass(frozen=True)
class Chain:
    """Levels are on their ``LevelScale``, and equation k is "k new defects have arrived"."""

    law: Law
    age: float
    alpha: float
    c: float
    barrier: float  # from a new defect's level to the threshold
    gaps: tuple[float, ...]  # the same for each defect present at the start
    room: int | None  # the arrivals that the cap still allows
    defect_ages: tuple[float, ...]
    ageing: Ageing
    scatter: Scatter
    stated_scatter: tuple[str, ...] = ()  # its terms, even those too small for ``scatter`` to keep

    @property
    def failed(self) -> bool:
        """Whether a level has already reached the threshold."""
        return min(self.gaps, default=1.0) <= 0

    @property
    def nearest(self) -> float:
        """The least growth by which any defect, present or to come, could fail."""
        return min((self.barrier, *self.gaps))

    @property
    def first_gap(self) -> float:
        """A growth that one defect of every system with defects must stay under."""
        return min(self.gaps, default=self.barrier)

    @property
    def supplied(self) -> bool:
        """Whether the intensity is a user's function, which may not be defined for all time."""
        return isinstance(self.law.base, Supplied)

    @cached_property
    def complete(self) -> bool:
        """Whether no further defect can arrive."""
        return self.room == 0 or (not self.supplied and self.law.total(self.age) == 0)

    @cached_property
    def time_scale(self) -> float:
        """A time by which little has happened yet, but not much less."""
        shape = max(self.first_gap, 1.0) / 2 / max(self.rate_range(0, 0)[1], 1e-280)
        slowest = min(float(self.ageing.wait(max(self.defect_ages, default=0.0), shape)), 1e280)
        t = 2.0 ** (math.floor(math.log2(max(slowest, 1e-250))) - 60)
        while 2 * t <= slowest and self.capped(float(self.expected(t))) < 2:
            t *= 2
        return t

    @cached_property
    def may_freeze(self) -> bool:
        """Whether endless arrivals can slow the growth so much that the system never fails."""
        return self.c < 1 and self.room is None and self.law.total(self.age) == math.inf

    @property
    def spreads(self) -> bool:
        """Whether the counts of the survivors may spread out, so that no chain holds them all."""
        return bool(self.scatter.arrivals) and self.c < 1 and self.room is None

    def crowded(self, t: float) -> bool:
        """Whether they are spread so far by t that taking units one by one is quicker."""
        if not self.spreads:
            return False
        return t == math.inf or self.arrival_range(float(self.expected(t)), 1e-12)[1] > _CROWD

    @cached_property
    def endless(self) -> bool:
        """Whether the intensity has an infinite integral, so that a defect is sure to come."""
        if self.supplied:
            return self.expects(_AS_GOOD_AS_ENDLESS)
        return self.law.total(self.age) == math.inf

    def expects(self, count: float) -> bool:
        """Whether Λ ever passes ``count``. A user's function is not called far beyond that time."""
        if self.supplied:
            t, span, expected = 0.0, 1e-9, 0.0
            while t < 1e30:
                gain = float(self.law.expected(self.age + t, span))
                t, expected = t + span, expected + gain
                if expected > count:
                    return True
                at_this_pace = span * (count - expected) / gain if gain else math.inf
                span = min(t if expected > 1e-6 else 4 * t, at_this_pace + t / 50)
        return self.law.total(self.age) > count

    @cached_property
    def clock(self) -> Law:
        """Equation k has ``multiples(k)`` times this law's intensity."""
        return self.scatter.clock(self.law, self.age)

    def multiples(self, arrived: Integers) -> Array:
        return np.where(arrived == self.room, 0.0, self.scatter.multiples(arrived))

    def stretched(self, factor: float) -> "Chain":
        """The chain with β times this factor."""
        barrier, *gaps = np.clip(
            np.multiply(factor, [self.barrier, *self.gaps]), 1e-290, 1e290
        ).tolist()
        return replace(self, barrier=barrier, gaps=tuple(gaps))

    def toughest(self, size: float) -> "Chain":
        """A unit whose defects grow more slowly than those of all but this share of the units."""
        if self.scatter.link:
            return self.stretched(1e290)
        return (
            self.stretched(self.scatter.growth_factor_above(size)) if self.scatter.growth else self
        )

    def rates(self, arrived: ArrayLike) -> Array:
        """r_n = α c^(n-1) with n defects present, 0 without any, and never infinite."""
        present = np.add(arrived, len(self.gaps))
        with np.errstate(over="ignore"):
            rates = self.alpha * np.power(self.c, present - 1.0)
        return np.where(present > 0, np.minimum(rates, 1e200), 0.0)

    def rate_range(self, low: int, high: int) -> tuple[float, float]:
        """The least and greatest rate with ``low`` to ``high`` arrivals and a defect present."""
        least = 0 if self.gaps else 1
        ends = self.rates([float(max(low, least)), float(max(high, least))])
        return float(ends.min()), float(ends.max())

    def expected(self, t: ArrayLike) -> Array:
        """Λ(t), counted from the system's age and regardless of the cap."""
        return self.law.expected(self.age, t)

    def jumps(self) -> list[float]:
        """The times from now at which λ is known not to be smooth."""
        return [point - self.age for point in self.law.jumps() if point > self.age]

    def smooth_edges(self, since: float, stop: float) -> Array:
        """Times before ``stop`` between which λ is smooth. For a function they are searched for."""
        if not self.supplied:
            return np.array([t for t in self.jumps() if t < stop])
        found = Antiderivative(
            lambda s: self.law.rate(self.age + s),
            stop,
            since=since,
            breaks=self.jumps(),
            origin=self.age,
        )
        return found.edges[1:-1]

    def untouched(self, expected: float) -> float:
        """The chance of no arrival where this many are expected."""
        return math.exp(-self.scatter.clocked(expected))

    def arrivals_until(self, chf: Array) -> Array:
        """The expected arrivals at which the chance of none has fallen to exp(-chf)."""
        return self.scatter.unclocked(chf)

    def arrival_range(self, expected: float, size: float) -> tuple[int, int]:
        """The arrival counts outside which each tail holds less than ``size``, under the cap."""
        low, high = self.scatter.count_range(min(expected, 1e18), size)
        return (low, high) if self.room is None else (min(low, self.room), min(high, self.room))

    def arrival_probabilities(self, arrived: Integers, expected: Array) -> Array:
        """P(k arrivals) for each k and Λ, shape (k, Λ). The cap collects the upper tail."""
        probabilities = np.exp(self.scatter.log_counts(arrived[:, None], expected))
        if arrived[-1] == self.room:
            probabilities[-1] = self.scatter.at_least(int(arrived[-1]), expected)
        return probabilities

    def chances_of(self, counts: list[int], expected: float) -> Array:
        """P(k arrivals) for any counts, which are 0 past the cap."""
        arrived = np.arange(int(self.capped(max(counts, default=0))) + 1)
        chances = self.arrival_probabilities(arrived, np.array([expected]))[:, 0]
        return np.array([chances[k] if k < len(chances) else 0.0 for k in counts])

    def capped(self, arrivals: float) -> float:
        """This many arrivals, or as many as the cap allows."""
        return arrivals if self.room is None else min(arrivals, self.room)

    def too_many(self, expected: float) -> bool:
        """Whether this many expected arrivals are past the limit."""
        return self.capped(expected) > MAX_DEFECTS

    def failure_ceiling(self, t: float, size: float = 1e-30) -> float:
        """A crude upper bound on cdf(t): every defect there from the start, at the top rate.

        It leaves out some ``size`` of the probability, and adds that. There must be no link.
        """
        expected = float(self.expected(t))
        _, high = self.arrival_range(expected, size)
        clock = self.ageing.elapsed(np.array([0.0, *self.defect_ages]), t).max()
        shape = min(self.rate_range(0, high)[1] * float(clock), 1e300)
        risk = float(gamma_q(shape, self.nearest * self.scatter.growth_factor_below(size)))
        any_failed = -math.expm1((high + len(self.gaps)) * math.log1p(-risk)) if risk < 1 else 1.0
        return min(any_failed + 2 * size, math.inf if self.gaps else expected, 1.0)


def refusal(t: float) -> ValueError:
    """The error for a problem past the limit on defects."""
    return ValueError(
        f"more than {MAX_DEFECTS:,} defects are expected by t = {t:g} while the system may still "
        "be working, which is past the limit; lower the arrival rate or the times, or set "
        "max_defects"
    )
