"""The failure chain for one interval, started from systems that an inspection has let pass.

Their d_n(t, 0; b), as a function of b, is the start w_n(0, b) of that chain.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from nhppgp._survival.chain import Chain
from nhppgp._survival.sweep.curve import Curve
from nhppgp._survival.sweep.equations import Batch, Equations
from nhppgp._survival.sweep.march import strides
from nhppgp._survival.sweep.onward import Passed
from nhppgp._survival.sweep.profiles import Profiles
from nhppgp._survival.sweep.resolution import Goal
from nhppgp.quadrature._special import gamma_q
from nhppgp.quadrature._types import Array, Integers


@dataclass(frozen=True)
class Worn:
    """The systems that start an interval: a mass of ``new`` ones, and those that have passed."""

    new: float
    passed: tuple[Passed, Passed] | None = None  # in two orders
    profiles: Profiles | None = None

    @property
    def mass(self) -> float:
        return self.new + self._old

    @cached_property
    def _old(self) -> float:
        return float(np.abs(self.chances(self.passed[1])).sum()) if self.passed else 0.0

    def chances(self, passed: Passed) -> Array:
        """By arrivals. Taken from the series, they join the inflow at the top without a jump."""
        return self.profiles.final(passed.series) if self.profiles else np.zeros(0)

    def exposed(self, chain: Chain, age: float, span: float) -> float:
        """The mass that has a defect by the end of a span, which is all that could fail in it."""
        arriving = 1.0 if chain.gaps else min(float(chain.clock.expected(age, span)), 1.0)
        return self._old + self.new * arriving

    def failing_alone(self, chain: Chain, span: float) -> float:
        """About the mass that the defects present would bring to failure within a span."""
        failing = 0.0
        if chain.gaps:
            failing = self.new * float(gamma_q(chain.rates(0) * span, chain.barrier))
        if self.passed and self.profiles:
            fewest, series = self.passed[1]
            shapes = chain.rates(fewest + np.arange(len(series))) * span
            failing += float(np.trace(self.profiles.at(series, shapes)))
        return max(failing, 0.0)


@dataclass(frozen=True)
class _Resumed(Equations):
    """The start is ``chances`` by arrivals. ``new`` of those without any are new systems."""

    counts: range
    chances: Array
    new: float
    series: Array
    profiles: Profiles | None

    @property
    def started(self) -> range:
        return self.counts

    def initial(self, a: Array) -> Array:
        state = np.zeros((len(self.counts), len(a)))
        if self.profiles:
            state += self.profiles.at(self.series, a)
        if self.new:
            state[0] += self.new * self.batch.start.tails(a)[1][0]
        return state[:, None]

    def earliest(self, a: Array) -> Array:
        return np.vstack([self.initial(a), self.new * super().earliest(a)])

    def count_chances(self, arrived: Integers, expected: Array) -> Array:
        scatter, before = self.chain.scatter, np.array(self.counts)
        more = (arrived[:, None] - before)[..., None]  # (count, count before, Λ)
        logs = special.xlogy(np.maximum(more, 0), expected) - special.gammaln(more + 1)
        logs += scatter.log_tilt(arrived[:, None], expected)[:, None]
        chances = self.chances @ np.exp(logs - scatter.log_tilt(before, 0.0)[:, None])
        if (last := int(arrived[-1])) == self.chain.room:  # the cap collects the upper tail
            chances[-1] = sum(
                chance * scatter.after(n).at_least(last - n, scatter.multiples(n) * expected)
                for n, chance in zip(self.counts, self.chances, strict=True)
            )
        return np.asarray(chances)


def failure_after(chain: Chain, age: float, worn: Worn, span: float, goal: Goal) -> Curve:
    """The share of these systems that has failed, over a span that starts at this age."""
    if chain.scatter.arrivals:  # the birth process goes on from the Λ that it has reached
        slowing = float(chain.scatter.multiples(chain.expected(age)))
        chain = replace(chain, law=chain.law.scaled(1 / slowing))
    chain = replace(chain, age=age)

    def equations(passed: Passed) -> Equations:
        fewest = 0 if worn.new else passed.fewest
        ahead = (passed.fewest - fewest, int(not len(passed.series)))
        chances, series = (
            np.pad(worn.chances(passed), ahead),
            np.pad(passed.series, [ahead, (0, 0)]),
        )
        chances[0] += worn.new
        start = chances / worn.mass, worn.new / worn.mass, series / worn.mass
        counts = range(fewest, fewest + len(chances))
        return _Resumed(chain, Batch.of(chain), "failure", counts, *start, worn.profiles)

    low, high = map(equations, worn.passed or [Passed(0, np.zeros((0, 1)))] * 2)
    panels = strides((low, high), goal, span, one_of_many=age > 0 and bool(worn.passed))
    return Curve([stride.pieces(goal)[0] for stride in panels])
