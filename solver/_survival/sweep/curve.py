"""What a sweep leaves behind: a probability and a density in time, each with its error."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.answer import Output
from nhppgp._survival.sweep.panel import Span
from nhppgp._survival.sweep.resolution import Goal
from nhppgp._survival.tolerance import LEFTOVER_SLOPE
from nhppgp.quadrature._legendre import basis, composite
from nhppgp.quadrature._types import EPS, Array

_GRID: Array = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2  # where two orders are compared
_NEIGHBOURS = np.clip(np.arange(len(_GRID) - 1) + np.c_[-1:3], 0, len(_GRID) - 1)
_CHUNK = 10_000  # times that are evaluated at once


@dataclass(frozen=True)
class Piece:
    """One curve on one panel. Row 0 of each array is the probability, and row 1 the density."""

    start: float
    end: float
    coefficients: Array
    fall: float
    errors: Array  # one for each interval of _GRID
    lost: float
    outputs: tuple[Output, Output]
    curve: int  # its place in the outputs

    def at(self, t: Array) -> tuple[Array, Array]:
        """Values and errors, each of shape (2, t)."""
        x, b = (t - self.start) / (self.end - self.start), basis(self.coefficients.shape[1])
        values = [b.series(self.coefficients, x[k : k + _CHUNK]) for k in range(0, len(x), _CHUNK)]
        interval = np.searchsorted(_GRID[1:-1], x)
        return np.hstack(values) * np.exp(-self.fall * x), self.errors[:, interval]

    def term(self, arrived: int) -> tuple[float, float]:
        """The part of the last value that has this many arrivals, and its error."""
        low, high = (
            float(terms[arrived - fewest]) if 0 <= arrived - fewest < len(terms) else 0.0
            for terms, fewest in ((x.terms[self.curve], x.fewest) for x in self.outputs)
        )
        return max(high, 0.0), tuning.GAP_SAFETY * abs(high - low) + float(self.errors[0, -1])

    @cached_property
    def last(self) -> float:
        """The probability at the end of the panel."""
        return float(self.at(np.array([self.end]))[0][0, 0])


def pieces_between(
    span: Span, end: float, low: Output, high: Output, lost: float, cells: int, goal: Goal
) -> list[Piece]:
    """The higher order's curves. The error is the gap to the lower, dropped mass and rounding.

    ``cells`` counts the cells solved since time 0, over which rounding has accumulated.
    """
    rough, fine = (np.stack([x.value, x.density], axis=1) for x in (low, high))
    values, fall = fine @ _on_grid(fine.shape[2]), high.cells[-1].fall
    gap, sizes = np.abs(values - rough @ _on_grid(rough.shape[2])), np.abs(values)
    if not goal.rtol:  # then errors are of one size all over a panel
        gap = np.maximum(gap, tuning.PANEL_GAP_SHARE * gap.max(axis=2, keepdims=True))
    roundings = _roundings(cells, span.before + span.gain) * sizes
    roundings += tuning.ROUNDINGS_OF_PEAK * sizes.max(axis=2, keepdims=True)
    roundings[:, 1] += tuning.ROUNDINGS_OF_DENSITY * high.density_scale[:, None]
    errors = (tuning.GAP_SAFETY * gap + EPS * roundings) * np.exp(-fall * _GRID)
    errors += lost * np.array([[1.0], [(tuning.DROPPED_MASS_SLOPE + span.gain) / span.width]])
    if goal.rtol:
        errors += tuning.UNSEEN_SHARE * goal.atol * np.array([[1.0], [1 / end]])
    # The gap passes through zero here and there, so each interval takes its neighbours' too.
    errors = errors[..., _NEIGHBOURS].max(axis=2)
    return [
        Piece(span.start, end, fine[k], fall, errors[k], lost, (low, high), k)
        for k in range(len(fine))
    ]


@cache
def _on_grid(order: int) -> Array:
    return basis(order).at(_GRID).T


def _roundings(cells: int, arrivals: float) -> float:
    """The rounding error of a value, in units of its last bit."""
    total = tuning.ROUNDINGS_AT_FIRST + tuning.ROUNDINGS_PER_CELL * cells
    worst = total + tuning.ROUNDINGS_PER_ARRIVAL * math.pow(arrivals, tuning.ARRIVAL_POWER)
    return min(worst, tuning.ROUNDINGS_ROOT_FACTOR * math.sqrt(worst), tuning.MOST_ROUNDINGS)


class Curve:
    """The pieces of one sweep. A time past the last of them is one at which nothing survives."""

    def __init__(self, pieces: list[Piece]) -> None:
        self.pieces = pieces

    @property
    def end(self) -> float:
        return self.pieces[-1].end

    @property
    def leftover(self) -> float:
        """A bound on the survival probability past the last piece."""
        return self.pieces[-1].lost + abs(self.pieces[-1].last)

    def at(self, t: Array) -> tuple[Array, Array]:
        """Values and errors at increasing positive times, each of shape (2, t)."""
        values, errors = np.zeros((2, len(t))), np.empty((2, len(t)))
        first = 0
        for piece in self.pieces:
            stop = int(np.searchsorted(t, piece.end, "right"))
            if stop > first:
                values[:, first:stop], errors[:, first:stop] = piece.at(t[first:stop])
            first = stop
        if first < len(t):
            errors[0, first:] = self.leftover
            errors[1, first:] = LEFTOVER_SLOPE * self.leftover / t[first:]
        return values, errors

    def rule(self, stop: float = math.inf) -> tuple[Array, Array]:
        """Nodes and weights that integrate the curve from 0 to ``stop``, or to its end."""
        edges = np.unique(np.minimum([0.0, *(piece.end for piece in self.pieces)], stop))
        nodes, weights = composite(edges, 48)
        return nodes.ravel(), weights.ravel()

    def crossings(self, targets: Array, sign: float) -> tuple[Array, Array]:
        """When the probability, which rises if ``sign`` is 1, reaches each target; inf if never.

        Also returns how far the true probability at those times may be from the target.
        """
        times, errors = np.full_like(targets, math.inf), np.zeros_like(targets)
        for piece in self.pieces:
            here = np.isinf(times) & (sign * piece.last >= sign * targets)
            if not here.any():
                continue
            low, high = np.full(here.sum(), piece.start), np.full(here.sum(), piece.end)
            for _ in range(64):
                middle = (low + high) / 2
                reached = sign * piece.at(middle)[0][0] >= sign * targets[here]
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
            value, error = piece.at(high)
            times[here], errors[here] = high, error[0] + np.abs(value[0] - targets[here])
        return times, errors
