"""The cell solver of ``_transport`` at any precision, on FLINT's matrices.

With digits to spare, the derivative can be diagonalised in spite of its condition number, about
10^(0.6 order). A Sylvester equation is then a division, entry by entry. Vectors are columns in the
eigenbasis, scaled so that a boundary value enters every component with weight 1.
"""

from collections.abc import Sequence
from math import factorial
from typing import Any, TypeAlias

from flint import acb, acb_mat, arb, fmpz_poly

Matrix: TypeAlias = Any
Ball: TypeAlias = Any


def guard_digits(order: int) -> int:
    """The digits that the two changes of basis lose."""
    return 10 + order * 6 // 5


class EigenBasis:
    """Discontinuous Galerkin on [0, 1] in its derivative's eigenbasis, at FLINT's precision."""

    def __init__(self, order: int) -> None:
        self.order = p = order
        roots = [arb.legendre_p_root(p, k, weight=True) for k in reversed(range(p))]
        self.nodes: list[Ball] = [((x + 1) / 2).mid() for x, _ in roots]
        # The eigenvalues are the poles of the (p - 1, p) Padé approximant of exp.
        pade = [
            (-1) ** j * factorial(2 * p - 1 - j) * factorial(p) // (factorial(j) * factorial(p - j))
            for j in range(p + 1)
        ]
        poles: list[Ball] = fmpz_poly(pade).complex_roots()
        self.eigenvalues: list[Ball] = [pole.mid() for pole, _ in poles]

        # Eigenvectors in Legendre polynomials, by the recurrence of the tridiagonal inverse.
        columns = []
        for value in self.eigenvalues:
            column = [acb(1), 3 - 6 / value]
            for k in range(1, p - 1):
                ahead = column[k - 1] / (2 * k - 1) - 2 * column[k] / value
                column.append(((2 * k + 3) * ahead).mid())
            columns.append(column)
        legendre = acb_mat([[x.legendre_p(k) for k in range(p)] for x, _ in roots])
        vectors = acb_mat(columns).transpose()
        lifting = acb_mat([[(-1) ** k * (2 * k + 1)] for k in range(p)])
        scales = vectors.solve(lifting, algorithm="approx").entries()
        vectors = (vectors * _diagonal(scales)).mid()

        self.to_values: Matrix = (legendre * vectors).mid()
        self.from_values: Matrix = self.to_values.solve(_diagonal([1] * p), algorithm="approx")
        self.right: Matrix = (acb_mat([[1] * p]) * vectors).mid()
        self._integrals = (
            acb_mat(
                [
                    [(x + 1) / 2]
                    + [
                        (x.legendre_p(k + 1) - x.legendre_p(k - 1)) / (4 * k + 2)
                        for k in range(1, p)
                    ]
                    for x in [*(x for x, _ in roots), arb(1)]
                ]
            )
            * vectors
        )

    def vector(self, values: Sequence[Ball]) -> Matrix:
        """The polynomial with these values at the nodes."""
        return (self.from_values * acb_mat(self.order, 1, values)).mid()

    def multiplier(self, values: Sequence[Ball]) -> Matrix:
        """Multiplication by a function."""
        return (self.from_values * _diagonal(values) * self.to_values).mid()

    def running_integral(self, values: Sequence[Ball]) -> list[Ball]:
        """The integral from 0 to each node, and then to 1."""
        return [x.real.mid() for x in (self._integrals * self.vector(values)).entries()]

    def size(self, vector: Matrix) -> Ball:
        """The largest value at a node."""
        return max(abs(x.real.mid()) for x in (self.to_values * vector).entries())

    def solve(self, speed: Ball, start: Matrix, inflow: Matrix, source: Matrix | None) -> Matrix:
        """∂u/∂t + speed ∂u/∂x = source, with rows for t and columns for x."""
        p, mu = self.order, self.eigenvalues
        across = list(zip(start.entries(), [speed * m for m in mu], strict=True))
        along = zip((speed * inflow).entries(), mu, strict=True)
        rows = source.tolist() if source is not None else [[0] * p] * p
        return acb_mat(
            [
                [(f + edge + given) / (m + n) for f, (given, n) in zip(row, across, strict=True)]
                for row, (edge, m) in zip(rows, along, strict=True)
            ]
        ).mid()


def _diagonal(values: Sequence[Ball]) -> Matrix:
    matrix = acb_mat(len(values), len(values))
    for k, value in enumerate(values):
        matrix[k, k] = value
    return matrix
