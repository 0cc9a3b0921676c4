"""Levels below M as piecewise polynomials, and gamma growth as a matrix on them.

A measure is held as a signed mass at each Gauss node: its integral against that node's Lagrange
polynomial. This keeps its moments on every cell, however singular its density is.
"""

import itertools

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.grid.edges import base_edges
from nhppgp.quadrature._legendre import basis, composite
from nhppgp.quadrature._special import gamma_p, log_gamma_density
from nhppgp.quadrature._types import Array

_CLEARANCE = 0.15  # of a cell's width: with a singularity this far off, its rule is good to 1e-15


class LevelMesh:
    """Cells on [0, M] with ``order`` nodes each, every base cell cut into ``splits``.

    The largest level has twice as many nodes of its own, the ``leaders``. The interval depends on
    it, so the other levels are cut off exactly below each leader.
    """

    def __init__(self, problem: Problem, order: int, splits: int = 1) -> None:
        self.order, self._basis, fine = order, basis(order), basis(2 * order)
        self._rule = basis(20 + 2 * order)  # integrates growth over a cell
        self._onto_nodes = self._rule.weights[:, None] * self._lagrange(self._rule.nodes)
        coarse = base_edges(problem, order)
        parts = (np.linspace(*ends, splits + 1)[:-1] for ends in itertools.pairwise(coarse))
        self.edges: Array = np.concatenate([*parts, coarse[-1:]])
        self.cells = len(self.edges) - 1
        self.nodes: Array = composite(self.edges, order)[0].ravel()
        self.leaders: Array = composite(self.edges, fine.order)[0]  # (cell, leader)

        # From node masses to leader masses, and to the node masses of the part below each leader.
        self.to_leaders: Array = fine.weights[:, None] * self._density(fine.nodes)
        below = fine.nodes[:, None] * self._basis.nodes
        weights = fine.nodes[:, None] * self._basis.weights
        self.cut: Array = np.einsum(
            "qg,qgi,qgj->qij", weights, self._lagrange(below), self._density(below)
        )

    def _lagrange(self, x: Array) -> Array:
        return self._basis.at(x) @ self._basis.to_coefficients.T

    def _density(self, x: Array) -> Array:
        return self._lagrange(x) / self._basis.weights

    def below(self, levels: Array) -> Array:
        """The share of each node's mass that lies below each level: shape (level, node)."""
        b = self._basis
        x = np.clip((levels[:, None] - self.edges[:-1]) / np.diff(self.edges), 0.0, 1.0)
        return np.asarray(b.integral_to(x) @ b.to_coefficients.T / b.weights).reshape(
            len(levels), -1
        )

    def growth(self, shapes: Array, starts: Array) -> Array:
        """The node masses of start + Gamma(shape) below M: shape (shape, start, node).

        ``shapes`` has a column for each start, or one for all.
        """
        shapes = np.broadcast_to(shapes, (len(shapes), len(starts)))
        masses = np.zeros((len(shapes), len(starts), self.cells, self.order))
        for cell, (low, high) in enumerate(itertools.pairwise(self.edges)):
            far = starts < low - _CLEARANCE * (high - low)
            near = (starts < high) & ~far
            masses[:, far, cell] = self._by_density(shapes[:, far], starts[far, None], low, high)
            if near.any():
                masses[:, near, cell] = self._by_parts(
                    shapes[:, near], starts[near, None], low, high
                )
        return masses.reshape(len(shapes), len(starts), len(self.nodes))

    def _by_density(self, shapes: Array, x: Array, low: float, high: float) -> Array:
        """A cell's masses from starts so far below it that the gamma density is smooth there."""
        rise = low - x + (high - low) * self._rule.nodes
        density = np.exp(log_gamma_density(shapes[..., None], rise))
        return np.asarray((high - low) * (density @ self._onto_nodes))

    def _by_parts(self, shapes: Array, x: Array, low: float, high: float) -> Array:
        """The same from any start. Integration by parts puts the bounded P(a, d) in place of the
        singular density, and the nodes crowd towards d = 0, where P behaves like d^a."""
        b, rule = self._basis, self._rule
        spots, weights = rule.nodes**4, 4 * rule.nodes**3 * rule.weights
        slopes = (b.derivative - np.outer(b.left, b.left)) @ b.to_coefficients.T
        first = np.maximum(low - x, 0.0)
        rise = first + (high - x - first) * np.r_[0.0, spots, 1.0]
        local = (x + rise - low) / (high - low)
        values = b.at(local)
        parts = values @ slopes * (-np.r_[0, weights, 0] * (1 - local[:, :1]))[..., None]
        parts[:, [0, -1]] = values[:, [0, -1]] @ b.to_coefficients.T * [[-1.0], [1.0]]
        cdf = gamma_p(shapes.T[..., None], rise[:, None, :])  # (start, shape, spot)
        return np.asarray((cdf @ parts).transpose(1, 0, 2))
