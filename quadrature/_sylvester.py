"""A compiled triangular Sylvester solver, for chains long enough to repay loading Numba.

LAPACK's dtrsyl spends most of its time on calls and pivoting for each 2 × 2 block.
"""

from typing import Any

import numba

from nhppgp.quadrature._types import Array


def _solve(along: Array, across: Array, speed: float, u: Array) -> None:
    """Overwrite u with X, where X along^T + speed across X = u.

    Both matrices are block upper triangular, in 2 × 2 blocks. ``along`` comes in Fortran order.
    """
    size = len(u)
    for i in range(size - 2, -1, -2):
        first, second = u[i], u[i + 1]
        for k in range(i + 2, size):
            a, b, known = speed * across[i, k], speed * across[i + 1, k], u[k]
            for j in range(size):
                first[j] -= a * known[j]
                second[j] -= b * known[j]
        # A diagonal block B enters by its trace and determinant (Cayley and Hamilton), scaled so
        # that their squares cannot overflow.
        scale = 1 / (1 + speed)
        b00, b01 = scale * speed * across[i, i], scale * speed * across[i, i + 1]
        b10, b11 = scale * speed * across[i + 1, i], scale * speed * across[i + 1, i + 1]
        for j in range(size - 2, -1, -2):
            a00, a01 = scale * along[j, j], scale * along[j, j + 1]
            a10, a11 = scale * along[j + 1, j], scale * along[j + 1, j + 1]
            c00, c01, c10, c11 = first[j], first[j + 1], second[j], second[j + 1]
            r00 = (a00 + b11) * c00 + a01 * c01 - b01 * c10
            r01 = (a11 + b11) * c01 + a10 * c00 - b01 * c11
            r10 = (a00 + b00) * c10 + a01 * c11 - b10 * c00
            r11 = (a11 + b00) * c11 + a10 * c10 - b10 * c01
            cross, traces = a01 * a10 - b01 * b10, a00 + a11 + b00 + b11
            m00, m11 = (a00 + b00) * (a00 + b11) + cross, (a11 + b00) * (a11 + b11) + cross
            m01, m10 = traces * a01, traces * a10
            inverse = scale / (m00 * m11 - m01 * m10)
            x00, x01 = (m11 * r00 - m01 * r01) * inverse, (m00 * r01 - m10 * r00) * inverse
            x10, x11 = (m11 * r10 - m01 * r11) * inverse, (m00 * r11 - m10 * r10) * inverse
            first[j], first[j + 1], second[j], second[j + 1] = x00, x01, x10, x11
            for k in range(j):
                first[k] -= along[k, j] * x00 + along[k, j + 1] * x01
                second[k] -= along[k, j] * x10 + along[k, j + 1] * x11


solve: Any
try:
    solve = numba.njit(_solve, cache=True, error_model="numpy")
except RuntimeError:  # there is nowhere to keep the cache
    solve = numba.njit(_solve, error_model="numpy")
