"""What a sweep leaves behind: a probability and a density in time, each with its error."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import legendre

from nhppgp._survival.sweep.front import Cell
from nhppgp._survival.sweep.panel import Span
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._types import EPS, Array

_GRID: Array = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2  # where two orders are compared


class Output(NamedTuple):
    """One order's answer on a panel, as Legendre coefficients."""

    value: Array
    density: Array
    density_scale: float  # the size of the terms that cancel in the density
    terms: Array  # of the sum at the end of the panel, by arrivals, from the fewest on
    fewest: int
    cells: list[Cell]  # both polynomials carry the exponential factor of the last one


@dataclass(frozen=True)
class Piece:
    """One panel. Row 0 of each array is the probability, and row 1 the density."""

    start: float
    end: float
    coefficients: Array
    fall: float
    errors: Array  # one for each interval of _GRID
    lost: float
    outputs: tuple[Output, Output]

    @classmethod
    def between(
        cls, span: Span, end: float, low: Output, high: Output, lost: float, cells: int
    ) -> "Piece":
        """The higher order's answer. Its error is the gap to the lower, dropped mass and rounding.

        ``cells`` counts the cells solved since time 0, over which rounding has accumulated.
        """
        coefficients, fall = np.array(high[:2]), high.cells[-1].fall
        values = coefficients @ basis(len(high.value)).at(_GRID).T
        gap = np.abs(values - np.array(low[:2]) @ basis(len(low.value)).at(_GRID).T)
        sizes = np.abs(values)
        drift = 60 + 12 * cells + 2 * (span.before + span.gain) ** 0.75
        rounding = (
            min(drift, 30 * math.sqrt(drift), 1500) * sizes + 150 * sizes.max(axis=1)[:, None]
        )
        errors = 2.5 * gap + EPS * rounding
        errors[1] += 500 * EPS * high.density_scale
        errors *= np.exp(-fall * _GRID)
        errors += lost * np.array([[1.0], [(20 + span.gain) / span.width]])
        # The gap passes through zero here and there, so each interval takes its neighbours' too.
        errors = sliding_window_view(errors[:, np.r_[0, : len(_GRID), -1]], 4, axis=1).max(axis=2)
        return cls(span.start, end, coefficients, fall, errors, lost, (low, high))

    def at(self, t: Array) -> tuple[Array, Array]:
        """Values and errors, each of shape (2, t)."""
        x = (t - self.start) / (self.end - self.start)
        series = self.coefficients * basis(self.coefficients.shape[1]).right
        cell = np.clip(np.searchsorted(_GRID, x) - 1, 0, len(_GRID) - 2)
        return legendre.legval(2 * x - 1, series.T) * np.exp(-self.fall * x), self.errors[:, cell]

    def term(self, arrived: int) -> tuple[float, float]:
        """The part of the last value that has this many arrivals, and its error."""
        low, high = (
            float(terms[arrived - fewest]) if 0 <= arrived - fewest < len(terms) else 0.0
            for terms, fewest in ((output.terms, output.fewest) for output in self.outputs)
        )
        return max(high, 0.0), 2.5 * abs(high - low) + float(self.errors[0, -1])

    @cached_property
    def last(self) -> float:
        """The probability at the end of the panel."""
        return float(self.at(np.array([self.end]))[0][0, 0])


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
            errors[0, first:], errors[1, first:] = self.leftover, 100 * self.leftover / t[first:]
        return values, errors

    def rule(self, stop: float = math.inf) -> tuple[Array, Array]:
        """Nodes and weights that integrate the curve from 0 to ``stop``, or to its end."""
        b = basis(48)
        edges = np.unique(np.minimum([0.0, *(piece.end for piece in self.pieces)], stop))
        widths = np.diff(edges)[:, None]
        return (edges[:-1, None] + widths * b.nodes).ravel(), (widths * b.weights).ravel()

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
