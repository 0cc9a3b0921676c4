"""The general enclosure: polynomials that nearly solve the chain, and a bound from their defects.

docs/proofs.md has the proof. It holds for any mesh and any polynomials, so these decide only the
width. A polynomial that is left out is 0, and its defects are counted like any others.
"""

import itertools
from fractions import Fraction

from flint import arb

from nhppgp._checks import exact
from nhppgp._survival.chain import Chain
from nhppgp._survival.precise.balls import Arrivals, Defects, arrivals_on, rate_of
from nhppgp._survival.precise.blocks import Block, InTime, Operators, approximate
from nhppgp.quadrature._chebyshev_mp import Chebyshev, Series, ball, matrix, norm, widened
from nhppgp.quadrature._transport_mp import Ball, Matrix

Traces = dict[int, Matrix]  # by equation, the polynomials on one side of a block; 0 if missing


class _Cell:
    """A range of shapes, with F on it and the polynomials at the time that has been reached."""

    def __init__(self, width: Ball, survival: Series, initial: Series) -> None:
        self.width, self.survival = width, survival
        self.state: Traces = {0: initial.row}
        order = len(survival.coefficients)
        rows = survival.multiplier(order).tolist()
        self.times_survival = matrix([row[:order] for row in rows])
        self.overflow = matrix([row[order:] for row in rows])  # the product's higher degrees


class _Panel:
    """A range of times, which is crossed one cell after another, from the largest shapes down."""

    def __init__(
        self, chain: Chain, operators: Operators, arrivals: Arrivals, span: Ball, allowance: float
    ) -> None:
        self.chain, self.operators, self.arrivals = chain, operators, arrivals
        self.span, self.allowance = span, allowance
        self.open = InTime(operators, arrivals.series, capped=False)
        self.capped = self.open if chain.room is None else InTime(operators, arrivals.series, True)
        self.flows: Traces = {}

    def cross(self, cell: _Cell) -> Ball:
        """Move a cell to the panel's end, and return what that adds to the bound."""
        operators, order, room = self.operators, self.operators.order, self.chain.room
        intensity, expected = self.arrivals
        starts, inflows = cell.state, self.flows
        cell.state, self.flows = {}, {}
        feeding = norm(intensity.row) * norm(cell.survival.row)
        misfit = intensity.error * (2 + cell.survival.error) + expected * cell.survival.error
        given = starts.keys() | inflows.keys()
        first, last = min(given, default=0), max(given, default=0)

        cost, below, size_below = arb(0), None, arb(0)
        for n in itertools.count(first) if room is None else range(first, room + 1):
            if below is None and n > last:
                break
            start, inflow = starts.get(n, matrix(1, order)), inflows.get(n, matrix(order, 1))
            cost_of_zero = norm(start) + (1 + expected) * norm(inflow) + feeding * size_below
            if not cost_of_zero.is_finite():
                return arb.pos_inf()
            if cost_of_zero.mid() < self.allowance:
                cost, below, size_below = cost + cost_of_zero, None, arb(0)
                continue

            source = matrix(self.open.gain.nrows(), order)
            if below is not None:
                gained = self.open.gain * below
                source = gained * cell.times_survival
                cost += norm(gained * cell.overflow)
            speed = rate_of(self.chain, n) * self.span / cell.width
            in_time = self.capped if n == room else self.open
            block = Block(operators, in_time, speed, source, start, inflow)
            u = approximate(block, self.allowance * order**2).mid()

            defects, size = block.defects(u), norm(u)
            cost += norm(defects.inside) + norm(defects.start) + misfit * size
            if not speed.is_zero():  # without a defect, nothing crosses from cell to cell
                cost += (1 + expected) * norm(defects.inflow)
                self.flows[n] = u * operators.at_low
            cell.state[n] = operators.at_high.transpose() * u
            below, size_below = u, size
        return cost


def survival_on(
    chain: Chain, times: list[Fraction], shapes: list[Fraction], order: int, allowance: float
) -> Ball:
    """A ball that holds sf at the last of the times, which rise from 0. The shapes fall to 0.

    A polynomial that would change the bound by less than ``allowance`` is left out.
    """
    if times[0] or shapes[-1] or times != sorted(set(times)) or shapes[::-1] != sorted(set(shapes)):
        raise AssertionError("the mesh does not tile the times and shapes")
    basis, operators = Chebyshev(order), Operators(order)
    newborn, present = Defects((chain.barrier,)), Defects(chain.gaps)
    bound = (present if chain.gaps else newborn).at(ball(shapes[0]))
    cells = []
    for high, low in itertools.pairwise(map(ball, shapes)):
        initial = present.series(basis, low, high)
        cells.append(_Cell(high - low, newborn.series(basis, low, high), initial))
        bound += initial.error

    age = exact(chain.age)
    for begin, end in itertools.pairwise(times):
        if not any(cell.state for cell in cells):
            break  # 0 solves the chain from here on
        arrivals = arrivals_on(chain.law, basis, age + begin, age + end)
        panel = _Panel(chain, operators, arrivals, ball(end - begin), allowance)
        for cell in cells:
            bound += panel.cross(cell)
        if not bound < 1:
            return arb(0).union(1)
    ends = ((row * operators.at_low)[0, 0] for row in cells[-1].state.values())
    return widened(sum(ends, arb(0)), bound)
