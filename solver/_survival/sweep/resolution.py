"""What a sweep aims at, and the test of whether a polynomial is resolved well enough for that."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.equations import Equations, Unknown
from nhppgp._survival.sweep.front import Cell
from nhppgp.quadrature._legendre import Basis, tail
from nhppgp.quadrature._transport import transformed
from nhppgp.quadrature._types import EPS, Array


@dataclass(frozen=True)
class Goal:
    """The unknown of a sweep, and the error it aims at from the time ``since`` on.

    When the comparison of two orders shows that it was missed, the sweep is repeated with more
    ``caution``: narrower ranges on each cell, and from 2 on, ``rtol`` applied to each equation and
    not just to their sum. A ``depth`` below ``atol`` keeps rare states from being dropped, although
    the mesh is not chosen for them.
    """

    unknown: Unknown
    atol: float
    rtol: float = 0.0
    since: float = 0.0
    caution: int = 0
    depth: float = math.inf

    @property
    def failure(self) -> bool:
        return self.unknown == "failure"

    @property
    def orders(self) -> tuple[int, int]:
        """The order that chooses the mesh, and the one that gives the answer."""
        if self.failure or (self.caution and not self.rtol):
            return tuning.CAUTIOUS_ORDERS
        if self.rtol:
            return tuning.RELATIVE_ORDERS
        return tuning.ROUGH_ORDERS if self.atol > tuning.ROUGH_ATOL else tuning.ABSOLUTE_ORDERS

    @property
    def negligible(self) -> float:
        """The size below which an equation is dropped from a cell."""
        return min(self.atol, self.depth) * tuning.NEGLIGIBLE_SHARE

    def tightened(self, caution: int) -> "Goal":
        """The goal for another attempt."""
        factor = tuning.CAUTION_FACTOR**-caution
        rtol = max(self.rtol * factor, tuning.FINEST_RTOL) if self.rtol else 0.0
        return replace(self, atol=self.atol * factor, rtol=rtol, caution=caution)


SURVEY = Goal("survival", tuning.SURVEY_ATOL)


@dataclass(frozen=True)
class Judge:
    """The tests that choose the mesh. Each gives an excess, for which 1 is just good enough.

    Coefficients come in the shape (n, member, degree).
    """

    goal: Goal
    equations: Equations
    basis: Basis

    def tilted(self, cell: Cell, rise: float, fall: float) -> Cell:
        """The cell with an exponential factor, within the range where the equations are stable."""
        most = tuning.STEEPEST_TILT[self.goal.failure] / (1 + self.goal.caution)
        if self.goal.failure:
            return Cell(cell.high, cell.low, min(max(rise, -most), 0.0))
        return Cell(cell.high, cell.low, min(max(rise, 0.0), most), min(max(fall, 0.0), most))

    def too_fine(self, cell: Cell) -> bool:
        """Whether a cell is narrower than any feature of the solution: only noise asks for it."""
        feature = min(cell.high, 1 + math.sqrt(cell.high))
        return cell.width < feature / (tuning.FINEST_CELL * -math.log(self.goal.atol))

    def log_size(self, values: Array) -> Array:
        """The logarithm of the total probability, levelled off where ``atol`` takes over."""
        probabilities = values[:, : self.equations.batch.weights.size]
        floor = self.goal.atol / self.goal.rtol
        return np.asarray(np.log(np.abs(probabilities).sum(axis=(0, 1)) + floor))

    def values_excess(self, cell: Cell, values: Array) -> float:
        """For a state that is given at a cell's nodes."""
        if self.goal.rtol:
            cell = self.tilted(cell, np.diff(self.log_size(values[..., [0, -1]]))[0], 0.0)
        return self.shape_excess(cell, cell.fitted(self.basis, values))

    def shape_excess(self, cell: Cell, state: Array) -> float:
        """For a cell's final state."""
        if not self.goal.rtol:
            return self._absolute(state, tuning.ABSOLUTE_STATE_SLACK)
        factor = cell.across(self.basis.nodes) * np.exp(-cell.fall)
        sizes = np.abs(transformed(state, self.basis.to_values))
        return self._relative(
            self._pooled(state), self._pooled(sizes), factor, carried=tuning.RELATIVE_STATE_SLACK
        )

    def time_excess(self, cell: Cell, outflow: Array, scale: Array) -> float:
        """For what flows out of a cell."""
        least, most = tuning.OUTFLOW_SLACK
        slack = min(max(len(outflow) * tuning.OUTFLOW_SLACK_PER_EQUATION, least), most)
        if not self.goal.rtol:
            return self._absolute(outflow, slack)
        sizes = np.abs(transformed(outflow, self.basis.to_values) / scale[:, None])
        # Growth in time is harmless, since only the end of the panel is carried on.
        sizes = np.maximum(self._pooled(sizes), self._pooled(sizes[..., -1:]))
        factor = cell.along(self.basis.nodes)
        return self._relative(self._pooled(outflow), sizes, factor, carried=slack)

    def answer_excess(self, cell: Cell, answers: Array) -> float:
        """For the curves themselves, of shape (curve, degree)."""
        if not self.goal.rtol:
            return _excess(np.abs(answers), tuning.ANSWER_SLACK * self._atol)
        sizes = np.abs(answers @ self.basis.to_values)
        return self._relative(np.abs(answers), sizes, cell.along(self.basis.nodes), carried=None)

    @property
    def _atol(self) -> float:
        return max(self.goal.atol, tuning.FINEST_ATOL)

    def _pooled(self, values: Array) -> Array:
        """The sizes of what is judged together, one row each."""
        sizes = self.equations.by_group(np.abs(values))
        each_equation = self.goal.rtol and self.goal.caution >= 2
        return sizes.reshape(-1, sizes.shape[-1]) if each_equation else sizes.sum(axis=0)

    def _absolute(self, coefficients: Array, slack: float) -> float:
        return _excess(self._pooled(coefficients), slack * self._atol)

    def _relative(
        self, spectrum: Array, sizes: Array, factor: Array, carried: float | None
    ) -> float:
        """``carried`` is the slack of something that is carried on, and None for an answer."""
        goal, order = self.goal, self.basis.order
        allowed = (goal.atol / factor + goal.rtol * sizes).min(axis=1)
        if carried is None:
            unresolved = _excess(spectrum, tuning.ANSWER_SLACK * allowed)
        else:
            unresolved = _excess(spectrum, carried * allowed, _forecast(spectrum))
        widest = tuning.WIDEST_RANGE[goal.failure] / (1 + goal.caution / 2)
        spread = np.log1p(goal.rtol * sizes.max(axis=1) / allowed).max(initial=0) / widest
        # The power makes a panel's width respond to its range as it does to its last coefficients.
        return max(unresolved, float(spread ** (order / 1.5)))


def _excess(spectrum: Array, allowed: Array | float, unresolved: Array | None = None) -> float:
    """The most that a row's last coefficients, or ``unresolved``, exceed what is allowed."""
    last, noise = tail(spectrum), tuning.NOISE * EPS * spectrum.max(axis=1)
    ratios = (last if unresolved is None else unresolved) / (allowed + 2 * noise)
    return float(ratios.max(initial=0, where=last >= noise))


def _forecast(spectrum: Array) -> Array:
    """The error of a polynomial in a tail, from its coefficients two thirds of the way along."""
    top = spectrum.max(axis=1) + 1e-300
    middle = spectrum[:, spectrum.shape[1] * 2 // 3 - 2 :].max(axis=1)
    at_the_end = np.maximum(top * (middle / top) ** 1.5, tail(spectrum) / tuning.UPSTREAM_DISCOUNT)
    return np.asarray(at_the_end / tuning.FORECAST_DISCOUNT)
