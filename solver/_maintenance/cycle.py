"""A maintained system in the variables the numerics use, and what every method returns for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._laws import Constant, LevelScale
from nhppgp._maintenance import limits, waiting
from nhppgp._maintenance.ledger import Ledger, discounted_span
from nhppgp._maintenance.policy import Policy, next_intervals
from nhppgp._survival import Chain, Life, Tolerance, failure_and_downtime, survival_by_arrivals
from nhppgp.quadrature._special import vanishing_shape
from nhppgp.quadrature._types import EPS, Array

_PASSED_ATOL = 1e-11  # of the chance that a cycle passes a periodic inspection


class Account(NamedTuple):
    """Totals that are known without sampling, and bounds on their errors."""

    ledger: Ledger
    doubt: Ledger


class Visits(Protocol):
    """How often in a cycle an inspection leaves the system in a set of states.

    Levels are on the problem's scale, and the visits of a new system are not among these.
    """

    @property
    def ledger(self) -> Ledger: ...

    @property
    def doubt(self) -> Ledger:
        """Bounds on the ledger's errors that more points or a higher order would not remove."""

    @property
    def bias(self) -> float:
        """The same for any set of visits, as a share of all inspections."""

    def counts(self) -> Array:
        """Visits by number of defects, from 1 on."""

    def largest_below(self, levels: Array) -> Array:
        """Visits with a defect and all levels at most each of these."""


@runtime_checkable
class Followed(Protocol):
    """Visits from a method that follows each single level."""

    def boxes(self, edges: Sequence[Array]) -> Array:
        """Visits with as many defects as there are ``edges``, by box; the oldest defect first."""


@dataclass(frozen=True)
class Problem:
    """A new system's life, the scale that its levels are on, and a policy."""

    life: Life
    scale: LevelScale
    policy: Policy
    discount: float = 0.0
    tail_index: float = field(init=False)  # P(a cycle lasts past t) falls like t to minus this
    crowd: float = field(init=False)  # about the most defects that a cycle gathers

    def __post_init__(self) -> None:
        chain, first = self.chain, self.policy.first_interval
        checks.store(self, tail_index=limits.tail_index(chain, self.limit))
        checks.store(self, crowd=limits.check_size(chain, self.limit, first, self.intervals))

    @property
    def chain(self) -> Chain:
        return self.life.chain

    @property
    def initial(self) -> int:
        """The defects of a new system."""
        return len(self.chain.gaps)

    @property
    def most_defects(self) -> float:
        """The cap on the defects present, or inf."""
        return self.initial + self.chain.capped(math.inf)

    @cached_property
    def limit(self) -> float:
        """The preventive level on the scale. It is 0 if any defect has the system replaced."""
        level = max(self.policy.preventive_level, self.scale.start)
        return min(float(self.scale.scaled(level)), self.chain.barrier)

    @property
    def swept(self) -> bool:
        """Whether one sweep follows the system, so that the first interval is known exactly."""
        return not self.chain.scatter and self.chain.ageing.steady

    @property
    def starts_alike(self) -> bool:
        """Whether every interval that starts from a new system has the same law as the first."""
        return self.steady or self.initial > 0

    @property
    def steady(self) -> bool:
        """Whether the intensity is constant."""
        return isinstance(self.chain.law, Constant)

    @cached_property
    def fatal_shape(self) -> float:
        """A shape that surely takes any defect past the preventive level."""
        return vanishing_shape(self.limit, 1e-13)

    def rates(self, present: ArrayLike) -> Array:
        """r_n, by the number of defects present."""
        return self.chain.rates(np.subtract(present, self.initial))

    def intervals(self, count: ArrayLike, largest: ArrayLike) -> Array:
        """The schedule, for a largest level on the scale."""
        return next_intervals(self.policy, count, self.scale.level(largest))

    @cached_property
    def _until_due(self) -> Chain:
        """The chain whose life ends at the preventive level."""
        return replace(self.chain, barrier=self.limit, gaps=(self.limit,) * self.initial)

    @cached_property
    def first_counts(self) -> Array:
        """The visits, by defects from 1 on, of the intervals that start from a new system,
        as far as the sweep knows them."""
        if self.limit < 1e-100 or not self.swept:
            return np.zeros(0)
        chain, interval = self._until_due, self.policy.first_interval
        most = self.initial + chain.arrival_range(float(chain.expected(interval)), 1e-12)[1]
        arrived = np.arange(1, most + 1) - self.initial
        masses = np.zeros(most)
        masses[arrived >= 0] = survival_by_arrivals(
            chain, interval, arrived[arrived >= 0].tolist()
        ).value
        return masses * (self.new_visits if self.starts_alike else 1)

    @cached_property
    def periodic(self) -> Account | None:
        """A whole cycle's inspections and length, if they are periodic. Its other totals are 0.

        The cycle passes inspection k with the chance that all levels are below M at k T.
        """
        interval = self.policy.first_interval
        if self.policy.min_interval < interval or self.limit < 1e-100 or not self.swept:
            return None
        due = Life(self._until_due)
        horizon = float(due.quantiles(np.array(1e-6), np.array(1 - 1e-6)))
        while (horizon := 2 * horizon) < 10 * limits.MAX_INSPECTIONS * interval:
            times = interval * np.arange(math.ceil(horizon / interval) + 1)
            passed = due.estimate(times, "sf", Tolerance(atol=_PASSED_ATOL))
            if passed.value[-1] < _PASSED_ATOL:
                worth = np.exp(-np.outer([0.0, self.discount], times))
                left_out = len(times) * _PASSED_ATOL * worth[:, -1]
                starts, errors = worth @ passed.value, worth @ passed.error + left_out
                return Account(
                    *(Ledger.of(x[:, None] * self._one_interval) for x in (starts, errors))
                )
        return None

    @cached_property
    def new_visits(self) -> float:
        """The intervals of a cycle that start from a new system.

        Without initial defects a system stays new until its first arrival.
        """
        if self.initial:
            return 1.0
        return waiting.empty_intervals(self.chain, self.policy.first_interval)

    @cached_property
    def first_arrival_by(self) -> float:
        """A time by which a defect has surely arrived."""
        return waiting.first_arrival_by(self.chain, self.policy.first_interval)

    @cached_property
    def new_starts(self) -> Array:
        """``new_visits``, and the same with each interval discounted at its start."""
        if self.initial or not self.discount:
            return np.full(2, self.new_visits)
        discounted = waiting.empty_intervals(self.chain, self.policy.first_interval, self.discount)
        return np.array([self.new_visits, discounted])

    @cached_property
    def opening(self) -> Account:
        """The totals of the intervals that start from a new system, with ``preventive`` left at 0.

        Failures and downtime are those that the sweep knows: of all these intervals if they start
        alike, else of the one at age 0, and of none unless the system is ``swept``.
        """
        totals = self.new_starts[:, None] * self._one_interval
        relative = waiting.relative_error(self.chain) if not self.initial else 4 * EPS
        errors = relative * totals
        if self.swept:
            risks = failure_and_downtime(
                self.life.sweeps, self.policy.first_interval, self.discount
            )
            known = self.new_starts[:, None] if self.starts_alike else 1.0
            totals[:, -2:] = known * risks.value
            errors[:, -2:] = known * (risks.error + relative * risks.value)
        return Account(Ledger.of(totals), Ledger.of(errors))

    @property
    def _one_interval(self) -> Array:
        """The ledger of a first interval and its inspection alone, seen from its start."""
        first = self.policy.first_interval
        spent = [(math.exp(-x * first), discounted_span(first, x)) for x in (0.0, self.discount)]
        return np.array([[inspections, length, 0, 0, 0] for inspections, length in spent])
