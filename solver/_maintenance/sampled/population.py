"""Weighted systems just after an inspection: what they hold, and how they are resampled."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.sampled.units import Units
from nhppgp.quadrature._types import Array, Integers

_SMALLEST = 16  # a smaller population saves no time
_BATCHED = 0.45  # n systems form n to this power batches; from 0.33 to 0.5 the variance is alike


class Defects(NamedTuple):
    """The defects of many systems. Each system has a run of them, in order of arrival."""

    levels: Array  # on each unit's own scale
    ages: Array  # only with an age exponent


@dataclass(frozen=True)
class Population:
    """All but ``defects`` has one entry for each system."""

    defects: Defects
    firsts: Integers  # where each system's run of defects starts
    counts: Integers
    highest: Array  # of its levels
    wear: Array  # a soft maximum of its levels: one defect at this level has about the same risk
    ages: Array
    worth: Array  # the discount factor of the present moment
    units: Units
    weights: Array  # by which the systems are resampled

    @property
    def masses(self) -> Array:
        """The probability that each system stands for."""
        return np.asarray(self.weights * self.units.importance)

    @property
    def largest(self) -> Array:
        """The highest level, on the problem's scale."""
        return np.asarray(self.highest / self.units.stretch)

    @property
    def oldest(self) -> Array | float:
        """The age of the oldest defect, where ages are followed."""
        return self.defects.ages.take(self.firsts) if self.defects.ages.size else 0.0

    def at(self, rows: Integers, weights: Array) -> "Population":
        """Some of the systems, with new weights."""
        return Population(
            self.defects,
            self.firsts.take(rows),
            self.counts.take(rows),
            self.highest.take(rows),
            self.wear.take(rows),
            self.ages.take(rows),
            self.worth.take(rows),
            self.units.at(rows),
            weights,
        )

    def picks(self, order: Integers, shares: Array, wanted: float, offset: float) -> Integers:
        """Rows drawn evenly along this order by their shares: a power of two near ``wanted``."""
        size = 2 ** round(math.log2(max(wanted, _SMALLEST)))
        total = shares.take(order).cumsum()
        passed = np.minimum((total * (size / total[-1]) + offset).astype(np.int64), size)
        passed[-1] = size
        return order.take(np.bincount(passed, minlength=size + 1)[:size].cumsum())

    def like_to_like(self, problem: Problem) -> Integers:
        """An order by wear, within batches of systems that grow alike."""
        size, scatter = len(self.ages), problem.chain.scatter
        if not (scatter.growth or scatter.link):  # the pace alone tells less than the wear
            if problem.chain.c == problem.policy.count_factor == 1:
                return np.argsort(self.wear)
            return _to_and_fro(self.counts, self.wear)
        factors = [self.units.stretch]
        if scatter.growth and scatter.link:
            factors.append(self.units.pace)
        batch, batches = np.zeros(size, dtype=int), 1
        for factor in factors:
            batches *= 2 ** round(_BATCHED * math.log2(size) / len(factors))
            batch[_to_and_fro(batch, factor)] = np.arange(size) * batches // size
        return _to_and_fro(batch, self.wear / self.units.stretch)


def _to_and_fro(batch: Integers, key: Array) -> Integers:
    """Sort each batch by the key, up and down in turn, so that neighbours stay alike."""
    order = np.argsort(np.where(batch & 1, -key, key))
    return order.take(np.argsort(batch.take(order).astype(np.uint16), kind="stable"))
