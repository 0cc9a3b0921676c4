"""One panel of the sweep: the cells from large shapes down to 0, split until they are resolved."""

import math
from typing import NamedTuple

import numpy as np

from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.answer import Block, Output, answer, probes
from nhppgp._survival.sweep.equations import Equations
from nhppgp._survival.sweep.front import Cell, Front, Start, State
from nhppgp._survival.sweep.panel import Panel
from nhppgp._survival.sweep.resolution import Goal, Judge
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._legendre import Basis
from nhppgp.quadrature._transport import solve_chain, transformed
from nhppgp.quadrature._types import Array


class Step(NamedTuple):
    """An accepted panel. ``lost`` bounds the probability dropped as negligible."""

    front: Front
    output: Output
    lost: float
    excess: float
    panel: Panel
    last: Block  # the solution on the cell that ends at a = 0


class Rejection(NamedTuple):
    """A panel too long in time, with the cells as far as they were refined."""

    cells: list[Cell]
    excess: float


class Stepper:
    """Advances the state of the equations in one basis."""

    def __init__(self, equations: Equations, goal: Goal, basis: Basis) -> None:
        self.equations, self.goal, self.basis = equations, goal, basis
        self.judge = Judge(goal, equations, basis)
        self.front: State = Start(equations)
        self.top = equations.top(tuning.FAILURE_TOP if goal.failure else goal.negligible)
        self.solves, self.compiled = 0, False
        self._probes = probes(basis)
        self._negligible = goal.negligible / equations.batch.weights.shape[1]  # for one member

    def step(self, panel: Panel, cells: list[Cell], *, adapt: bool) -> Step | Rejection:
        """Solve a panel on ``cells``; with ``adapt``, split them or give up where need be."""
        b, judge = self.basis, self.judge
        flow, feed = self._boundary(panel)
        upstream = Cell(math.inf, self.top)
        done: list[Cell] = []
        pending, ends = cells[::-1], []
        lost = worst = 0.0
        may_shrink = panel.span.width > panel.span.start * tuning.SHORTEST_PANEL
        while pending:
            cell = self._tilted(panel, pending.pop()) if adapt and self.goal.rtol else pending.pop()
            start = self.front.on(cell, b, panel.arrived)
            block = self._solve(panel, cell, start, self._entering(cell, upstream, flow), feed)
            if adapt:
                in_time = judge.time_excess(cell, block.outflow, panel.scale[block.rows])
                if judge.shape_excess(cell, block.end) > max(1.0, in_time if may_shrink else 0.0):
                    if judge.too_fine(cell):
                        raise ConvergenceError(f"the mesh broke down at t = {panel.span.start:g}")
                    pending += cell.halves()[::-1]
                    continue
                if (worst := max(worst, in_time)) > 1 and may_shrink:
                    return Rejection([*done, cell, *pending[::-1]], worst)
            done.append(upstream := cell)
            ends.append(np.zeros(start.shape))
            ends[-1][block.rows] = block.end * math.exp(-cell.fall)
            flow = np.zeros(start.shape)
            flow[block.rows] = block.outflow
            lost += block.lost

        output = answer(self.equations, panel, done, block)
        checked = adapt and panel.span.start + panel.span.width > self.goal.since * (1 + 1e-9)
        if checked:
            wanted = (
                output.density * panel.span.width
                if self.goal.unknown == "density"
                else output.value
            )
            if (worst := max(worst, judge.answer_excess(cell, wanted))) > 1 and may_shrink:
                return Rejection(done, worst)
        front = Front(b, panel.arrived, done, np.array(ends))
        return Step(
            front, output, lost, worst if worst <= 1 else tuning.FORCED_EXCESS, panel, block
        )

    def _boundary(self, panel: Panel) -> tuple[Array, Array | None]:
        """The inflow at the largest shape, and the time factor of the source that w has."""
        b = self.basis
        if not self.goal.failure:
            return np.zeros((len(panel.arrived), self.equations.members, b.order)), None
        counts = self.equations.count_chances(panel.arrived, panel.expected)
        feed = np.zeros_like(counts)
        feed[1:] = panel.intensities[:-1] * counts[:-1]
        inflow = (panel.scale * counts) @ b.to_coefficients
        return inflow[:, None] * self.equations.weights, (panel.scale * feed) @ b.to_coefficients

    def _entering(self, cell: Cell, upstream: Cell, outflow: Array) -> Array:
        """The outflow of the cell before, with this cell's exponential factor in place of its."""
        b = self.basis
        if cell.fall != upstream.fall:
            change = upstream.along(b.nodes) / cell.along(b.nodes)
            outflow = transformed(transformed(outflow, b.to_values) * change, b.to_coefficients)
        return outflow * math.exp(cell.rise) if cell.rise else outflow

    def _solve(
        self, panel: Panel, cell: Cell, start: Array, inflow: Array, feed: Array | None
    ) -> Block:
        """Solve the band of equations that something flows into, and those it spills into."""
        b, factors = self.basis, self.equations.factors(cell.shapes(self.basis))
        peak = max(1.0, math.exp(-cell.rise))  # of the exponential factor
        moving = panel.shapes[:, None] > 0
        sizes = peak * (np.abs(start).sum(axis=2) + np.abs(inflow).sum(axis=2) * moving)
        if feed is not None:
            failing = self.equations.weights * factors.lost
            sizes += np.outer(np.abs(feed).sum(axis=1), failing.max(axis=1))
        self.solves += tuning.SOLVES_PER_CELL
        kept = sizes > self._negligible
        lost = float(sizes.sum(where=~kept))
        if not (band := np.flatnonzero(kept.any(axis=1))).size:
            return Block.empty(start, lost)
        given = slice(band[0], band[-1] + 1)
        solution = solve_chain(
            b,
            panel.links.starting_at(given.start),
            panel.shapes[given.start :] / cell.width,
            factors,
            start[given] * kept[given, :, None],
            inflow[given] * kept[given, :, None],
            self._probes,
            source=None if feed is None else (feed[given], cell.fitted(b, failing)),
            tilt=(cell.rise, -cell.fall),
            negligible=self._negligible / (peak * max(1.0, panel.most_arrivals)),
            compiled=self.compiled,
        )
        self.solves += len(solution.end) * self.equations.members
        rows = slice(given.start, given.start + len(solution.end))
        return Block(rows, *solution, start[rows], inflow[rows], lost + self.goal.negligible)

    def _tilted(self, panel: Panel, cell: Cell) -> Cell:
        """The cell with the exponential factor that fits a forecast of its four corners."""
        ends, equations = np.array([cell.high, cell.low]), self.equations
        own = slice(len(equations.weights))
        now = np.abs(self.front.at(0.0, ends, panel.arrived))[:, own]
        masses = now[..., 1].sum(axis=1)
        shift = panel.shapes @ masses / masses.sum() if masses.any() else panel.shapes[:2].max()
        later = self.front.at(0.0, np.minimum(ends + shift, self.top), panel.arrived)[:, own]
        crowd = (
            masses @ equations.chain.scatter.multiples(panel.arrived) / masses.sum()
            if masses.any()
            else 1.0
        )
        doomed = panel.span.gain * crowd * equations.batch.newborn.tails(ends + shift / 2)[1]
        if self.goal.failure:
            later = np.vstack([later, [-np.expm1(-doomed) * equations.weights]])
        else:
            later = later * np.exp(-doomed)
        before, after = self.judge.log_size(now), self.judge.log_size(later)
        rise = np.diff(after if self.goal.failure else (before + after) / 2)[0]
        return self.judge.tilted(cell, float(rise), float(np.mean(before - after)))
