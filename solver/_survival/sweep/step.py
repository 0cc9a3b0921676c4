"""One panel of the sweep: the cells from large shapes down to 0, split until they are resolved."""

import math
from typing import NamedTuple

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.sweep.curve import Output
from nhppgp._survival.sweep.front import Cell, Front, Start
from nhppgp._survival.sweep.panel import Panel
from nhppgp._survival.sweep.resolution import Goal
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._legendre import Basis
from nhppgp.quadrature._special import gamma_p, gamma_q, vanishing_shape
from nhppgp.quadrature._transport import solve_chain
from nhppgp.quadrature._types import Array


class Step(NamedTuple):
    """An accepted panel. ``lost`` bounds the probability dropped as negligible."""

    front: Front
    output: Output
    lost: float
    excess: float


class Rejection(NamedTuple):
    """A panel too long in time, with the cells as far as they were refined."""

    cells: list[Cell]
    excess: float


class _Block(NamedTuple):
    """The solution on one cell, for the equations ``rows``: shape (n, a degree, t degree)."""

    rows: slice
    coefficients: Array
    lost: float


class Stepper:
    """Advances the state of the chain in one basis."""

    def __init__(self, chain: Chain, goal: Goal, basis: Basis) -> None:
        self.chain, self.goal, self.basis = chain, goal, basis
        self.front: Start | Front = Start(self._initial)
        self.solves = 0
        nearest = chain.first_gap
        self.top = vanishing_shape(nearest, 1e-18 if goal.failure else goal.negligible)

    def _initial(self, a: Array) -> Array:
        log_survival = self.chain.log_start(a)
        return -np.expm1(log_survival) if self.goal.failure else np.exp(log_survival)

    def step(self, panel: Panel, cells: list[Cell], *, adapt: bool) -> Step | Rejection:
        """Solve a panel on ``cells``; with ``adapt``, split them or give up where need be."""
        b, goal = self.basis, self.goal
        flow, feed = self._boundary(panel)
        done: list[Cell] = []
        pending, ends = cells[::-1], []
        lost = worst = 0.0
        while pending:
            cell = self._tilted(panel, pending.pop()) if adapt and goal.rtol else pending.pop()
            start = self.front.at(cell.low, cell.offsets(b), panel.arrived) / cell.across(b.nodes)
            start = start @ b.to_coefficients
            inflow = flow / (cell.along(b.nodes) * np.exp(-cell.rise)) @ b.to_coefficients
            block = self._solve(panel, cell, start, inflow, feed)
            end, outflow = block.coefficients @ b.right, b.right @ block.coefficients
            if adapt:
                in_time = goal.time_excess(b, cell, outflow, panel.scale[block.rows])
                in_shape = goal.shape_excess(b, cell, end)
                if in_shape > max(1.0, in_time):
                    if goal.too_fine(cell):
                        raise ConvergenceError(f"the mesh broke down at t = {panel.span.start:g}")
                    pending += cell.halves()[::-1]
                    continue
                if (worst := max(worst, in_time)) > 1:
                    return Rejection([*done, cell, *pending[::-1]], worst)
            done.append(cell)
            ends.append(np.zeros_like(start))
            ends[-1][block.rows] = end * np.exp(-cell.fall)
            flow = np.zeros_like(flow)
            flow[block.rows] = outflow @ b.to_values * cell.along(b.nodes)
            lost += block.lost

        output = self._output(panel, done, block, start, inflow)
        checked = adapt and panel.span.start + panel.span.width > goal.since * (1 + 1e-9)
        if checked and (worst := max(worst, goal.answer_excess(b, cell, output.value))) > 1:
            return Rejection(done, worst)
        return Step(Front(b, panel.arrived, done, np.array(ends)), output, lost, worst)

    def _boundary(self, panel: Panel) -> tuple[Array, Array | None]:
        """The inflow at the largest shape, and the time factor of the source that w has."""
        b = self.basis
        if not self.goal.failure:
            return np.zeros((len(panel.arrived), b.order)), None
        counts = self.chain.arrival_probabilities(panel.arrived, panel.expected)
        feed = np.zeros_like(counts)
        feed[1:] = panel.intensity * counts[:-1]
        return panel.scale * counts, (panel.scale * feed) @ b.to_coefficients

    def _solve(
        self, panel: Panel, cell: Cell, start: Array, inflow: Array, feed: Array | None
    ) -> _Block:
        """Solve the band of equations that something flows into, and those it spills into."""
        b, shapes = self.basis, cell.shapes(self.basis)
        factor = gamma_p(shapes, self.chain.barrier), gamma_q(shapes, self.chain.barrier)
        peak = max(1.0, math.exp(-cell.rise))  # of the exponential factor
        sizes = peak * (np.abs(start).sum(axis=1) + np.abs(inflow).sum(axis=1) * (panel.shapes > 0))
        if feed is not None:
            sizes += np.abs(feed).sum(axis=1) * factor[1].max()
        self.solves += 20  # what a cell costs even when it is empty
        band = np.flatnonzero(sizes > self.goal.negligible)
        if not band.size:
            return _Block(slice(0, 0), np.zeros((0, b.order, b.order)), float(sizes.sum()))
        first, stop = band[0], band[-1] + 1
        profile = factor[1] / cell.across(b.nodes) @ b.to_coefficients
        u = solve_chain(
            b,
            panel.links[first:],
            panel.shapes[first:] / cell.width,
            factor,
            start[first:stop],
            inflow[first:stop],
            source=None if feed is None else (feed[first:stop], profile),
            tilt=(cell.rise, -cell.fall),
            negligible=self.goal.negligible / (peak * max(1.0, panel.span.gain)),
        )
        self.solves += len(u)
        lost = sizes[:first].sum() + sizes[stop:].sum() + self.goal.negligible
        return _Block(slice(first, first + len(u)), u, float(lost))

    def _tilted(self, panel: Panel, cell: Cell) -> Cell:
        """The cell with the exponential factor that fits a forecast of its four corners."""
        ends, goal = np.array([cell.high, cell.low]), self.goal
        now = np.abs(self.front.at(0.0, ends, panel.arrived))
        mass = now[:, 1].sum()
        shift = panel.shapes @ now[:, 1] / mass if mass else panel.shapes[:2].max()
        later = self.front.at(0.0, np.minimum(ends + shift, self.top), panel.arrived)
        doomed = panel.span.gain * gamma_q(ends + shift / 2, self.chain.barrier)
        later = np.vstack([later, -np.expm1(-doomed)]) if goal.failure else later * np.exp(-doomed)
        logs = np.array([goal.log_size(now), goal.log_size(later)])
        rises = np.diff(logs)[:, 0]
        rise = rises[1] if goal.failure else rises.mean()
        return goal.tilted(cell, float(rise), float(np.mean(logs[0] - logs[1])))

    def _output(
        self, panel: Panel, cells: list[Cell], block: _Block, start: Array, inflow: Array
    ) -> Output:
        """The probability and the density at a = 0, from the last cell.

        The density is -Σ r_n ∂u_n/∂a. Where r_n is so large that the cell is crossed many times
        within the panel, that product cancels, and the other side of the equation stands in.
        """
        b, cell, rows, u = self.basis, cells[-1], block.rows, block.coefficients
        edge, scale = b.right @ u, panel.scale[rows]
        values = edge @ b.to_values / scale
        speeds = panel.shapes[rows, None] / cell.width

        slope = (b.right @ b.derivative) @ u + cell.rise * edge - (b.left @ b.right) * inflow[rows]
        by_shape = speeds * slope @ b.to_values / scale
        change = edge @ b.derivative.T - cell.fall * edge - np.outer(start[rows] @ b.right, b.left)
        damping = panel.span.gain * (panel.arrived[rows, None] != self.chain.room)
        by_time = -change @ b.to_values / scale - damping * values
        by_time[1:] += panel.intensity * values[:-1]
        density = np.where(speeds > 8, by_time, by_shape).sum(axis=0) / panel.span.width

        magnitude = np.abs(u[:, 0, :2]).sum(axis=1) @ np.minimum(speeds[:, 0], 1.0)
        return Output(
            values.sum(axis=0) @ b.to_coefficients,
            (-density if self.goal.failure else density) @ b.to_coefficients,
            float(magnitude) / panel.span.width,
            edge @ b.right * math.exp(-cell.fall),
            int(panel.arrived[0] + rows.start),
            cells,
        )
