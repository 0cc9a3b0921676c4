"""What a sweep aims at, and the test of whether a polynomial is resolved well enough for that."""

import math
from dataclasses import dataclass

import numpy as np

from nhppgp._survival.sweep.front import Cell
from nhppgp.quadrature._legendre import Basis, tail
from nhppgp.quadrature._types import EPS, Array

_NOISE = 16 * EPS


@dataclass(frozen=True)
class Goal:
    """The unknown of a sweep, and the error it aims at from the time ``since`` on.

    These tests only choose the mesh. The comparison of two orders has the last word, and when that
    fails the sweep is repeated with more ``caution``: narrower ranges on each cell, and from 2 on,
    ``rtol`` applied to ``each`` equation and not just to their sum.
    """

    failure: bool  # solve for w and the cdf, not for u and the sf
    atol: float
    rtol: float = 0.0
    since: float = 0.0
    caution: int = 0
    each: bool = False

    @property
    def orders(self) -> tuple[int, int]:
        """The order that chooses the mesh, and the one that gives the answer.

        High orders need fewer points, and low ones make smaller rounding errors.
        """
        if self.failure or (self.caution and not self.rtol):
            return 20, 24
        return (24, 28) if self.rtol else (28, 32)

    @property
    def negligible(self) -> float:
        """The size below which an equation is dropped from a cell."""
        return self.atol * 1e-5

    def tilted(self, cell: Cell, rise: float, fall: float) -> Cell:
        """The cell with an exponential factor, within the range where the equations are stable."""
        most = (12.0 if self.failure else 40.0) / (1 + self.caution)
        if self.failure:
            return Cell(cell.high, cell.low, min(max(rise, -most), 0.0))
        return Cell(cell.high, cell.low, min(max(rise, 0.0), most), min(max(fall, 0.0), most))

    def too_fine(self, cell: Cell) -> bool:
        """Whether a cell is narrower than any feature of the solution: only noise asks for it."""
        return cell.width < min(cell.high, 1 + math.sqrt(cell.high)) / (-10 * math.log(self.atol))

    def log_size(self, values: Array) -> Array:
        """The logarithm of the sum over equations, levelled off where ``atol`` takes over."""
        return np.asarray(np.log(np.abs(values).sum(axis=0) + self.atol / self.rtol))

    def shape_excess(self, basis: Basis, cell: Cell, state: Array) -> float:
        """How far a cell's final state, (n, degree), is from resolved; 1 is just enough."""
        factor = cell.across(basis.nodes) * np.exp(-cell.fall)
        return self._excess(state, state @ basis.to_values, factor, slack=2.0 if self.rtol else 0.3)

    def time_excess(self, basis: Basis, cell: Cell, outflow: Array, scale: Array) -> float:
        """The same for what flows out of a cell. In a long chain its errors largely cancel."""
        values = np.abs(outflow @ basis.to_values / scale)
        if self.failure:  # growth in time is harmless: only the end of the panel is carried on
            values = np.maximum(values, values[:, -1:])
        slack = min(max(len(outflow) / 10, 2.0), 30.0)
        return self._excess(outflow, values, cell.along(basis.nodes), slack)

    def answer_excess(self, basis: Basis, cell: Cell, answer: Array) -> float:
        """The same for the probability itself."""
        values = answer[None] @ basis.to_values
        return self._excess(answer[None], values, cell.along(basis.nodes), slack=0.0)

    def _excess(self, coefficients: Array, values: Array, factor: Array, slack: float) -> float:
        spectrum, sizes = np.abs(coefficients), np.abs(values)
        if not (self.rtol and (self.each or self.caution >= 2)):
            spectrum, sizes = spectrum.sum(axis=0)[None], sizes.sum(axis=0)[None]
        top, unresolved = spectrum.max(axis=1) + 1e-300, tail(spectrum)
        atol = self.atol if self.rtol else max(self.atol, 1e-15)
        allowed = (atol / factor + self.rtol * sizes).min(axis=1)
        if self.rtol and slack:
            # The last coefficients also hold errors made upstream, and refining on those would
            # never end. Extrapolate from the middle ones, where the solution itself dominates.
            order = spectrum.shape[1]
            forecast = top * (spectrum[:, order * 2 // 3 - 2 :].max(axis=1) / top) ** 1.5
            unresolved = np.maximum(forecast, unresolved / 10) / 15
        ratios = unresolved / ((slack or 0.3) * allowed + 2 * _NOISE * top)
        ratios[tail(spectrum) < _NOISE * top] = 0
        if self.rtol:
            widest = (5.0 if self.failure else 9.0) / (1 + self.caution / 2)
            spread = np.log1p(self.rtol * sizes.max(axis=1) / allowed) / widest
            ratios = np.maximum(ratios, spread ** (spectrum.shape[1] / 1.5))
        return float(ratios.max(initial=0))
