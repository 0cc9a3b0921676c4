"""The gamma shape of each increment, given when the defects were born.

The births cut an interval into segments, in each of which the rate r_n = α c^(n-1) is constant.
A defect gains r_n times the advance of its own clock, age^b, in each segment.

Arrays have the point of integration as their last axis.
"""

import math
from typing import Any, Protocol

import numpy as np
import scipy

from nhppgp._inference.likelihood.increments import ragged
from nhppgp._inference.likelihood.pieces import Pieces
from nhppgp._model import Model
from nhppgp.quadrature._types import Array, Integers

LEAST_SHAPE = 1e-300  # keeps log Γ finite


class Shapes(Protocol):
    """The shapes at fixed births, for any model. Increments of equal shape may share a row."""

    @property
    def row(self) -> Integers:
        """Of each increment."""

    def __call__(self, model: Model) -> Array: ...


def shapes_at(pieces: Pieces, lived: Array) -> Shapes:
    """``lived`` is the time from each birth to the next inspection: shape (birth, point)."""
    segments = Segments(pieces, lived)
    return _Ageing(pieces, segments) if pieces.ageing else _Steady(pieces, segments)


class Segments:
    """The segments of all intervals, in order."""

    def __init__(self, pieces: Pieces, lived: Array) -> None:
        self.lived, intervals = lived, pieces.intervals
        self.interval, place = ragged(intervals.born + 1)
        self.first = np.flatnonzero(place == 0)  # of each interval
        self.present = intervals.old[self.interval] + place
        self.later = intervals.born[self.interval] - place  # segments of the same interval

        # The segment that each birth opens, and the time from each segment's start to the end.
        self.opened = np.empty(lived.shape, dtype=int)
        home = pieces.interval[pieces.births]
        for born in np.unique(intervals.born[home]).tolist():
            alike = np.flatnonzero(intervals.born[home] == born)
            births = alike[np.argsort(home[alike], kind="stable")].reshape(-1, born)
            rank = np.argsort(np.argsort(-lived[births], axis=1), axis=1)
            self.opened[births] = self.first[home[births]][..., None] + 1 + rank
        self.left = np.repeat(intervals.length[self.interval, None], lived.shape[1], axis=1)
        np.put_along_axis(self.left, self.opened, lived, axis=0)

    def rates(self, model: Model) -> Array:
        crowding = np.minimum((self.present - 1) * math.log(model.c), 300)
        return np.asarray(model.alpha * np.exp(crowding))


class _Steady:
    """At b = 1 the old defects of an interval share one row, and a new one gains what is left."""

    def __init__(self, pieces: Pieces, segments: Segments) -> None:
        self._segments, old = segments, ~pieces.increments.arrives
        shared, pool = np.unique(pieces.interval[old], return_inverse=True)
        self.row = pieces.birth_of.copy()
        self.row[old] = len(pieces.births) + pool

        left, points = segments.left, segments.left.shape[1]
        self._spans = left - np.where(segments.later[:, None] > 0, np.roll(left, -1, axis=0), 0.0)
        whole = np.repeat(segments.first[shared, None], points, axis=1)
        self._picks = np.concatenate([segments.opened, whole]) * points + np.arange(points)
        since, step = ragged(segments.later + 1)
        self._summed = since + step
        self._tails = _pattern(since, self._summed, (len(left), len(left)))

    def __call__(self, model: Model) -> Array:
        self._tails.data = self._segments.rates(model)[self._summed]
        return np.asarray(np.take(self._tails @ self._spans, self._picks) + LEAST_SHAPE)


class _Ageing:
    """Each increment has a row, from its defect's age at both ends of every segment."""

    def __init__(self, pieces: Pieces, segments: Segments) -> None:
        self._segments, self.row = segments, np.arange(len(pieces.piece))
        born = pieces.intervals.born[pieces.interval]
        step, place = ragged(born + 2)
        opens = place <= born[step]  # each knot but an increment's last opens a segment
        self._segment = (segments.first[pieces.interval][step] + place)[opens]

        ages = ages_at_end(pieces, segments.lived)[step]
        ages[opens] -= segments.left[self._segment]
        # Clocks are needed for many exponents at the same ages, so the logarithms are kept.
        self._alive = ages > 0
        self._log_ages = np.log(np.where(self._alive, ages, 1.0))
        self._sums = _pattern(
            step[opens], np.flatnonzero(opens), (len(born), max(len(step) - 1, 0))
        )
        self._exponent, self._advances = math.nan, ages

    def __call__(self, model: Model) -> Array:
        if model.age_exponent != self._exponent:
            self._exponent = model.age_exponent
            clocks = np.exp(self._exponent * self._log_ages)
            clocks *= self._alive
            self._advances = np.diff(clocks, axis=0)
        self._sums.data = self._segments.rates(model)[self._segment]
        return np.asarray(self._sums @ self._advances + LEAST_SHAPE)


def ages_at_end(pieces: Pieces, lived: Array) -> Array:
    """The age of each increment's defect at its inspection: shape (increment, point)."""
    end = pieces.increments.end
    first_seen = np.append(end[pieces.births], 0.0)[pieces.birth_of]
    age_then = np.vstack([lived, np.zeros(lived.shape[1])])[pieces.birth_of]
    return np.asarray((end - first_seen)[:, None] + age_then)


def _pattern(rows: Integers, columns: Integers, shape: tuple[int, int]) -> Any:
    """A sparse matrix whose ``data`` are these entries, which come in order of row."""
    starts = np.searchsorted(rows, np.arange(shape[0] + 1))
    return scipy.sparse.csr_array((np.ones(len(rows)), columns, starts), shape=shape)
