"""Lemmas 4 and 7 as a chain of transport equations, marched in time on an adaptive mesh.

Let u_n(t, a) be the probability that n defects are present at t and would all survive a further
shape a. With F(a) = P(a, βz),

    ∂u_n/∂t - r_n ∂u_n/∂a = -λ u_n + λ F u_{n-1},        sf(t) = Σ_n u_n(t, 0).

For small failure probabilities the unknown is w_n = P(N(t) = n) - u_n instead. It obeys the same
equation with the extra source λ (1 - F) P(N(t) = n - 1), and cdf(t) = Σ_n w_n(t, 0).

A lower order chooses the mesh. A higher order repeats every panel from its own history and gives
the answer, so the gap between the two measures the error accumulated since time 0.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.sweep.curve import Piece
from nhppgp._survival.sweep.front import Cell, Front
from nhppgp._survival.sweep.panel import Panel, Span, longest_span
from nhppgp._survival.sweep.resolution import Goal
from nhppgp._survival.sweep.step import Step, Stepper
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._legendre import Basis, basis
from nhppgp.quadrature._special import log_gamma_p
from nhppgp.quadrature._types import EPS, Array

_MAX_SOLVES = 5_000_000  # Sylvester equations in one sweep: a few minutes


def march(chain: Chain, goal: Goal, horizon: float) -> Iterator[Piece]:
    """Yield the curve panel by panel, until ``horizon`` or until nothing survives."""
    if chain.room is not None and goal.rtol and not goal.failure:
        # Nothing damps the equation at the cap, so its errors outlast far larger neighbours.
        goal = replace(goal, caution=goal.caution + 2)
    low, high = (
        Stepper(chain, goal, basis(order, balanced=goal.caution > 0)) for order in goal.orders
    )
    cells = _first_mesh(low)
    stops = [t for t in sorted({*chain.jumps(), goal.since}) if 0 < t < horizon] + [horizon]
    t = expected = lost = 0.0
    fewest = crossings = rejections = 0
    width = 1.5 * cells[-1].width / max(chain.rate_range(0, 0)[1], 1e-290)
    while t < horizon and cells:
        if chain.too_many(expected):
            raise refusal(t)
        stop = min(next(point for point in stops if point > t), sys.float_info.max)
        span = _next_span(low, t, _even(width, stop - t), expected, fewest == chain.room)
        fewest = max(fewest, chain.arrival_range(expected, goal.negligible)[0])
        most = max(fewest, chain.arrival_range(expected + span.gain, goal.negligible)[1])
        arrived = np.arange(fewest, most + 1)

        trial = low.step(Panel(chain, span, low.basis, arrived), cells, adapt=True)
        if low.solves > _MAX_SOLVES or not t < t + span.width < math.inf or span.width < 1e-305:
            raise ConvergenceError(f"the sweep reached its work limit at t = {t:g}")
        rejections = 0 if isinstance(trial, Step) else rejections + 1
        width = span.width * _growth(trial.excess, low.basis.order, rejections)
        if not isinstance(trial, Step):
            cells = trial.cells
            continue
        final = high.step(Panel(chain, span, high.basis, arrived), trial.front.cells, adapt=False)
        assert isinstance(final, Step)
        low.front, high.front = trial.front, final.front

        lost += final.lost + span.missed + 2 * goal.negligible
        crossings += len(trial.front.cells)
        end = stop if t + span.width >= stop * (1 - 2 * EPS) else t + span.width
        yield Piece.between(span, end, trial.output, final.output, lost, crossings)
        t, expected = end, expected + span.gain
        cells, fewest = _next_mesh(low, trial.front)


def _even(width: float, remaining: float) -> float:
    """A width near the one proposed that leaves no sliver before the next stop."""
    if remaining > 4 * width:
        return width
    return remaining / max(1, math.ceil(remaining / width - 0.1))


def _next_span(stepper: Stepper, t: float, width: float, expected: float, closed: bool) -> Span:
    if closed:
        return Span(t, width, expected, 0.0, flat=True)
    return longest_span(stepper.chain, stepper.basis, t, width, expected, stepper.goal.atol)


def _growth(excess: float, order: int, rejections: int) -> float:
    """The factor on the panel's width. Tails fall more slowly than width ** order in practice."""
    if rejections:
        return max(0.02, 0.85 ** (rejections**2) * math.pow(excess, -1.6 / order))
    return min(6.0, 0.9 * math.pow(max(excess, 1e-25), -1.1 / order))


def _first_mesh(stepper: Stepper) -> list[Cell]:
    """Cells from the shape that nothing survives down to 0, which resolve the starting state."""
    chain, goal, b = stepper.chain, stepper.goal, stepper.basis
    nearest = chain.first_gap
    pending, cells = [Cell(stepper.top, 0.0)], []
    while pending:
        cell = pending.pop()
        shapes = cell.shapes(b)
        log_survival = chain.log_start(shapes) if chain.gaps else log_gamma_p(shapes, nearest)
        state = -np.expm1(log_survival) if goal.failure else np.exp(log_survival)
        if _excess(goal, b, cell, state[None]) > 0.3 and cell.width > 1e-6:
            pending += cell.halves()[::-1]
        else:
            cells.append(cell)
    return cells


def _next_mesh(stepper: Stepper, front: Front) -> tuple[list[Cell], int]:
    """The cells and the first equation that still hold something, with neighbours merged."""
    goal, b = stepper.goal, stepper.basis
    cells, fewest = front.cells, int(front.arrived[0])
    if not goal.failure:
        alive = np.abs(front.coefficients).sum(axis=2) > goal.negligible / len(front.arrived)
        if not alive.any():
            return [], fewest
        cells = cells[int(np.argmax(alive.any(axis=1))) :]
        fewest += int(np.argmax(alive.any(axis=0)))
    merged = cells[:1]
    for cell in cells[1:]:
        union = Cell(merged[-1].high, cell.low)
        if _excess(goal, b, union, front.at(union.low, union.offsets(b), front.arrived)) < 0.03:
            merged[-1] = union
        else:
            merged.append(cell)
    return merged, fewest


def _excess(goal: Goal, b: Basis, cell: Cell, values: Array) -> float:
    """How far a state, given at a cell's nodes, is from resolved on that cell."""
    if goal.rtol:
        cell = goal.tilted(cell, np.diff(goal.log_size(values[:, [0, -1]]))[0], 0.0)
    return goal.shape_excess(b, cell, values / cell.across(b.nodes) @ b.to_coefficients)
