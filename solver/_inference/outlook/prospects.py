"""The chance that a defect of uncertain level is below its threshold after some further growth.

Levels y are on the scale where increments are gamma with rate ρ, the unit's factor on β. After a
further shape a, a defect with the threshold Z survives with the chance

    S(a) = E[P(a, ρ (Z - y)); y < Z].

That is tabulated once for each defect, on knots that are even in √a, where S has much the same
width for any gap. What is interpolated is log(log(S(0) / S(a)) / a), which keeps small risks.
"""

import math

import numpy as np
import scipy
from numpy.polynomial import legendre
from scipy import special

from nhppgp._inference.gauged import Ends, Mesh
from nhppgp._model import Model, scale_of
from nhppgp.quadrature._special import gamma_q
from nhppgp.quadrature._types import Array, Integers

_KNOT_STEP = 0.25  # in √a, at a grade of density 1: half a standard deviation of a crossing
_MOST_KNOTS_USED = 6  # in one interpolation
_BEYOND = 5.0  # the √a past √(ρ Z) at which every defect has failed
_FIRST_SHAPE = 1e-6  # stands for a = 0 in the quotient, whose limit is finite
_LEAST_HAZARD, _LEAST_SURVIVAL = 1e-20, 1e-15  # what rounding leaves of either
_NEAR_NODES, _CROWDING = 32, 4  # of the rule that ends at a threshold, and its power there


def last_root(gap: float) -> float:
    """The √a by which a defect is sure to have crossed this gap."""
    return math.sqrt(gap) + _BEYOND


class Places:
    """The nodes of each history's last window: arrays by history and slot, padded on the right."""

    def __init__(self, mesh: Mesh, model: Model, thresholds: Array) -> None:
        h, windows, scale = mesh.histories, mesh.windows, scale_of(model)
        self.grade, self._mesh, order = mesh.resolution.grade, mesh, len(mesh.places)
        window = windows.of_entry[h.start + h.size - 1]
        first, panels = windows.first[window, None], np.diff(windows.first)[window, None]
        panel = first + np.minimum(np.arange(panels.max()), panels - 1)
        self.size = order * panels[:, 0]
        low, high = scale.scaled(windows.low)[panel], scale.scaled(windows.high)[panel]
        barrier = np.broadcast_to(scale.scaled(thresholds)[:, None], panel.shape)
        self.widest_gap = float(max(barrier.max(), 0.0))

        # Histories share panels, and so the rows of a table.
        stated = np.stack([low, high, barrier], axis=-1).reshape(-1, 3)
        self._panels, same = np.unique(stated, axis=0, return_inverse=True)
        nodes = order * same.reshape(*panel.shape, 1) + np.arange(order)
        self.node = nodes.reshape(len(panel), -1)

        def spread(shares: Array) -> Array:
            return np.reshape(low[..., None] + (high - low)[..., None] * shares, (len(panel), -1))

        self._weights = legendre.leggauss(order)[1]
        self.grown = spread((1 + mesh.places) / 2)
        # The weights up to a Gauss node are the mass up to the end of that node's share of a panel.
        ends = spread(np.cumsum(self._weights) / 2)
        ends = np.where(np.arange(ends.shape[1]) < self.size[:, None], ends, math.inf)
        self.edges: Array = np.c_[low[:, 0], ends]
        self.extent = np.zeros((2, len(h.end)))  # by unit: the range of its largest y
        np.maximum.at(self.extent[0], h.unit, low[:, 0])
        np.maximum.at(self.extent[1], h.unit, high[:, -1])

    def laws(self, ends: Ends, paths: Integers, history: Integers, log_factors: Array) -> Array:
        """The weights of these paths' levels given their reports, each at its own ρ."""
        slots, data = np.arange(self.node.shape[1]), ends.weights.data
        at = np.minimum(ends.weights.indptr[paths, None] + slots, len(data) - 1)
        weights = np.where(slots < self.size[history, None], data[at], 0.0)
        if log_factors.any():
            rise = self.grown[history] - self.edges[history, :1]
            weights *= np.exp(-np.expm1(log_factors)[:, None] * rise)
        return normalised(weights)

    def failures(self, shapes: Array, factor: float) -> Array:
        """Q(a, ρ (Z - y)) by node and shape. Near Z, where it has a step, it is projected on the
        panel's polynomials, so that the rule needs only the law of y to be smooth.
        """
        low, high, barrier = self._panels.T[:, :, None]
        width, shares = high - low, (1 + self._mesh.places) / 2
        table = _failed(shapes, factor * (barrier - low - width * shares))
        near = ((low < barrier) & (barrier < high + width))[:, 0]
        places, weights = legendre.leggauss(_NEAR_NODES)
        back = ((1 + places) / 2) ** _CROWDING
        spans = weights * _CROWDING * back / (1 + places)
        for k in np.flatnonzero(near).tolist():
            top = min(barrier[k, 0], high[k, 0])
            lengths = np.array([[low[k, 0] - top], [high[k, 0] - top]])
            y, share = (top + lengths * back).ravel(), (abs(lengths) * spans).ravel() / width[k]
            at_y = legendre.legvander(2 * (y - low[k]) / width[k] - 1, len(shares) - 1)
            projection = 2 * share[:, None] * (at_y @ self._mesh.basis) / self._weights
            table[k] = projection.T @ _failed(shapes, factor * (barrier[k] - y))
        return table.reshape(-1, len(shapes))


def _failed(shapes: Array, gaps: Array) -> Array:
    """Q with a last axis for the shapes, the first of which is 0."""
    table = np.ones((*gaps.shape, len(shapes)))
    table[gaps > 0, 0] = 0.0
    table[gaps > 0, 1:] = gamma_q(shapes[1:], gaps[gaps > 0][:, None])
    return table


def normalised(weights: Array) -> Array:
    """Rows that add up to 1, or to 0 if they hold nothing."""
    total = weights.sum(axis=-1, keepdims=True)
    return np.asarray(weights / np.where(total > 0, total, math.inf))


class Prospects:
    """For rows of ``laws``, each that of a defect of some history in a unit with some ρ."""

    def __init__(self, places: Places, laws: Array, history: Integers, log_factors: Array) -> None:
        self._edges = places.edges
        self._below = np.c_[np.zeros(len(laws)), laws.cumsum(axis=1)]
        self._step = _KNOT_STEP / places.grade.density
        self._order = min(places.grade.shapes, _MOST_KNOTS_USED)
        reach = last_root(places.widest_gap * math.exp(log_factors.max(initial=0.0)))
        shapes = (self._step * np.arange(math.ceil(reach / self._step) + self._order)) ** 2
        shapes = np.r_[0.0, _FIRST_SHAPE, shapes[1:]]

        failed = np.ones((len(laws), len(shapes)))
        for log_factor in np.unique(log_factors).tolist():
            rows = np.flatnonzero(log_factors == log_factor)
            needed = np.searchsorted(
                shapes, last_root(places.widest_gap * math.exp(log_factor)) ** 2
            )
            table = places.failures(shapes[:needed], math.exp(log_factor))
            layout = laws[rows].ravel(), places.node[history[rows]].ravel()
            starts = laws.shape[1] * np.arange(len(rows) + 1)
            matrix = scipy.sparse.csr_array((*layout, starts), shape=(len(rows), len(table)))
            failed[rows, :needed] = matrix @ table
        hazard = -np.log1p(-np.clip(failed, 0.0, 1 - _LEAST_SURVIVAL))
        self._now = hazard[:, 0]
        further = np.maximum.accumulate(hazard[:, 1:], axis=1) - hazard[:, :1]
        self._scores = np.log(np.maximum(further / shapes[1:], _LEAST_HAZARD))

    def log_survival(self, rows: Integers, shapes: Array) -> Array:
        """log S(a), by Lagrange's formula on the nearest knots. S is even in √a."""
        order, knots = self._order, self._scores.shape[1]
        position = np.minimum(np.sqrt(shapes) / self._step, knots - order / 2 - 1)
        first = position.astype(int) - (order // 2 - 1)
        offset, flat = position - first, self._scores.ravel()
        sums, total = np.zeros(len(rows)), np.zeros(len(rows))
        for k in range(order):
            weight = (-1) ** k * special.comb(order - 1, k) / (offset - k + 1e-200)
            sums += weight * flat[knots * rows + abs(first + k)]
            total += weight
        return np.asarray(-self._now[rows] - shapes * np.exp(sums / total))

    def log_below(self, rows: Integers, history: Integers, grown: Array) -> Array:
        """The log chance of being at or below a level now. ``grown`` is by history of the mesh,
        and ``history`` says whose level goes with each row.
        """
        edges = self._edges
        passed = (edges <= grown[:, None]).sum(axis=1)
        slot = np.clip(passed - 1, 0, edges.shape[1] - 2)
        low, high = (edges[np.arange(len(edges)), slot + k] for k in (0, 1))
        share = np.where(grown >= high, 1.0, np.maximum(grown - low, 0.0) / (high - low + 1e-300))
        at, flat = self._below.shape[1] * rows + slot[history], self._below.ravel()
        chance = flat[at] + share[history] * (flat[at + 1] - flat[at])
        return np.asarray(np.log(np.clip(chance, _LEAST_SURVIVAL, 1.0)))
