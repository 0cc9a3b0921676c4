"""The visits of one replicate, kept for the stationary law."""

import math
from collections.abc import Sequence

import numpy as np

from nhppgp._maintenance.sampled.population import Population
from nhppgp.quadrature._types import Array, Integers

_KEPT = 1024  # visits kept from each inspection


class Tally:
    """Every visit by its count, and an even sample of them by their levels."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._counts: Array = np.zeros(1)
        # Rows of a weight and levels: the largest one, and all of them for one or two defects.
        self._largest: list[Array] = [np.empty((0, 2))]
        self._levels: dict[int, list[Array]] = {n: [np.empty((0, 1 + n))] for n in (1, 2)}

    def count(self, counts: Integers, weights: Array) -> None:
        """Add visits with these numbers of defects."""
        visits = np.bincount(counts, weights, minlength=len(self._counts)).astype(float)
        visits[: len(self._counts)] += self._counts
        self._counts = visits

    def record(self, population: Population) -> None:
        """Keep the levels of some of these visits."""
        self._largest.append(self._some(population, np.arange(len(population.counts)), 0))
        for n, kept in self._levels.items():
            if (rows := np.flatnonzero(population.counts == n)).size:
                kept.append(self._some(population, rows, n))

    def counts(self) -> Array:
        return self._counts[1:]

    def boxes(self, edges: Sequence[Array]) -> Array:
        seen = np.concatenate(self._levels[len(edges)])
        return np.histogramdd(seen[:, 1:], edges, weights=seen[:, 0])[0]

    def largest_below(self, levels: Array) -> Array:
        weights, largest = np.concatenate(self._largest).T
        order = np.argsort(largest)
        return np.asarray(
            np.r_[0.0, np.cumsum(weights[order])][np.searchsorted(largest[order], levels, "right")]
        )

    def _some(self, population: Population, rows: Integers, count: int) -> Array:
        """An even sample of these rows, with so many levels each, or for 0 with the highest."""
        stride = math.ceil(len(rows) / _KEPT)
        rows = rows[int(stride * self._rng.random()) :: stride]
        levels = population.highest[rows, None]
        if count:
            levels = population.defects.levels[population.firsts[rows, None] + np.arange(count)]
        masses = stride * population.weights[rows] * population.units.importance[rows]
        return np.hstack([masses[:, None], levels / population.units.stretch[rows, None]])
