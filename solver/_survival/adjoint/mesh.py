"""Where the adjoint equations are solved: cells of shape, panels of time, and counts of defects.

The weights are singular, so no mesh can be adapted to them. But the Galerkin scheme is the exact
transpose of the forward one, and so is accurate on any mesh that resolves the smooth forward
solutions. The widths here follow from what is known of those in advance.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._laws import Constant
from nhppgp._survival.chain import Chain
from nhppgp._survival.sweep import longest_span
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._special import vanishing_shape
from nhppgp.quadrature._types import Array, Integers

_FIRST_FOLDS = 6  # e-folds by which a starting function may fall in the first cell
_SPREADS = 2.6  # the width of a cell, in standard deviations of a lone defect's growth
_RARE = 1e-6  # counts with less probability than this do not set the width of a panel
_ARRIVALS, _ARRIVAL_SPREADS = 5, 3  # in a panel: this many, and some Poisson spreads so far
_STRIDE = 2.0  # of a panel's width: only the end of a stride has to be accurate
_INTENSITY_ORDER = 20  # of the polynomials that must resolve a changing intensity
_MISPLACED = 1e-11  # the tolerance by which a panel may take an intensity's mean instead


class Precision(NamedTuple):
    """Pairs of orders, whose results differ by more than the better one's error.

    A changing intensity needs less, since it uses only the ends of panels, which converge faster.
    """

    steady: tuple[int, int]
    changing: tuple[int, int]
    negligible: float  # the probability that may be left out at each edge of the mesh


FINE = Precision(steady=(20, 24), changing=(18, 20), negligible=1e-14)  # for errors near 1e-11
COARSE = Precision(steady=(12, 14), changing=(10, 12), negligible=1e-8)  # and near 1e-6


class Edges(NamedTuple):
    """Those of the panels and of the cells, where several solves must have the same."""

    times: Array
    cells: Array


class Mesh:
    """For systems with these ``counts`` of defects. ``chain`` describes one without any.

    ``steepness`` bounds -d log g / da of their starting functions at a = 0, and ``widest`` their
    gaps. ``scale`` multiplies the widths.
    """

    def __init__(
        self,
        chain: Chain,
        counts: Sequence[int],
        horizon: float,
        steepness: float,
        scale: float = 1.0,
        widest: float = 0.0,
        precision: Precision = FINE,
    ) -> None:
        self.chain, self.counts, self.horizon, self._scale = chain, list(counts), horizon, scale
        self.precision = precision
        self.steady = isinstance(chain.law, Constant)
        crowd = max(counts) + chain.capped(float(chain.expected(horizon)))
        self._first = scale * _FIRST_FOLDS / (1 + steepness + crowd * special.exp1(chain.barrier))
        self._spacing = scale * _SPREADS / (1 + math.log1p(crowd) / 3)  # a crowd's front is sharper
        self._top = vanishing_shape(max(chain.barrier, widest), precision.negligible)

    @cached_property
    def cells(self) -> Array:
        """The edges in shape."""
        return _edges(self._top, self._cell_width)

    def present(self, t: float) -> Integers:
        """The counts that matter a time t after the start, the highest first."""
        return np.arange(
            self._most(float(self.chain.expected(t)), self.precision.negligible),
            min(self.counts) - 1,
            -1,
        )

    def panel_width(self, t: float) -> float:
        """The widest panel that may start at t."""
        return self._for_arrivals(t, min(self._for_growth(t), self.horizon - t))

    def strides(self, stop: float) -> Array:
        """Edges up to ``stop`` for the weights of later times only.

        Those need no short panels at the start, where the steepest part of g soon flows out.
        """
        width = _STRIDE * self._for_growth(stop)
        return _edges(stop, lambda t: self._for_arrivals(t, min(width, stop - t)))

    def _for_growth(self, t: float) -> float:
        """The time in which the fastest systems cross the cell that they have reached by t."""
        chain, expected = self.chain, float(self.chain.expected(t))
        _, fastest = chain.rate_range(min(self.counts), self._most(expected + 1e-3, _RARE))
        speed = min(fastest, self._top / t) if t else fastest  # faster systems have failed by t
        return self._cell_width(speed * t) / speed

    def _for_arrivals(self, t: float, width: float) -> float:
        """This width, or less if the intensity needs it."""
        chain, expected = self.chain, float(self.chain.expected(t))
        if chain.room is not None and expected > 2 * chain.room + 50:  # the cap is surely reached
            return width

        arrivals = self._scale * (_ARRIVALS + _ARRIVAL_SPREADS * math.sqrt(expected))
        if (gain := float(chain.law.expected(chain.age + t, width))) > arrivals:
            width *= arrivals / gain
        if self.steady:
            return width
        width = min([width, *(jump - t for jump in chain.jumps() if jump > t * (1 + 1e-12))])
        return longest_span(chain, basis(_INTENSITY_ORDER), t, width, expected, 0, _MISPLACED).width

    def _most(self, expected: float, size: float) -> int:
        _, more = self.chain.arrival_range(expected, size)
        return int(self.chain.capped(max(self.counts) + more))

    def _cell_width(self, a: float) -> float:
        """Cells triple from the first, until they are as wide as the front of P(a, y) allows."""
        front = self._spacing * (1.2 + math.sqrt(a)) * math.sqrt(1 + a / self._top)
        return min(self._first + 2 * a, front)


def common_times(meshes: Sequence[Mesh]) -> Array:
    """Edges in time that suit all of these meshes, which have the same horizon."""
    return _edges(meshes[0].horizon, lambda t: min(mesh.panel_width(t) for mesh in meshes))


def _edges(stop: float, width: Callable[[float], float]) -> Array:
    """Points from 0 to ``stop``, each step as wide as allowed where it starts."""
    edges = [0.0]
    while edges[-1] < stop:
        edge = edges[-1] + width(edges[-1])
        edges.append(stop if edge > stop * (1 - 1e-14) else edge)
    return np.array(edges)
