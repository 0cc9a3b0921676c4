"""One equation of the chain on one panel and one cell: its defects, and a way to make them small.

A polynomial there is a matrix of Chebyshev coefficients, with rows for time and columns for shape.
Only ``Block.defects`` is part of the proof. ``approximate`` may return any polynomial at all.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Legendre
from scipy import linalg

from nhppgp.quadrature._chebyshev_mp import Series, matrix
from nhppgp.quadrature._transport_mp import Ball, Matrix
from nhppgp.quadrature._types import Array

_LEFT_BY_ROUNDING = 1e-14  # the share of a residual that a solve in floats fails to remove
_MOST_CORRECTIONS = 12
_FASTEST = 1e200  # keeps the floats finite


class Operators:
    """What all blocks of one order share. Derivatives are for an interval of length 1."""

    def __init__(self, order: int) -> None:
        self.order = order
        # T_k' = 2k (T_(k-1) + T_(k-3) + ...), with half of that for T_0.
        self.derivative = matrix(
            [
                [(4 if j else 2) * k if j < k and (k - j) % 2 else 0 for j in range(order)]
                for k in range(order)
            ]
        )
        self.at_low = matrix([[(-1) ** k] for k in range(order)])
        self.at_high = matrix([[1]] * order)

        # Discontinuous Galerkin: a mismatch on a side acts as a source of this form.
        lift = Legendre(2.0 * np.arange(order) + 1).convert(kind=Chebyshev)
        self.lift_high = np.asarray(lift.coef, dtype=float)
        self.lift_low = self.lift_high * _floats(self.at_low).ravel()
        transport = np.outer(np.ones(order), self.lift_high) - _floats(self.derivative)
        self.shape_schur = linalg.schur(transport)


class InTime:
    """∂/∂t + λ on a panel, or ∂/∂t alone at the cap, both times the panel's length."""

    def __init__(self, operators: Operators, intensity: Series, capped: bool) -> None:
        order = operators.order
        self.gain = intensity.multiplier(order).transpose()
        self.pad = matrix([[int(j == k) for k in range(order)] for j in range(self.gain.nrows())])
        self.operator = self.pad * operators.derivative.transpose()
        if not capped:
            self.operator += self.gain
        penalty = np.outer(operators.lift_low, _floats(operators.at_low))
        self.schur = linalg.schur(_floats(self.operator)[:order] + penalty)


class Defects(NamedTuple):
    """How far a polynomial is from meeting its equation, its start and its inflow."""

    inside: Matrix
    start: Matrix
    inflow: Matrix


class Block(NamedTuple):
    """(∂/∂t + λ) u - speed ∂u/∂a = source, with u given at the first time and the largest shape."""

    operators: Operators
    in_time: InTime
    speed: Ball
    source: Matrix
    start: Matrix  # a row
    inflow: Matrix  # a column

    def defects(self, u: Matrix) -> Defects:
        operators, in_time = self.operators, self.in_time
        transport = in_time.pad * (u * operators.derivative) * self.speed
        return Defects(
            self.source + transport - in_time.operator * u,
            self.start - operators.at_low.transpose() * u,
            self.inflow - u * operators.at_high,
        )


def approximate(block: Block, allowance: float) -> Matrix:
    """The Galerkin solution: solved in floats, and corrected until rounding is under allowance."""
    operators, order = block.operators, block.operators.order
    (in_time, left), (in_shape, right) = block.in_time.schur, operators.shape_schur
    speed = min(float(block.speed), _FASTEST)
    u, defects = matrix(order, order), Defects(block.source, block.start, block.inflow)
    for _ in range(_MOST_CORRECTIONS):
        inside, start, inflow = map(_floats, defects)
        load = inside[:order] + np.outer(operators.lift_low, start)
        load += speed * np.outer(inflow, operators.lift_high)
        step, scale, _ = linalg.lapack.dtrsyl(in_time, speed * in_shape, left.T @ load @ right)
        u = (u + matrix((left @ step @ right.T / scale).tolist())).mid()
        if not np.abs(load).sum() * _LEFT_BY_ROUNDING > allowance:
            break
        defects = block.defects(u)
    return u


def _floats(balls: Matrix) -> Array:
    return np.array(list(map(float, balls.entries()))).reshape(balls.nrows(), balls.ncols())
