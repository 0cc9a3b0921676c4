"""The state of the chain at one time: a piecewise polynomial in the shape a for each equation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.equations import Equations
from nhppgp.quadrature._legendre import Basis
from nhppgp.quadrature._transport import transformed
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

    def fitted(self, basis: Basis, values: Array) -> Array:
        """The polynomials that, times the factor in x, have these values at the nodes."""
        return transformed(values, basis.to_coefficients / self.across(basis.nodes)[:, None])

    def halves(self) -> tuple["Cell", "Cell"]:
        """The two parts of a split, upstream first. Next to a = 0 the split grades the mesh."""
        cut = self.low + self.width * (0.5 if self.low else tuning.GRADING)
        return Cell(self.high, cut), Cell(cut, self.low)


class State(ABC):
    """The unknowns at one time. Results have the shape (n, member, ...) for any range of n."""

    @abstractmethod
    def at(self, low: float, offsets: Array, arrived: Integers) -> Array:
        """The values at the shapes low + offsets.

        The sum is never formed, since rounding it would shift the nodes anew on every panel.
        """

    def on(self, cell: Cell, basis: Basis, arrived: Integers) -> Array:
        """The coefficients on a cell."""
        return cell.fitted(basis, self.at(cell.low, cell.offsets(basis), arrived))


@dataclass(frozen=True)
class Start(State):
    """The state at time 0: known functions for the first equations, and nothing in the others."""

    equations: Equations

    def at(self, low: float, offsets: Array, arrived: Integers) -> Array:
        state = np.zeros((len(arrived), self.equations.members, len(offsets)))
        state[: len(self.equations.started)] = self.equations.initial(low + offsets)
        return state


@dataclass(frozen=True)
class Front(State):
    """The state at the end of a panel."""

    basis: Basis
    arrived: Integers
    cells: list[Cell]
    coefficients: Array  # (cell, n, member, degree), without each cell's factor in x

    def at(self, low: float, offsets: Array, arrived: Integers) -> Array:
        state, shared, known = self._overlap(arrived, len(offsets))
        least, most = offsets.min(), offsets.max()
        for cell, part in zip(self.cells, known, strict=True):
            bottom, top = cell.low - low, cell.high - low
            if bottom <= most and top >= least:
                inside = (bottom <= offsets) & (offsets <= top)
                x = (top - offsets[inside]) / cell.width
                shared[..., inside] = transformed(part, self.basis.at(x).T * cell.across(x))
        return state

    def on(self, cell: Cell, basis: Basis, arrived: Integers) -> Array:
        if cell not in self.cells:
            return super().on(cell, basis, arrived)
        state, shared, known = self._overlap(arrived, basis.order)
        shared[:] = known[self.cells.index(cell)]
        return state

    def _overlap(self, arrived: Integers, size: int) -> tuple[Array, Array, Array]:
        """Zeros for these equations, a view of those that the front holds, and its own of them."""
        state = np.zeros((len(arrived), self.coefficients.shape[2], size))
        first = max(arrived[0], self.arrived[0])
        stop = max(min(arrived[-1], self.arrived[-1]) + 1, first)
        known = self.coefficients[:, first - self.arrived[0] : stop - self.arrived[0]]
        return state, state[first - arrived[0] : stop - arrived[0]], known
