"""Orthonormal Legendre polynomials on [0, 1], and the upwind derivative in that basis."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import schur
from scipy.linalg.lapack import dtrsen
from scipy.special import legendre_p_all

from nhppgp.quadrature._types import Array


class Basis:
    """Polynomials of degree below ``order``, held as coefficients along an array's last axis.

    ``derivative`` is the discontinuous Galerkin matrix D of y' = f with y(0) given, which reads
    ``D @ y = f + y(0) * left``. It has the stability and the order 2p - 1 of Radau collocation,
    but its nodes are interior, so f may jump or be singular at either end.
    """

    def __init__(self, order: int) -> None:
        degree = np.arange(order)
        self.order = order
        self.right: Array = np.sqrt(2.0 * degree + 1)
        self.left: Array = self.right * (-1.0) ** degree

        nodes, weights = legendre.leggauss(order)
        self.nodes: Array = (nodes + 1) / 2
        self.weights: Array = weights / 2
        self.to_values = self.at(self.nodes).T
        self.to_coefficients = _polished_inverse(self.to_values, np.linalg.inv(self.to_values))

        self.derivative: Array = np.triu(np.outer(self.right, self.right)) + np.tril(
            np.outer(self.left, self.left), -1
        )
        # Rounding makes some eigenvalues real at high orders. Putting them last keeps 2 × 2 blocks.
        triangle, rotation = schur(self.derivative)
        paired = np.diag(triangle, -1) != 0
        triangle, rotation = dtrsen(
            np.r_[paired, 0] | np.r_[0, paired], triangle, rotation, job="N"
        )[:2]
        self.triangle: Array = triangle
        self.rotation: Array = (rotation + _polished_inverse(rotation.T, rotation)) / 2
        # ``left`` in the Schur basis, chosen so that the rounded factors keep a constant constant.
        self.lifting: Array = (triangle.astype(np.longdouble) @ self.rotation[0]).astype(float)
        self._integral = legendre.legint(np.diag(self.right), lbnd=-1, scl=0.5)
        self.running_integral: Array = self.to_coefficients @ self.integral_to(self.nodes).T

    def at(self, x: Array) -> Array:
        """Each basis polynomial at x: shape (*x.shape, order)."""
        values = legendre_p_all(self.order - 1, 2 * x - 1)[0]
        return np.asarray(np.moveaxis(values, 0, -1) * self.right)

    def integral_to(self, x: Array) -> Array:
        """Each basis polynomial integrated from 0 to x: shape (*x.shape, order)."""
        return np.asarray(
            np.moveaxis(legendre_p_all(self.order, 2 * x - 1)[0], 0, -1) @ self._integral
        )


def _polished_inverse(matrix: Array, inverse: Array) -> Array:
    """One Newton step in extended precision: a bias here would recur in every panel."""
    residual = np.eye(len(matrix)) - matrix.astype(np.longdouble) @ inverse
    return np.asarray(inverse + inverse @ residual.astype(float))


@cache
def basis(order: int) -> Basis:
    """The shared basis of this order."""
    return Basis(order)


def tail(coefficients: Array) -> Array:
    """The size of the last two coefficients: what the polynomial leaves unresolved."""
    return np.abs(coefficients[..., -1]) + np.abs(coefficients[..., -2])
