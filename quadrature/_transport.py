"""Chains of transport equations on the unit square, each equation fed by the one before it.

    ∂u_n/∂t + speed_n ∂u_n/∂x + d_n u_n = g_n(t) F(x) u_{n-1} + s_n(t) q(x)

The members of a batch differ in F and in their data, and share everything else. In the Schur basis
of the derivative each equation is a triangular Sylvester equation, which is stable at any order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrsyl

from nhppgp.quadrature._legendre import Basis
from nhppgp.quadrature._transport_system import System
from nhppgp.quadrature._types import Array, Integers
from nhppgp.quadrature._wide import Wide

CONSTANT = -1  # in ``Links.shape_of``: the gain does not change with t


class Links(NamedTuple):
    """What the equations have along t. g_n is ``gains[n]`` times ``shapes[shape_of[n]]``."""

    dampings: Array
    gains: Array
    shapes: Array  # multiplications by functions of t, in the Schur basis, on row vectors
    shape_of: Integers
    liftings: Array  # how each equation's start enters, in the Schur basis: (n, degree)

    @classmethod
    def steady(cls, basis: Basis, dampings: Array, gains: Array) -> "Links":
        """Links that do not change with t."""
        size = len(dampings)
        shapes = np.empty((0, basis.order, basis.order))
        liftings = np.repeat(basis.lifting[None], size, axis=0)
        return cls(dampings, gains, shapes, np.full(size, CONSTANT), liftings)

    def starting_at(self, first: int) -> "Links":
        dampings, gains, shapes, shape_of, liftings = self
        return Links(dampings[first:], gains[first:], shapes, shape_of[first:], liftings[first:])


def gain_matrix(basis: Basis, gain: Array) -> Array:
    """An entry of ``Links.shapes``, from values at the nodes.

    A bias here would add up along a long chain, so the mean is kept out of the rotation.
    """
    mean = gain.mean()
    return np.asarray(mean * np.eye(basis.order) + _multiplier(basis, gain - mean).T)


def conserving_lifting(basis: Basis, damping: float, gain: Array, total: Array) -> Array:
    """The lifting with which the rounded ``gain`` matrix reproduces ``total``.

    That is exp ∫(g - d) at the nodes, which the sum of a lossless chain follows.
    """
    exact = Wide.of(total).times(basis.to_coefficients).times(basis.rotation)
    return exact.times(basis.triangle.T + damping * np.eye(basis.order)).minus(exact.times(gain))


class Factors(NamedTuple):
    """F and 1 - F at the nodes, each of shape (member, node).

    With ``drive``, the last members, one for each of its rows, are also fed by the others in turn,
    with that row in the place of F.
    """

    kept: Array
    lost: Array
    drive: Array | None = None


class Solution(NamedTuple):
    """What the caller needs of u, as Legendre coefficients."""

    end: Array  # at t = 1: (n, member, x degree)
    probed: Array  # each of the probes, applied along x: (n, member, probe, t degree)


def solve_chain(
    basis: Basis,
    links: Links,
    speeds: Array,
    factors: Factors,
    start: Array,
    inflow: Array,
    probes: Array,
    *,
    source: tuple[Array, Array] | None = None,
    tilt: tuple[float, float] = (0.0, 0.0),
    negligible: float = 0.0,
    compiled: bool = False,
) -> Solution:
    """Solve the chain for every member of a batch.

    ``start`` is u_n(0, x) and ``inflow`` is u_n(t, 0), as coefficients of shape (n, member,
    degree). ``source`` is s, of shape (n, degree), and q, of shape (member, degree). They may
    cover only the first equations; beyond them a chain stops where it becomes ``negligible``.
    With ``tilt`` = (σ, μ), data and solution are those of u exp(-σ x - μ t). ``probes`` are linear
    functionals on the coefficients in x, one a row.

    ``compiled`` runs several times faster, once Numba is loaded. Its rounding differs, so the
    choice must follow from the problem alone.
    """
    z, (given, members, order) = basis.rotation, start.shape
    # The right-hand side of each equation has a low rank: it is in_x @ in_t.
    rank = 2 if source is None else 3
    in_x, in_t = np.empty((given, members, order, rank)), np.empty((given, members, rank, order))
    in_x[..., 0], in_t[:, :, 0] = transformed(start, z), links.liftings[:given, None]
    in_x[..., 1], in_t[:, :, 1] = basis.lifting, transformed(speeds[:given, None, None] * inflow, z)
    if source is not None:
        in_x[..., 2], in_t[:, :, 2] = source[1] @ z, (source[0] @ z)[:, None]

    # Where F is near 1 its rounding would add up along the chain, so F - 1 is applied instead.
    complemented = factors.kept.min(axis=1) > 0.5
    multipliers = _multiplier(basis, np.where(complemented[:, None], -factors.lost, factors.kept))
    drives = multipliers[:0] if factors.drive is None else _multiplier(basis, factors.drive)
    probed = np.zeros((len(speeds), members, len(probes), order))
    ends = np.zeros((len(speeds), members, order))
    system = System(
        np.ascontiguousarray(basis.triangle),
        speeds,
        float(tilt[0]),
        links.dampings + tilt[1],
        links.gains,
        links.shapes,
        links.shape_of,
        multipliers,
        complemented,
        drives,
        in_x,
        in_t,
        float(negligible),
        probes @ z,
        basis.right @ z,
    )
    solved = _runner(basis, compiled)(system, probed, ends)
    return Solution(transformed(ends[:solved], z.T), transformed(probed[:solved], z.T))


def transformed(rows: Array, matrix: Array) -> Array:
    """``rows @ matrix`` as one product, however many axes the rows have."""
    product: Array = rows.reshape(-1, len(matrix)).dot(matrix)
    return product.reshape(*rows.shape[:-1], matrix.shape[1])


def _multiplier(basis: Basis, values: Array) -> Array:
    """Multiplication by functions, in the Schur basis, on column vectors."""
    return np.asarray((basis.to_schur * values[..., None, :]) @ basis.from_schur)


def _runner(basis: Basis, compiled: bool) -> Callable[[System, Array, Array], int]:
    if not compiled or basis.order % 2 or np.diag(basis.triangle, -1)[1::2].any():
        return _run
    from nhppgp.quadrature._transport_compiled import run  # needs 2 × 2 blocks throughout

    runner: Callable[[System, Array, Array], int] = run
    return runner


def _run(s: System, probed: Array, ends: Array) -> int:
    """Fill ``probed`` and ``ends``, in the Schur basis. Returns the number of equations solved."""
    given, members, order, _ = s.in_x.shape
    u, identity = np.zeros((len(s.speeds), members, order, order)), np.eye(order)
    np.matmul(s.in_x, s.in_t, out=u[:given])
    across, damping = np.asfortranarray(s.triangle + s.tilt * identity), None
    whole, first_driven = s.complemented.tolist(), members - len(s.drives)
    equations = zip(
        s.speeds.tolist(), s.dampings.tolist(), s.gains.tolist(), s.shape_of.tolist(), strict=True
    )
    for n, (speed, own_damping, gain, shape) in enumerate(equations):
        if own_damping != damping:
            damping, along = own_damping, np.asfortranarray(s.triangle + own_damping * identity)
        for m, block in enumerate(u[n]):
            if n:
                fed = s.multipliers[m].dot(before := u[n - 1, m])
                if whole[m]:
                    fed += before
                if m >= first_driven:
                    fed += s.drives[m - first_driven].dot(u[n - 1, m % first_driven])
                fed *= gain
                block += fed if shape == CONSTANT else fed.dot(s.shapes[shape])
            dtrsyl(along, speed * across, block.T, "N", "T", 1, True)
        if n >= given - 1 and abs(u[n]).max() < s.negligible:
            break
    solved = n + 1
    np.matmul(s.probes, u[:solved], out=probed[:solved])
    np.dot(u[:solved].reshape(-1, order), s.right, out=ends[:solved].reshape(-1))
    return solved
