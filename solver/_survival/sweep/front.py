"""The state of the chain at one time: a piecewise polynomial in the shape a for each equation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nhppgp.quadrature._legendre import Basis
from nhppgp.quadrature._types import Array, Integers


class Cell(NamedTuple):
    """A range of shapes. Its local coordinate x runs with the flow, from ``high`` down to ``low``.

    On a panel with local time τ, the solution is a polynomial times exp(rise (x - 1) - fall τ).
    That factor follows the steep side of a survival curve, where a bare polynomial would leave
    rounding errors larger than the values.
    """

    high: float
    low: float
    rise: float = 0.0
    fall: float = 0.0

    @property
    def width(self) -> float:
        return self.high - self.low

    def offsets(self, basis: Basis) -> Array:
        """The nodes, measured from ``low``."""
        return self.width * (1 - basis.nodes)

    def shapes(self, basis: Basis) -> Array:
        return self.low + self.offsets(basis)

    def across(self, x: Array) -> Array:
        """The exponential factor in x."""
        return np.asarray(np.exp(self.rise * (x - 1)))

    def along(self, tau: Array) -> Array:
        """The exponential factor in τ."""
        return np.asarray(np.exp(-self.fall * tau))

    def halves(self) -> tuple["Cell", "Cell"]:
        """The two parts of a split, upstream first. Next to a = 0 the split grades the mesh."""
        cut = self.low + self.width * (0.5 if self.low else 0.375)
        return Cell(self.high, cut), Cell(cut, self.low)


@dataclass(frozen=True)
class Start:
    """The state at time 0: a known function for the first equation, and nothing in the others."""

    function: Callable[[Array], Array]

    def at(self, low: float, offsets: Array, arrived: Integers) -> Array:
        state = np.zeros((len(arrived), len(offsets)))
        state[0] = self.function(low + offsets)
        return state


@dataclass(frozen=True)
class Front:
    """The state at the end of a panel."""

    basis: Basis
    arrived: Integers
    cells: list[Cell]
    coefficients: Array  # (cell, n, degree), without each cell's factor in x

    def at(self, low: float, offsets: Array, arrived: Integers) -> Array:
        """The values at the shapes low + offsets, for any range of equations: (n, shapes).

        The sum is never formed, since rounding it would shift the nodes anew on every panel.
        """
        state = np.zeros((len(arrived), len(offsets)))
        first, stop = max(arrived[0], self.arrived[0]), min(arrived[-1], self.arrived[-1]) + 1
        if first >= stop:
            return state
        shared = state[first - arrived[0] : stop - arrived[0]]
        known = self.coefficients[:, first - self.arrived[0] : stop - self.arrived[0]]
        least, most = offsets.min(), offsets.max()
        for cell, part in zip(self.cells, known, strict=True):
            bottom, top = cell.low - low, cell.high - low
            if bottom <= most and top >= least:
                inside = (bottom <= offsets) & (offsets <= top)
                x = (top - offsets[inside]) / cell.width
                shared[:, inside] = part @ (self.basis.at(x).T * cell.across(x))
        return state
