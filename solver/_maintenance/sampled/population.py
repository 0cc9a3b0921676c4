"""Weighted systems just after an inspection: what they hold, and how they are thinned."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nhppgp._laws import Scatter
from nhppgp._maintenance.sampled.units import Units
from nhppgp.quadrature._types import Array, Integers

_SMALLEST = 16  # a smaller population saves no time
_BATCHED = 0.45  # n systems form n to this power batches; from 0.33 to 0.5 the variance is alike


@dataclass(frozen=True)
class Population:
    """Levels are on each unit's own scale, in order of arrival, and padded with -inf."""

    levels: Array  # (system, defect)
    defect_ages: Array  # the same shape with an age exponent, and otherwise without columns
    ages: Array
    worth: Array  # the discount factor of the present moment
    units: Units
    weights: Array  # by which the systems are resampled

    @cached_property
    def masses(self) -> Array:
        """The probability that each system stands for."""
        return np.asarray(self.weights * self.units.importance)

    @cached_property
    def counts(self) -> Integers:
        return np.asarray((self.levels >= 0).sum(axis=1))

    @cached_property
    def largest(self) -> Array:
        """The largest level, on the problem's scale."""
        return np.asarray(self.levels.max(axis=1) / self.units.stretch)

    def at(self, rows: Integers, weights: Array) -> "Population":
        """Some of the systems, with new weights."""
        held = self.levels, self.defect_ages, self.ages, self.worth
        levels, defect_ages, ages, worth = (each[rows] for each in held)
        return Population(levels, defect_ages, ages, worth, self.units.at(rows), weights)

    def thinned(self, scatter: Scatter, wanted: float, offset: float) -> "Population":
        """Resample evenly, from like to like, to a power of two near ``wanted``."""
        size = min(len(self.ages), 2 ** round(math.log2(max(wanted, _SMALLEST))))
        order = self._like_to_like(scatter)
        total = np.cumsum(self.weights[order])
        picks = (np.arange(size) + offset) / size * total[-1]
        index = order[np.minimum(np.searchsorted(total, picks), len(order) - 1)]
        return self.at(index, np.full(size, total[-1] / size))

    def _like_to_like(self, scatter: Scatter) -> Integers:
        """An order by wear; with scatter, within batches of units that grow alike."""
        size, largest = len(self.ages), self.levels.max(axis=1)
        wear = largest + np.log(np.exp(self.levels - largest[:, None]).sum(axis=1))
        if not (scatter.growth or scatter.link):  # the pace alone tells less than the wear
            return np.argsort(wear)
        factors = [self.units.stretch]
        if scatter.growth and scatter.link:
            factors.append(self.units.pace)
        batch, batches = np.zeros(size, dtype=int), 1
        for factor in factors:
            batches *= 2 ** round(_BATCHED * math.log2(size) / len(factors))
            batch[_to_and_fro(batch, factor)] = np.arange(size) * batches // size
        return _to_and_fro(batch, wear / self.units.stretch)


def _to_and_fro(batch: Integers, key: Array) -> Integers:
    """Sort each batch by the key, up and down in turn, so that neighbours stay alike."""
    return np.lexsort((np.where(batch % 2, -key, key), batch))
