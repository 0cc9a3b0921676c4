"""The loop of ``_transport`` in machine code, for work that repays loading Numba.

LAPACK's dtrsyl spends most of its time on calls and pivoting for each 2 × 2 block.
"""

from typing import Any

import numba
import numpy as np

from nhppgp.quadrature._compile import compiled, inlined
from nhppgp.quadrature._transport_system import System
from nhppgp.quadrature._types import Array


@inlined
def _sylvester(
    triangle: Array, columns: Array, speed: float, in_x: float, in_t: float, u: Array
) -> None:
    """Overwrite u with X, where X (T + in_t)^T + speed (T + in_x) X = u.

    T is block upper triangular, in 2 × 2 blocks, and ``columns`` is its transpose.
    """
    size = len(u)
    for i in range(size - 2, -1, -2):
        first, second = u[i], u[i + 1]
        for k in range(i + 2, size, 2):
            a, b, known = speed * triangle[i, k], speed * triangle[i + 1, k], u[k]
            c, d, after = speed * triangle[i, k + 1], speed * triangle[i + 1, k + 1], u[k + 1]
            for j in range(size):
                first[j] -= a * known[j] + c * after[j]
                second[j] -= b * known[j] + d * after[j]
        # A diagonal block B enters by its trace and determinant (Cayley and Hamilton), scaled so
        # that their squares cannot overflow.
        scale = 1 / (1 + speed)
        share = scale * speed
        b00, b01 = share * (triangle[i, i] + in_x), share * triangle[i, i + 1]
        b10, b11 = share * triangle[i + 1, i], share * (triangle[i + 1, i + 1] + in_x)
        for j in range(size - 2, -1, -2):
            a00, a01 = scale * (triangle[j, j] + in_t), scale * triangle[j, j + 1]
            a10, a11 = scale * triangle[j + 1, j], scale * (triangle[j + 1, j + 1] + in_t)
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
                first[k] -= columns[j, k] * x00 + columns[j + 1, k] * x01
                second[k] -= columns[j, k] * x10 + columns[j + 1, k] * x11


@inlined
def _add(u: Array, factor: float, more: Array) -> None:
    flat, other = u.reshape(-1), more.reshape(-1)
    for k in range(len(flat)):
        flat[k] += factor * other[k]


@inlined
def _is_below(u: Array, size: float) -> bool:
    for value in u.reshape(-1):  # noqa: SIM110 (Numba compiles no generator)
        if abs(value) >= size:
            return False
    return True


def _run(s: System, probed: Array, ends: Array) -> int:
    """See ``_transport._run``."""
    given, members, order, _ = s.in_x.shape
    columns = np.ascontiguousarray(s.triangle.T)
    u, before = np.zeros((members, order, order)), np.zeros((members, order, order))
    fed, spare = np.empty((order, order)), np.empty((order, order))
    empty, was_empty = np.ones(members, np.bool_), np.ones(members, np.bool_)
    first_driven = members - len(s.drives)
    for n in range(len(s.speeds)):
        u, before, empty, was_empty = before, u, was_empty, empty
        for m in range(members):
            drive, driver = m - first_driven, m % first_driven
            supplied = n < given and (s.in_x[n, m, :, 0].any() or s.in_t[n, m, 1:].any())
            empty[m] = not supplied and was_empty[m] and (drive < 0 or was_empty[driver])
            if empty[m]:
                u[m] = 0.0
                continue
            if n < given:
                np.dot(s.in_x[n, m], s.in_t[n, m], u[m])
            else:
                u[m] = 0.0
            if n:
                np.dot(s.multipliers[m], before[m], fed)
                if s.complemented[m]:
                    _add(fed, 1.0, before[m])
                if drive >= 0:
                    _add(fed, 1.0, np.dot(s.drives[drive], before[driver], spare))
                shaped = fed if s.shape_of[n] < 0 else np.dot(fed, s.shapes[s.shape_of[n]], spare)
                _add(u[m], s.gains[n], shaped)
            _sylvester(s.triangle, columns, s.speeds[n], s.tilt, s.dampings[n], u[m])
            np.dot(s.probes, u[m], probed[n, m])
            np.dot(u[m], s.right, ends[n, m])
            empty[m] = not supplied and _is_below(u[m], s.negligible)
        if n >= given - 1 and _is_below(u, s.negligible):
            return n + 1
    return len(s.speeds)


types: Any = numba.types
_VECTOR, _MATRIX, _STACK, _STACKS = (types.Array(types.float64, k, "C") for k in range(1, 5))
_SYSTEM = System(
    triangle=_MATRIX,
    speeds=_VECTOR,
    tilt=types.float64,
    dampings=_VECTOR,
    gains=_VECTOR,
    shapes=_STACK,
    shape_of=types.int64[::1],
    multipliers=_STACK,
    complemented=types.boolean[::1],
    drives=_STACK,
    in_x=_STACKS,
    in_t=_STACKS,
    negligible=types.float64,
    probes=_MATRIX,
    right=_VECTOR,
)
run = compiled(_run, (types.NamedTuple(_SYSTEM, System), _STACKS, _STACK))
