"""Weighted systems just after an inspection: how they start, and how they are thinned."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.sampled import coordinates
from nhppgp.quadrature._sobol import Net
from nhppgp.quadrature._types import Array, Integers

_SMALLEST = 16  # a smaller population saves no time


@dataclass(frozen=True)
class Population:
    """Levels are in order of arrival, padded with -inf."""

    levels: Array  # (system, defect)
    ages: Array
    weights: Array

    @cached_property
    def counts(self) -> Integers:
        return np.asarray((self.levels >= 0).sum(axis=1))

    @cached_property
    def largest(self) -> Array:
        return np.asarray(self.levels.max(axis=1))

    def thinned(self, wanted: float, offset: float) -> "Population":
        """Sort by wear, and resample evenly along that order to a power of two near ``wanted``."""
        size = min(len(self.ages), 2 ** round(math.log2(max(wanted, _SMALLEST))))
        wear = self.largest + np.log(np.exp(self.levels - self.largest[:, None]).sum(axis=1))
        order = np.argsort(wear)
        total = np.cumsum(self.weights[order])
        picks = (np.arange(size) + offset) / size * total[-1]
        index = order[np.minimum(np.searchsorted(total, picks), len(order) - 1)]
        return Population(self.levels[index], self.ages[index], np.full(size, total[-1] / size))


def new_systems(problem: Problem, net: Net, size: int) -> tuple[Population, Array | None]:
    """Systems at the last inspection at which they are new, and Λ from there to their first
    defect, unless they have initial ones."""
    first = problem.policy.first_interval
    ages, u = np.zeros(size), net.column(coordinates.arrival(0))
    wait: Array | None
    if problem.initial:
        wait = None
    elif problem.steady:
        wait = -np.log1p(-u / problem.new_visits)
    else:
        wait = -np.log1p(-u)
        arrival = problem.chain.law.wait(0.0, wait, problem.first_arrival_by)
        ages = first * np.floor(arrival / first)
        wait = np.maximum(wait - problem.chain.expected(ages), 0.0)
    return Population(np.zeros((size, problem.initial)), ages, np.full(size, 1 / size)), wait
