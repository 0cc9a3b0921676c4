"""Orthonormal Legendre polynomials on [0, 1], and the upwind derivative in that basis."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import schur
from scipy.linalg.lapack import dtrsen
from scipy.special import legendre_p_all

from nhppgp.quadrature._types import Array
from nhppgp.quadrature._wide import Wide


class Basis:
    """Polynomials of degree below ``order``, held as coefficients along an array's last axis.

    ``derivative`` is the discontinuous Galerkin matrix D of y' = f with y(0) given, which reads
    ``D @ y = f + y(0) * left``. It has the stability and the order 2p - 1 of Radau collocation,
    but its nodes are interior, so f may jump or be singular at either end. A ``balanced`` basis
    takes longer to build, and its Schur form is more accurate on smooth functions.
    """

    def __init__(self, order: int, balanced: bool) -> None:
        degree = np.arange(order)
        self.order = order
        self.right: Array = np.sqrt(2.0 * degree + 1)
        self.left: Array = self.right * (-1.0) ** degree

        self.nodes: Array = (legendre.leggauss(order)[0] + 1) / 2
        self.to_values = self.at(self.nodes).T
        self.to_coefficients = _polished_inverse(self.to_values, np.linalg.inv(self.to_values))
        self.weights: Array = self.to_coefficients[:, 0]  # exact for the nodes as rounded

        self.derivative: Array = np.triu(np.outer(self.right, self.right)) + np.tril(
            np.outer(self.left, self.left), -1
        )
        self.triangle, self.rotation = _polished_schur(self.derivative)
        if balanced:
            self.triangle = _balanced(self.derivative, self.triangle, self.rotation)
        # ``left`` in the Schur basis, chosen so that the rounded factors keep a constant constant.
        self.lifting: Array = Wide.of(self.rotation[0]).times(self.triangle.T).rounded()
        # Between values at the nodes and coefficients in the Schur basis, on column vectors.
        self.from_schur: Array = self.to_values.T @ self.rotation
        self.to_schur: Array = self.rotation.T @ self.to_coefficients.T
        self._integral = legendre.legint(np.diag(self.right), lbnd=-1, scl=0.5)
        self.running_integral: Array = self.to_coefficients @ self.integral_to(self.nodes).T

    def at(self, x: Array) -> Array:
        """Each basis polynomial at x: shape (*x.shape, order)."""
        values = legendre_p_all(self.order - 1, 2 * x - 1)[0]
        return np.asarray(values.transpose(*range(1, values.ndim), 0) * self.right)

    def series(self, coefficients: Array, x: Array) -> Array:
        """Polynomials at points x, shape (polynomial, x). No value depends on the other points."""
        values = legendre_p_all(self.order - 1, 2 * x - 1)[0]
        return np.asarray(((coefficients * self.right)[..., None] * values).cumsum(axis=1)[:, -1])

    def integral_to(self, x: Array) -> Array:
        """Each basis polynomial integrated from 0 to x: shape (*x.shape, order)."""
        return np.asarray(
            np.moveaxis(legendre_p_all(self.order, 2 * x - 1)[0], 0, -1) @ self._integral
        )


def _polished_schur(matrix: Array) -> tuple[Array, Array]:
    """A real Schur form in 2 × 2 blocks, with a rotation that is orthogonal to the last bit."""
    triangle, rotation = schur(matrix)
    paired = np.diag(triangle, -1) != 0  # rounding makes some eigenvalues real; they go last
    select = np.r_[paired, 0] | np.r_[0, paired]
    triangle, rotation = dtrsen(select, triangle, rotation, job="N")[:2]
    return triangle, (rotation + _polished_inverse(rotation.T, rotation)) / 2


def _balanced(matrix: Array, triangle: Array, rotation: Array) -> Array:
    """The triangle with its error moved from the low degrees to the high ones, by least squares.

    On the low degrees LAPACK's few hundred roundings act like a wrong speed of transport, which
    shows once a narrow front has travelled some hundred times its width.
    """
    weights = 0.7 ** np.arange(len(matrix)) + 0.01
    z, (rows, columns) = weights[:, None] * rotation, np.nonzero(triangle)
    residual = Wide.of(matrix).minus(Wide.of(rotation).times(triangle).times(rotation.T))
    gram = z.T @ z
    target = (z.T @ (np.outer(weights, weights) * residual) @ z)[rows, columns]
    corrected = triangle.copy()
    corrected[rows, columns] += np.linalg.solve(
        gram[np.ix_(rows, rows)] * gram[np.ix_(columns, columns)], target
    )
    return corrected


def _polished_inverse(matrix: Array, inverse: Array) -> Array:
    """One Newton step in extended precision: a bias here would recur in every panel."""
    residual = Wide.of(np.eye(len(matrix))).minus(Wide.of(matrix).times(inverse))
    return np.asarray(inverse + inverse @ residual)


@cache
def basis(order: int, balanced: bool = False) -> Basis:
    """The shared basis of this order."""
    return Basis(order, balanced)


def composite(edges: Array, order: int) -> tuple[Array, Array]:
    """Gauss nodes and weights between edges along the last axis: shape (..., cell, node)."""
    b, widths = basis(order), np.diff(edges)[..., None]
    return edges[..., :-1, None] + widths * b.nodes, widths * b.weights


def tail(coefficients: Array) -> Array:
    """The size of the last two coefficients: what the polynomial leaves unresolved."""
    return np.abs(coefficients[..., -1]) + np.abs(coefficients[..., -2])
