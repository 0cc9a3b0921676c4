"""Lists of unequal length, one for each system, laid end to end in one vector."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nhppgp._maintenance.sampled.coordinates import Uniforms
from nhppgp.quadrature._types import Array, Integers


class Ragged:
    """Where each system's ``counts`` entries lie."""

    def __init__(self, counts: Integers) -> None:
        self.counts = counts
        self.bounds = np.zeros(len(counts) + 1, dtype=np.int64)
        counts.cumsum(out=self.bounds[1:])
        self.size, self.longest = int(self.bounds[-1]), int(counts.max())

    @cached_property
    def owners(self) -> Integers:
        """The system of each entry."""
        return np.arange(len(self.counts)).repeat(self.counts)

    @cached_property
    def ranks(self) -> Integers:
        """Each entry's place in its list."""
        return np.asarray(np.arange(self.size) - self.bounds.take(self.owners))

    def uniforms(self, points: Uniforms, coordinate: Callable[[Integers], Integers]) -> Array:
        """For each entry, the coordinate that its place gives, of its system's point."""
        return points.entries(self.owners, coordinate(np.arange(self.longest)).take(self.ranks))

    def padded(self, entries: Array, rows: Integers, padding: Array | float) -> Array:
        """These systems' lists as the rows of a matrix."""
        counts = self.counts[rows, None]
        ranks = np.arange(counts.max())
        found = entries.take(self.bounds[rows, None] + ranks, mode="clip")
        return np.where(ranks < counts, found, padding)
