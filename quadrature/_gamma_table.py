"""The gamma quantile function from a spline table: many times faster, and good enough to sample."""

from functools import cache

import numpy as np
import scipy
from scipy import special

from nhppgp.quadrature._types import Array

_LOG_SHAPES = np.linspace(-4.5, 10.5, 301)
_SCORES = np.linspace(-7.0, 7.0, 281)
_MARGIN = 12  # rows and columns near the table's edges, where the spline is poor


@cache
def _coefficients() -> Array:
    """A cubic spline of log y - log(p) / a, which is smooth in log a and the normal score of p."""
    a, score = np.exp(_LOG_SHAPES)[:, None], _SCORES
    y = np.where(
        score < 0,
        special.gammaincinv(a, special.ndtr(score)),
        special.gammainccinv(a, special.ndtr(-score)),
    )
    with np.errstate(divide="ignore"):
        smooth = np.log(y) - special.log_ndtr(score) / a
    return np.asarray(
        scipy.ndimage.spline_filter(np.where(y > 1e-100, smooth, special.gammaln(a + 1) / a))
    )


def gamma_p_inverse(a: Array, p: Array) -> Array:
    """A y whose P(a, y) is within 3e-7 of p."""
    a = np.maximum(a, 1e-300)
    position = np.array(
        [
            (x - grid[0]) / (grid[1] - grid[0])
            for x, grid in ((np.log(a), _LOG_SHAPES), (special.ndtri(p), _SCORES))
        ]
    )
    inside = (position > _MARGIN).all(axis=0) & (
        np.subtract(_coefficients().shape, _MARGIN) > position.T
    ).all(axis=1)
    smooth = scipy.ndimage.map_coordinates(
        _coefficients(), np.nan_to_num(position), prefilter=False
    )
    with np.errstate(divide="ignore"):
        y: Array = np.exp(smooth + np.log(p) / a)
    y[~inside] = special.gammaincinv(a[~inside], p[~inside])
    return y
