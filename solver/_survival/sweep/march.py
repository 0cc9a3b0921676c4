"""Lemmas 4 and 7 as a chain of transport equations, marched in time on an adaptive mesh.

Let u_n(t, a) be the probability that n defects are present at t and would all survive a further
shape a. With F(a) = P(a, βz),

    ∂u_n/∂t - r_n ∂u_n/∂a = -λ u_n + λ F u_{n-1},        sf(t) = Σ_n u_n(t, 0).

A lower order chooses the mesh. A higher order repeats every panel from its own history and gives
the answer, so the gap between the two measures the error accumulated since time 0.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nhppgp._survival.chain import MAX_DEFECTS, Chain, refusal
from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.curve import Piece, pieces_between
from nhppgp._survival.sweep.equations import Batch, Equations
from nhppgp._survival.sweep.front import Cell, Front
from nhppgp._survival.sweep.panel import Panel, Span, longest_span
from nhppgp._survival.sweep.resolution import Goal
from nhppgp._survival.sweep.step import Step, Stepper
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._types import EPS, Integers


class Stride(NamedTuple):
    """A panel that both orders have solved."""

    low: Step
    high: Step
    end: float
    dropped: float  # the probability left out as negligible since time 0
    misplaced: float  # and that which an unresolved intensity may have moved
    crossings: int  # the cells solved since then

    def pieces(self, goal: Goal) -> list[Piece]:
        """A piece of each curve."""
        span, outputs = self.high.panel.span, (self.low.output, self.high.output)
        lost = self.dropped + self.misplaced
        return pieces_between(span, self.end, *outputs, lost, self.crossings, goal)


def march(
    chain: Chain, batches: tuple[Batch, Batch], goal: Goal, horizon: float
) -> Iterator[list[Piece]]:
    """Yield a piece of each curve, panel by panel, until ``horizon`` or until nothing survives.

    The two orders take one of the ``batches`` each. Where these are two rules for one average, the
    gap between the orders holds the error of the rules too.
    """
    low, high = (Equations(chain, batch, goal.unknown) for batch in batches)
    return (stride.pieces(goal) for stride in strides((low, high), goal, horizon))


def strides(
    orders: tuple[Equations, Equations], goal: Goal, horizon: float, *, one_of_many: bool = False
) -> Iterator[Stride]:
    """The same for any equations of one chain, with all that each panel has solved.

    ``one_of_many`` sweeps repays loading the compiled solver, however short it is.
    """
    chain = orders[1].chain
    if chain.room is not None and goal.rtol and not goal.failure:
        # Nothing damps the equation at the cap, so its errors outlast far larger neighbours.
        goal = replace(goal, caution=goal.caution + 2)
    low, high = (
        Stepper(equations, goal, basis(order, goal.caution > 0))
        for equations, order in zip(orders, goal.orders, strict=True)
    )
    ahead = chain.capped(float(chain.expected(horizon))) if horizon < math.inf else 0.0
    low.compiled = high.compiled = one_of_many or tuning.LONG_CHAIN_AHEAD <= ahead < MAX_DEFECTS
    cells = _first_mesh(low, max(low.top, high.top))
    stops = [t for t in sorted({*chain.jumps(), goal.since}) if 0 < t < horizon] + [horizon]
    t, clock, dropped, misplaced = 0.0, 0.0, orders[1].batch.omitted, 0.0
    alive, crossings, rejections = low.equations.started, 0, 0
    _, first_rate = chain.rate_range(alive.start, alive.start)
    width = tuning.FIRST_CROSSINGS * cells[-1].width / max(first_rate, 1e-290)
    while t < horizon and cells:
        stop = min(next(point for point in stops if point > t), sys.float_info.max)
        if chain.supplied and horizon == math.inf:
            width = min(width, max(t * tuning.SUPPLIED_GROWTH, chain.time_scale))
        span = _next_span(low, t, _even(width, stop - t), clock, alive)
        arrived = _counts(low.equations, goal, span, alive)
        if (
            len(arrived) * low.equations.members >= tuning.LONG_CHAIN
            or low.solves > tuning.LONG_SWEEP
        ):
            low.compiled = high.compiled = True

        trial = low.step(Panel(chain, span, low.basis, arrived), cells, adapt=True)
        if (
            low.solves > tuning.MOST_SOLVES
            or not t < t + span.width < math.inf
            or span.width < 1e-305
        ):
            raise ConvergenceError(f"the sweep reached its work limit at t = {t:g}")
        rejections = 0 if isinstance(trial, Step) else rejections + 1
        width = span.width * _growth(trial.excess, low.basis.order, rejections)
        width = max(width, min(span.width, t * tuning.SHORTEST_PANEL / 2))
        if not isinstance(trial, Step):
            cells = trial.cells
            continue
        final = high.step(Panel(chain, span, high.basis, arrived), trial.front.cells, adapt=False)
        assert isinstance(final, Step)
        low.front, high.front = trial.front, final.front

        dropped += final.lost + 3 * goal.negligible
        misplaced += span.missed
        crossings += len(trial.front.cells)
        end = stop if t + span.width >= stop * (1 - 2 * EPS) else t + span.width
        yield Stride(trial, final, end, dropped, misplaced, crossings)
        t, clock = end, clock + span.gain
        cells, alive = _next_mesh(low, trial.front)


def _even(width: float, remaining: float) -> float:
    """A width near the one proposed that leaves no sliver before the next stop."""
    if remaining > tuning.EVEN_PANELS * width:
        return width
    return remaining / max(1, math.ceil(remaining / width - tuning.STRETCH))


def _next_span(stepper: Stepper, t: float, width: float, clock: float, alive: range) -> Span:
    chain = stepper.equations.chain
    if alive.start == chain.room:
        return Span(t, width, clock, 0.0, flat=True)
    return longest_span(chain, stepper.basis, t, width, clock, alive[-1], stepper.goal.atol)


def _counts(equations: Equations, goal: Goal, span: Span, alive: range) -> Integers:
    """The counts of arrivals that can hold anything on a span, if ``alive`` did before it."""
    chain, started = equations.chain, equations.started
    before, after = chain.scatter.unclocked([span.before, span.before + span.gain]).tolist()
    fewest = max(alive.start, chain.arrival_range(before, goal.negligible)[0])
    since = chain.scatter.most_after(started[-1], 0.0, min(after, 1e18), goal.negligible)
    most = int(chain.capped(started[-1] + since))
    if chain.scatter.arrivals:  # its long tail is mostly of systems that have failed
        more = chain.scatter.most_after(alive[-1], before, after - before, goal.negligible)
        most = min(most, alive[-1] + more)
    if chain.too_many(alive[-1] if chain.scatter.arrivals else before):
        raise refusal(span.start)
    return np.arange(fewest, max(fewest, most) + 1)


def _growth(excess: float, order: int, rejections: int) -> float:
    """The factor on the panel's width."""
    if rejections:
        safety = tuning.SHRINK_SAFETY ** (rejections**2)
        return max(tuning.MOST_SHRINKING, safety * math.pow(excess, -tuning.SHRINK_POWER / order))
    room = math.pow(max(excess, 1e-25), -tuning.GROWTH_POWER / order)
    return min(tuning.MOST_GROWTH, tuning.GROWTH_SAFETY * room)


def _first_mesh(stepper: Stepper, top: float) -> list[Cell]:
    """Cells from the shape that nothing survives down to 0, which resolve the starting state."""
    equations, pending, cells = stepper.equations, [Cell(top, 0.0)], []
    while pending:
        cell = pending.pop()
        excess = stepper.judge.values_excess(cell, equations.earliest(cell.shapes(stepper.basis)))
        if excess > tuning.FIRST_MESH_EXCESS and cell.width > tuning.NARROWEST_FIRST_CELL:
            pending += cell.halves()[::-1]
        else:
            cells.append(cell)
        if len(cells) > tuning.MOST_FIRST_CELLS:
            raise ConvergenceError("the sweep cannot resolve its starting state this finely")
    return cells


def _next_mesh(stepper: Stepper, front: Front) -> tuple[list[Cell], range]:
    """The cells and the equations that still hold something, with neighbours merged."""
    cells, counts = front.cells, front.arrived
    if not stepper.goal.failure:
        sizes = np.abs(front.coefficients).sum(axis=(2, 3))
        alive = sizes > stepper.goal.negligible / len(front.arrived)
        if not alive.any():
            return [], range(0)
        cells = cells[int(np.argmax(alive.any(axis=1))) :]
        counts = counts[alive.any(axis=0)]
    merged = cells[:1]
    for cell in cells[1:]:
        union = Cell(merged[-1].high, cell.low)
        values = front.at(union.low, union.offsets(stepper.basis), front.arrived)
        if stepper.judge.values_excess(union, values) < tuning.MERGE_EXCESS:
            merged[-1] = union
        else:
            merged.append(cell)
    return merged, range(counts[0], counts[-1] + 1)
