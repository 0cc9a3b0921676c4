"""The chance that a defect passes an inspection, and fails before the next.

With X and Y gamma variables of shapes a and b, and the levels M <= z,

    H(a, b) = P(X < M, X + Y >= z) = P(a, M) Q(b, z) + ∫_0^M g(x; a) (Q(b, z - x) - Q(b, z)) dx,

where g is the gamma density. The bracket removes its singularity at 0. No term is negative, so a
small H keeps its digits, and the integral is a product of two matrices.
"""

import math

import numpy as np

from nhppgp.quadrature._legendre import composite
from nhppgp.quadrature._special import gamma_p, gamma_q, log_gamma_density
from nhppgp.quadrature._types import Array

_GRADING = 0.2  # the ratio of cells toward a singular end, where 18 nodes then leave 1e-15
_NEAREST = 1e-10  # to that end: the integrand is bounded, so the last cell adds next to nothing
_ROOT_STEP = 1.0  # in √x: a cell is two standard deviations of the growth to x


class Overshoot:
    """H for some shapes b, by a rule with ``order`` nodes on each cell of levels."""

    def __init__(self, limit: float, barrier: float, later: Array, order: int) -> None:
        self.limit, self.later, half = limit, later, limit / 2
        # Each half is measured from its own end, so that no node is rounded onto that end.
        rising, up = composite(root_edges(half, _NEAREST * min(half, 1.0)), order)
        margin = barrier - limit
        falling, down = composite(root_edges(half, max(_NEAREST * half, min(margin, 0.5))), order)
        self._levels: Array = np.r_[rising.ravel(), limit - falling.ravel()]
        gaps = np.r_[barrier - rising.ravel(), margin + falling.ravel()]
        self._from_new = gamma_q(later, barrier)
        excess = np.maximum(gamma_q(later, gaps[:, None]) - self._from_new, 0.0)
        self._excess = np.r_[up.ravel(), down.ravel()][:, None] * excess

    def __call__(self, a: Array) -> Array:
        """H, of shape (a, b)."""
        density = np.exp(log_gamma_density(a[:, None], self._levels))
        return np.asarray(gamma_p(a, self.limit)[:, None] * self._from_new + density @ self._excess)

    def log_spared(self, a: Array, defects: int) -> Array:
        """log (1 - H / P)^defects: the chance that none fails, given that all have passed."""
        if not defects:
            return np.zeros((len(a), len(self.later)))
        passing = np.maximum(gamma_p(a, self.limit), 1e-300)[:, None]
        return np.asarray(defects * np.log1p(-np.minimum(self(a) / passing, 1 - 1e-16)))


def root_edges(stop: float, nearest: float, step: float = _ROOT_STEP) -> Array:
    """Edges from 0 to ``stop``, even in their root, and graded toward 0 down to ``nearest``."""
    even = np.linspace(0, math.sqrt(stop), math.ceil(math.sqrt(stop) / step) + 1)[1:-1] ** 2
    first = even[0] if len(even) else stop
    layers = max(math.ceil(math.log(nearest / first) / math.log(_GRADING)), 0)
    return np.concatenate([[0.0], first * _GRADING ** np.arange(layers, 0, -1), even, [stop]])
