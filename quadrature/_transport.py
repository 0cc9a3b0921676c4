"""A chain of transport equations on the unit square, each fed by the one before it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrsyl

from nhppgp.quadrature._legendre import Basis
from nhppgp.quadrature._types import Array

_LONG_CHAIN = 150


class Link(NamedTuple):
    """What an equation has along t: its damping d, its gain g(t), and how its start enters.

    The last two are in the Schur basis.
    """

    damping: float
    gain: Array
    lifting: Array

    @classmethod
    def of(cls, basis: Basis, damping: float, gain: Array, total: Array | None = None) -> "Link":
        """``total`` is exp ∫(g - d) at the nodes, which the sum of a lossless chain follows.

        A bias here would add up along a long chain. So the mean gain is kept out of the rotation,
        and the lifting is chosen such that the rounded matrices reproduce ``total``.
        """
        mean, identity = float(gain[0] if np.ptp(gain) == 0 else gain.mean()), np.eye(basis.order)
        matrix = mean * identity + _multiplier(basis, gain - mean)
        if total is None or np.ptp(total) == 0:
            return cls(damping, matrix, basis.lifting)
        operator = (basis.triangle + damping * identity).astype(np.longdouble) - matrix.T
        lifting = operator @ (total.astype(np.longdouble) @ basis.to_coefficients @ basis.rotation)
        return cls(damping, matrix, lifting.astype(float))


def _multiplier(basis: Basis, values: Array) -> Array:
    """Multiplication by a function, in the Schur basis, acting on row vectors."""
    z = basis.rotation
    return (z.T @ basis.to_values * values) @ (basis.to_coefficients @ z)


def _by_lapack(along: Array, across: Array, speed: float, u: Array) -> None:
    """Overwrite u with X, where X along^T + speed across X = u."""
    dtrsyl(along, speed * across, u.T, "N", "T", 1, True)


def _solver(basis: Basis, equations: int) -> Callable[[Array, Array, float, Array], None]:
    in_pairs = basis.order % 2 == 0 and not np.diag(basis.triangle, -1)[1::2].any()
    if equations < _LONG_CHAIN or not in_pairs:
        return _by_lapack
    from nhppgp.quadrature._sylvester import solve

    compiled: Callable[[Array, Array, float, Array], None] = solve
    return compiled


def solve_chain(
    basis: Basis,
    links: list[Link],
    speeds: Array,
    factor: tuple[Array, Array],
    start: Array,
    inflow: Array,
    *,
    source: tuple[Array, Array] | None = None,
    tilt: tuple[float, float] = (0.0, 0.0),
    negligible: float = 0.0,
) -> Array:
    """Solve ∂u_n/∂t + speed_n ∂u_n/∂x + d_n u_n = g_n(t) F(x) u_{n-1} + s_n(t) q(x).

    ``factor`` is (F, 1 - F) at the nodes. ``start`` is u_n(0, x), ``inflow`` is u_n(t, 0) and
    ``source`` is (s_n, q), all as coefficients. They may cover only the first equations; the chain
    then stops at the first u_n beyond them that is ``negligible``. With ``tilt`` = (σ, μ), data and
    solution are those of u exp(-σ x - μ t).

    In the Schur basis of the derivative each equation is a triangular Sylvester equation, which
    is solved stably at any order. Returns coefficients of shape (n, x degree, t degree).
    """
    z, given = basis.rotation, len(start)
    u = np.zeros((len(links), basis.order, basis.order))
    pairs = [
        (start @ z, np.array([link.lifting for link in links[:given]])),
        (basis.lifting, speeds[:given, None] * inflow @ z),
    ]
    if source is not None:
        pairs.append((source[1] @ z, source[0] @ z))
    in_x, in_t = (np.broadcast_arrays(*side, start)[:-1] for side in zip(*pairs, strict=True))
    np.matmul(np.stack(in_x, axis=2), np.stack(in_t, axis=1), out=u[:given])

    near_one = factor[0].min() > 0.5
    multiplier = _multiplier(basis, factor[1] if near_one else factor[0]).T
    identity = np.eye(basis.order)
    across = np.asfortranarray(basis.triangle + tilt[0] * identity)
    sylvester, damping = _solver(basis, len(links)), None
    for n, (link, speed, block) in enumerate(zip(links, speeds.tolist(), u, strict=True)):
        if link.damping != damping:
            damping = link.damping
            along = np.asfortranarray(basis.triangle + (damping + tilt[1]) * identity)
        if n:
            fed = multiplier.dot(u[n - 1])
            block += (u[n - 1] - fed if near_one else fed).dot(link.gain)
        sylvester(along, across, speed, block)
        if n >= given - 1 and np.abs(block).max() < negligible:
            u = u[: n + 1]
            break
    solution: Array = z @ u @ z.T
    return solution
