"""Chebyshev series in Arb's balls, with proved errors. Everything works at FLINT's precision.

A series is a row of coefficients on [-1, 1]. Since |T_k| <= 1, the sum of their sizes bounds it.
A comparison of balls is true only if it holds for all their points, and false for NaN.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb, arb_mat, fmpq

from nhppgp.quadrature._transport_mp import Ball, Matrix

_ELLIPSES = (2, 3, 5, 8, 16, 64)  # the values of ρ that are tried; each gives a valid bound


def ball(x: Fraction | int) -> Ball:
    """A ball that holds this rational number."""
    return arb(fmpq(x.numerator, x.denominator))


def matrix(*arguments: Any) -> Matrix:
    """A matrix of balls."""
    return arb_mat(*arguments)


def norm(coefficients: Matrix) -> Ball:
    """A bound on a series in one variable or two."""
    return sum(map(abs, coefficients.entries()), arb(0))


def widened(centre: Ball, error: Ball) -> Ball:
    """A ball that holds every number within ``error`` of ``centre``."""
    return centre + error * arb(0, 1)


class Series(NamedTuple):
    """Exact coefficients, and a bound on their distance from the function that they stand for."""

    coefficients: list[Ball]
    error: Ball

    @classmethod
    def cut(cls, coefficients: list[Ball], length: int, error: Ball) -> "Series":
        """The midpoints of the first coefficients. What that leaves out joins the error."""
        kept, rest = coefficients[:length], coefficients[length:]
        lost = sum([*(x.rad() for x in kept), *map(abs, rest)], arb(0))
        return cls([x.mid() for x in kept], (error + lost).upper())

    @property
    def row(self) -> Matrix:
        return matrix([self.coefficients])

    def multiplier(self, length: int) -> Matrix:
        """A row of this length, times this matrix, is its whole product with the series."""
        rows = [[arb(0)] * (length + len(self.coefficients) - 1) for _ in range(length)]
        for k, coefficient in enumerate(self.coefficients):
            half = coefficient / 2
            for j, row in enumerate(rows):  # 2 T_j T_k = T_(j+k) + T_|j-k|
                row[j + k] += half
                row[abs(j - k)] += half
        return matrix(rows)


class Box(NamedTuple):
    """The complex numbers with left <= Re z <= right and |Im z| <= height. The sides are exact."""

    left: Ball
    right: Ball
    height: Ball


class Chebyshev:
    """Series with ``order`` coefficients."""

    def __init__(self, order: int) -> None:
        self.order = order
        count = 2 * order  # the bound on aliasing is crude, and so many nodes make it negligible
        cosines = [arb.cos_pi_fmpq(fmpq(j, 2 * count)) for j in range(4 * count)]
        self._nodes = cosines[1 : 2 * count : 2]
        self._transform = matrix(
            [
                [cosines[k * (2 * j + 1) % (4 * count)] * (2 if k else 1) for k in range(count)]
                for j in range(count)
            ]
        ) / arb(count)

    def interpolate(
        self, function: Callable[[Ball], Ball], bound: Callable[[Box], Ball], low: Ball, high: Ball
    ) -> Series:
        """A function on [low, high]. ``bound`` bounds it on a box, or is inf if it is not analytic.

        On the ellipse ρ a bound M gives coefficients under 2 M ρ^-k. Interpolation at N nodes is
        wrong by at most twice the sum of those from N on.
        """
        centre, radius = (low + high) / 2, (high - low) / 2
        values = matrix([[function(centre + radius * x) for x in self._nodes]])
        error = arb.pos_inf()
        for rho in map(arb, _ELLIPSES):
            across, up = radius * (rho + 1 / rho) / 2, radius * (rho - 1 / rho) / 2
            size = bound(Box((centre - across).lower(), (centre + across).upper(), up.upper()))
            candidate = (4 * size * rho ** (1 - len(self._nodes)) / (rho - 1)).upper()
            if candidate < error:
                error = candidate
        return Series.cut((values * self._transform).entries(), self.order, error)

    def product(self, first: Series, second: Series) -> Series:
        """The product of two functions that are both at most 1 in size."""
        whole = first.row * second.multiplier(len(first.coefficients))
        error = first.error + second.error + first.error * second.error
        return Series.cut(whole.entries(), self.order, error)


def mean(series: Matrix) -> Ball:
    """The mean of a series over its interval."""
    return sum((x / (1 - k * k) for k, x in enumerate(series.entries()) if k % 2 == 0), arb(0))
