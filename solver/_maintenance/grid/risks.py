"""The chance of failure in one interval, and its downtime, with their digits however small.

Let A be the shape that the defects present gain by the time t, and G(a) the chance that one of
them fails under a shape a. With F the chance that no new defect has failed,

    cdf(t) = E[1 - F] + E[F G(A)].

Both means are over the arrival times, and no term is negative. G and cdf are piecewise polynomials
on pieces so short that they change by a few e-folds at most, so the second mean is one matrix for
each count of defects, whatever their levels.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from nhppgp._maintenance.grid.arrivals import LONGEST_WAIT, arrival_rule, greatest_shape
from nhppgp._survival import Chain
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._legendre import basis, composite
from nhppgp.quadrature._special import gamma_q, vanishing_shape
from nhppgp.quadrature._types import Array, Integers

LEAST_RISK = 1e-22  # a chance of failure in one interval below this is not resolved
_DEPTH = 60.0  # the e-folds that are followed, which is some way below that
_SURE_FAILURE = 1e-14  # the chance of surviving the last shape
_FOLDS = 6.0  # in one piece: order 16 then interpolates to 1e-9 of the piece's least value
_FRONT = 2.0  # the width of a piece, in standard deviations of a defect's growth
_MOST_NODES = {1: 400, 2: 160}  # for each arrival time, by the number of them


class _Table(NamedTuple):
    """cdf at the nodes of some panels of time is ``regardless + weights @ G``."""

    edges: Array
    regardless: Array
    weights: Array  # (time, shape)


class Risks:
    """For systems whose defects are at least ``nearest`` from failure, up to the time ``longest``.

    ``chain`` is that of a system without defects. Every rule grows with ``order``, so comparing
    the orders of a grid measures their errors too.
    """

    def __init__(
        self,
        chain: Chain,
        counts: range,
        longest: float,
        nearest: float,
        discount: float,
        order: int,
    ) -> None:
        self._chain, self._counts, self._longest, self._discount = chain, counts, longest, discount
        self._basis, self._rate = basis(10 + 2 * order), float(chain.expected(1.0))
        self._steepness = 1 + counts[-1] * float(special.exp1(nearest))  # of 1 - G, at 0
        self._harmless = _harmless_shape(nearest)
        self._fatal = vanishing_shape(chain.barrier, _SURE_FAILURE)
        top = min(self._fatal, greatest_shape(chain, counts, longest))
        self._edges = _edges(min(self._harmless, top / 2), top, self._shape_width)
        self.shapes = self._nodes(self._edges)  # where G is needed

        folds = top * (self._steepness + math.log1p(chain.barrier / top))
        folds += min(self._rate * longest, LONGEST_WAIT)
        self._rule_order = 4 + 2 * order + math.ceil(2 * math.sqrt(folds))
        self._tables = {count: self._table(count) for count in counts}

    def totals(
        self, count: int, intervals: Array, masses: Array, failing: Array, discount: float
    ) -> tuple[float, float]:
        """The failures and the downtime of some states, discounted from their intervals' start.

        ``failing`` is each state's mass times its G: shape (state, shape).
        """
        b, (edges, regardless, weights) = self._basis, self._tables[count]
        curves = (np.outer(masses, regardless) + failing @ weights.T).reshape(
            len(masses), -1, b.order
        )
        states, (panel, x) = np.arange(len(masses)), _located(edges, intervals)
        at_end = (curves[states, panel] @ b.to_coefficients * b.at(x)).sum(axis=1)

        worth = np.exp(-discount * self._nodes(edges)).reshape(-1, b.order)
        lost = (curves * worth * np.diff(edges)[:, None]) @ b.to_coefficients
        before = lost[..., 0].sum(where=np.arange(len(edges) - 1) < panel[:, None])
        downtime = before + np.vdot(lost[states, panel], b.integral_to(x))
        return float(at_end @ np.exp(-discount * intervals)), float(downtime)

    def _table(self, count: int) -> _Table:
        if self._rule_order > _MOST_NODES.get(self._counts[-1] - count, math.inf):
            raise ConvergenceError("the grid has reached its size limit; use method='qmc'")
        edges = _edges(0.0, self._longest, lambda t: self._panel_width(count, t))
        panels = self._nodes(edges).reshape(len(edges) - 1, -1)
        regardless, weights = zip(*(self._rows(count, times) for times in panels), strict=True)
        return _Table(edges, np.concatenate(regardless), np.concatenate(weights))

    def _rows(self, count: int, times: Array) -> tuple[Array, Array]:
        """A table's entries for these times."""
        regardless, weights = np.zeros(len(times)), np.zeros((len(times), len(self.shapes)))
        for born in range(self._counts[-1] - count + 1):
            rule = basis(self._rule_order) if born else self._basis
            ways = arrival_rule(self._chain, count, born, times, rule, self._fatal, whole=True)
            failed: Array = np.zeros(len(times))
            for shapes in ways.new_shapes:
                failed = failed[..., None]
                failed = failed + (1 - failed) * gamma_q(shapes, self._chain.barrier)
            failed = np.where(ways.old_shapes > self._edges[-1], 1.0, failed)

            chances, failed, old = (
                x.reshape(len(times), -1) for x in (ways.weights, failed, ways.old_shapes)
            )
            regardless += (chances * failed).sum(axis=1)
            weights += self._on_shapes(chances * (1 - failed) * (old >= self._edges[0]), old)
        return regardless, weights

    def _on_shapes(self, masses: Array, shapes: Array) -> Array:
        """Each row of point masses as weights on the tabulated shapes."""
        b, pieces = self._basis, len(self._edges) - 1
        rows, columns = np.nonzero(masses)
        piece, x = _located(self._edges, shapes[rows, columns])
        gather = scipy.sparse.csc_array(
            (masses[rows, columns], rows * pieces + piece, np.arange(len(rows) + 1)),
            shape=(len(masses) * pieces, len(rows)),
        )
        return np.asarray(gather @ b.at(x) @ b.to_coefficients.T).reshape(len(masses), -1)

    def _nodes(self, edges: Array) -> Array:
        return composite(edges, self._basis.order)[0].ravel()

    def _shape_width(self, a: float) -> float:
        """How far past the shape a one polynomial follows Q(a, y), for every y that matters."""
        if a < self._harmless:
            return self._harmless - a + self._shape_width(self._harmless)
        farthest = min(self._chain.barrier, a + math.sqrt(2 * _DEPTH * a) + _DEPTH)
        slope = math.log(max(farthest / (a + 0.5), 1.0)) + 1e-9  # of log Q, in the tail
        return min(_FOLDS / slope, _FOLDS / self._steepness + 2 * a, _FRONT * (1.2 + math.sqrt(a)))

    def _panel_width(self, count: int, t: float) -> float:
        """The same in time, for every rate that the defects can reach, and for the exponentials."""
        speeds = self._chain.rates(range(count, self._counts[-1] + 1)).tolist()
        widths = [self._shape_width(x * t) / x for x in speeds if x * t < self._fatal]
        decays = self._discount, self._rate if count < self._counts[-1] else 0.0
        widths += [_FOLDS / x for x in decays if x > 0 and x * t < _DEPTH]
        return min(widths, default=math.inf)


def _harmless_shape(gap: float) -> float:
    """A shape below which Q(a, gap) is under exp(-depth), by the gamma law's sub-gamma tail."""
    return max(math.sqrt(max(gap - _DEPTH / 2, 0.0)) - math.sqrt(_DEPTH / 2), 0.0) ** 2


def _edges(start: float, stop: float, width: Callable[[float], float]) -> Array:
    edges = [start]
    while edges[-1] < stop:
        edges.append(min(edges[-1] + width(edges[-1]), stop))
    return np.array(edges)


def _located(edges: Array, points: Array) -> tuple[Integers, Array]:
    """The piece that holds each point, and the place within it, from 0 to 1."""
    piece = np.clip(np.searchsorted(edges, points) - 1, 0, len(edges) - 2)
    return piece, (points - edges[piece]) / np.diff(edges)[piece]
