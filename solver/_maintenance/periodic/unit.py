"""One kind of unit under periodic inspection, and the sums over inspections that are wanted."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nhppgp._laws import Constant
from nhppgp._maintenance.limits import MAX_CYCLE_DEFECTS, MAX_INSPECTIONS
from nhppgp._survival import Chain
from nhppgp.quadrature._special import vanishing_shape
from nhppgp.quadrature._types import Array

Needed: TypeAlias = Callable[[Array], Array]  # from flat ``Sums`` to the errors they may have

_LISTED = 4 * MAX_CYCLE_DEFECTS  # counts of defects, where the limit is on those expected
_LONGEST = 20 * MAX_INSPECTIONS  # the most inspections that a system with a defect still passes
_FIRST_BLOCK = 28  # inspections, which is about what a rule for their sum would cost
_STEEPEST_FALL = 1e-4
_DISCOUNT_FOLDS = np.array([8.0, 20, 40, 80, 160])  # of δ t: no rule has to span more than these


class Sums(NamedTuple):
    """Sums over a cycle. The first three come in pairs: plain, and discounted."""

    visits: Array  # inspections that leave a defect in place
    failures: Array
    downtime: Array
    counts: Array  # the plain visits by number of defects, from 1 on

    @classmethod
    def of(cls, flat: Array) -> "Sums":
        """Views of one array, whose last axis holds them all."""
        return cls(*np.split(flat, [2, 4, 6], axis=-1))


@dataclass(frozen=True)
class Unit:
    """``chain`` is the life of a new system, with no scatter but that in its arrivals."""

    chain: Chain
    limit: float  # M, on the chain's scale
    interval: float
    discount: float
    crowd: float  # about the most defects that a cycle gathers
    report: Callable[[float], object]  # is told the share of this unit's work that is done

    @property
    def initial(self) -> int:
        return len(self.chain.gaps)

    @property
    def steady(self) -> bool:
        """Whether what an interval brings does not depend on when it starts."""
        return isinstance(self.chain.clock, Constant)

    def blank(self, *shape: int) -> Array:
        """Flat ``Sums`` of zeros."""
        most = min(self.initial + self.chain.capped(_LISTED), _LISTED)
        return np.zeros((*shape, 6 + int(most)))

    def lone_visits(self, stretch: float = 1.0) -> float:
        """The inspections that a defect can pass at the slowest rate, with M stretched so much."""
        slowest, _ = self.chain.rate_range(0, math.ceil(self.crowd))
        shape = max(slowest * self.interval, 1e-300)
        return min(1 + vanishing_shape(stretch * self.limit, 1e-3) / shape, stretch * _LONGEST)

    def at_most(self, mass: float, stretch: float = 1.0) -> Array:
        """Bounds on what systems of this probability could still add to the sums."""
        sums = Sums.of(flat := self.blank() + mass * self.lone_visits(stretch))
        sums.failures[:], sums.downtime[:] = mass, mass * self.interval
        return flat

    def discounts(self, t: ArrayLike) -> Array:
        """What a cost at the time t counts in the plain and in the discounted sum."""
        return np.exp(-np.multiply.outer(t, [0.0, self.discount]))

    @property
    def discount_edges(self) -> Array:
        """Times between which the discount is smooth enough for a rule."""
        return _DISCOUNT_FOLDS / self.discount if self.discount else np.zeros(0)

    def still_new(self, t: ArrayLike) -> Array:
        """The chance that the interval from t on starts from a new system."""
        if self.initial:
            return np.asarray(np.equal(t, 0), dtype=float)
        return np.asarray(np.exp(-self.chain.scatter.clocked(self.chain.expected(t))))

    def blocks(self, times: Iterable[float]) -> Array:
        """Edges in k up to the last of these times, for blocks on which the terms are smooth.

        The first interval, and any in which the intensity jumps, is a block of its own.
        """
        edges = np.ceil(np.array([0.0, self.interval, *times]) / self.interval)
        jumps = np.array(self.chain.jumps()) / self.interval
        further = np.r_[
            np.floor(jumps), np.ceil(jumps), np.ceil(self.discount_edges / self.interval)
        ]
        return np.union1d(edges, further[further < edges.max()])

    def doubling_blocks(self, left: Callable[[float], Array | float], depth: float) -> Array:
        """Blocks that double after each jump, until the chance ``left`` is below ``depth``.

        No long block holds a steep fall of that chance, so none hides a peak of the failures.
        """
        times, since, shortest = [self.interval], 0.0, _FIRST_BLOCK * self.interval
        jumps = [*self.chain.jumps(), math.inf]
        while (chance := left(t := times[-1])) > depth:
            while jumps[0] <= t:
                since = jumps.pop(0)
            end = min(t + max(t - since, shortest), jumps[0])
            while end - t > max(shortest, 1e-9 * t) and left(end) < _STEEPEST_FALL * chance:
                end = (t + end) / 2
            times.append(end)
        return self.blocks(times)
