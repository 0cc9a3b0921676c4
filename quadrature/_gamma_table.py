"""The gamma quantile function from a spline table: many times faster, and good enough to sample."""

from functools import cache

import numpy as np
import scipy
from scipy import special

from nhppgp.quadrature._compile import fused, kernel
from nhppgp.quadrature._elementary import exp, log
from nhppgp.quadrature._types import Array

_FIRST_SHAPE, _SHAPE_STEP, _SHAPES = -7.0, 1 / 14, 240  # of log a
_FIRST_ODDS, _ODDS_STEP, _ODDS = -22.0, 1 / 7, 336  # of log(p / (1 - p))
_MARGIN = 12  # rows and columns near the table's edges, where the spline is poor
_UNDERFLOWS = -700.0  # log(p) / a, where y is as good as 0


@cache
def _coefficients() -> Array:
    """A cubic spline of log y - log(p) / a, which is smooth in log a and the log odds of p."""
    a = np.exp(_FIRST_SHAPE + _SHAPE_STEP * np.arange(_SHAPES))[:, None]
    odds = _FIRST_ODDS + _ODDS_STEP * np.arange(_ODDS)
    lower = special.gammaincinv(a, special.expit(odds[odds < 0]))
    y = np.c_[lower, special.gammainccinv(a, special.expit(-odds[odds >= 0]))]
    with np.errstate(divide="ignore"):
        smooth = np.log(y) - special.log_expit(odds) / a
    return np.asarray(
        scipy.ndimage.spline_filter(np.where(y > 1e-100, smooth, special.gammaln(a + 1) / a))
    )


@fused
def _cubic(t: float, a: float, b: float, c: float, d: float) -> float:
    """A cubic B-spline with these coefficients, at the share t of the way from b's knot to c's."""
    s = 1 - t
    inner = b * (4 + 3 * t * t * (t - 2)) + c * (4 + 3 * s * s * (s - 2))
    return (a * (s * s * s) + inner + d * (t * t * t)) * (1 / 6)


@fused
def _along(table: Array, i: int, j: int, t: float) -> float:
    return float(_cubic(t, table[i, j - 1], table[i, j], table[i, j + 1], table[i, j + 2]))


@kernel
def _look_up(table: Array, a: Array, p: Array, y: Array, rows: Array, columns: Array) -> None:
    """Fill y, with NaN outside the table."""
    for k in range(len(y)):
        log_p = log(p[k])
        rows[k] = (log(a[k]) - _FIRST_SHAPE) * (1 / _SHAPE_STEP)
        columns[k] = (log_p - log(1 - p[k]) - _FIRST_ODDS) * (1 / _ODDS_STEP)
        y[k] = log_p / a[k]
    for k in range(len(y)):
        row, column = rows[k], columns[k]
        if _MARGIN < row < _SHAPES - _MARGIN and _MARGIN < column < _ODDS - _MARGIN:
            i, j = int(row), int(column)
            s, t = row - i, column - j
            before, after = _along(table, i - 1, j, t), _along(table, i + 2, j, t)
            y[k] += _cubic(s, before, _along(table, i, j, t), _along(table, i + 1, j, t), after)
        elif y[k] > _UNDERFLOWS:
            y[k] = np.nan
    for k in range(len(y)):
        y[k] = exp(y[k]) if y[k] == y[k] else np.nan


def gamma_p_inverse(a: Array, p: Array) -> Array:
    """A y whose smaller tail is within 1e-5 relative of p's, for vectors with a >= 0 and p < 1."""
    a, p, y = np.maximum(a, 1e-300), np.maximum(p, 1e-300), np.empty(len(a))
    _look_up(_coefficients(), a, p, y, *np.empty((2, len(a))))
    if (outside := np.flatnonzero(np.isnan(y))).size:
        y[outside] = special.gammaincinv(a[outside], p[outside])
    return y
