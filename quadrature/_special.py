"""Gamma and Poisson probabilities in double precision, safe at the edges of their domains."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp.quadrature._types import Array

_NEARLY_UNDERFLOWING = 1e-300
_DISTANCES = 1e-3 * 1.05 ** np.arange(400)


def gamma_p(a: ArrayLike, y: ArrayLike) -> Array:
    """The regularised lower incomplete gamma function, with P(0, y) = 1 for y > 0.

    SciPy's value exceeds 1 for tiny shapes, and loses accuracy where a and y both pass 1e5.
    Callers keep one of the two below that.
    """
    value: Array = np.minimum(special.gammainc(a, y), 1.0)
    return value


def gamma_q(a: ArrayLike, y: ArrayLike) -> Array:
    """1 - P(a, y), with relative accuracy where it is small."""
    value: Array = np.clip(special.gammaincc(a, y), 0.0, 1.0)
    return value


def log_gamma_p(a: ArrayLike, y: ArrayLike) -> Array:
    """log P(a, y), with relative accuracy where P is near 1; -inf where P underflows."""
    q = gamma_q(a, y)
    with np.errstate(divide="ignore"):
        return np.where(q < 0.5, np.log1p(-q), np.log(gamma_p(a, y)))


def gamma_hazard(a: ArrayLike, y: ArrayLike) -> Array:
    """-∂ log P(a, y) / ∂a, to 1e-9 relative: the hazard of a gamma process at the level y.

    It differences the logarithm of the smaller tail, which is smooth on the scale min(a, √a).
    """
    a, y = np.broadcast_arrays(np.maximum(a, 1e-30), y)  # the limit at 0 is reached long before
    step, lower = 2e-3 * a / np.sqrt(1 + a), (risk := gamma_q(a, y)) > 0.5
    shapes = a + np.multiply.outer([-2.0, -1.0, 1.0, 2.0], step)
    tails = np.empty(shapes.shape)
    tails[:, lower] = special.gammainc(shapes[:, lower], y[lower])
    tails[:, ~lower] = special.gammaincc(shapes[:, ~lower], y[~lower])
    with np.errstate(all="ignore"):
        slope = (8 * np.log(tails[2] / tails[1]) - np.log(tails[3] / tails[0])) / (12 * step)
        hazard = np.where(lower, -slope, slope * risk / (1 - risk))
        vanished = tails.min(axis=0) < _NEARLY_UNDERFLOWING
        if (deep := vanished & lower).any():
            hazard[deep] = _deep_hazard(a[deep], y[deep])
    return np.where(vanished & ~lower, 0.0, hazard)


def _deep_hazard(a: Array, y: Array) -> Array:
    """The same where P underflows, from P = y^a e^-y M(1, a + 1, y) / Γ(a + 1)."""
    change = np.log(
        special.hyp1f1(1, a * (1 + 1e-5) + 1, y) / special.hyp1f1(1, a * (1 - 1e-5) + 1, y)
    )
    return np.asarray(special.digamma(a + 1) - np.log(y) - change / (2e-5 * a))


def log_gamma_density(a: ArrayLike, y: ArrayLike) -> Array:
    """The logarithm of the gamma density with shape a and rate 1, at y > 0."""
    return np.asarray(np.subtract(a, 1) * np.log(y) - np.asarray(y) - special.gammaln(a))


def vanishing_shape(y: float, size: float) -> float:
    """A shape a, within 5% of the least distance past y, with P(a, y) below ``size``."""
    shapes = y + _DISTANCES * max(1.0, math.sqrt(y) / 100)
    return float(shapes[np.argmax(gamma_p(shapes, y) < size)])


def log_poisson(n: ArrayLike, mean: ArrayLike) -> Array:
    """log P(N = n), in the saddle-point form that does not cancel when n is large."""
    n, mean = np.asarray(n, dtype=float), np.asarray(mean, dtype=float)
    k = np.maximum(n, 1.0)
    inverse_square = 1 / k**2
    series = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], inverse_square) / k
    log_peak = np.where(
        k < 16, k * np.log(k) - k - special.gammaln(k + 1), -np.log(2 * np.pi * k) / 2 - series
    )
    with np.errstate(divide="ignore"):
        log_ratio = np.where(mean < k / 2, np.log(mean / k), np.log1p((mean - k) / k))
    return np.where(n == 0, -mean, log_peak + k * log_ratio - (mean - k))


def poisson_range(mean: float, size: float) -> tuple[int, int]:
    """Counts (low, high) with P(N < low) and P(N > high) each below ``size``, by Chernoff."""
    if mean == 0:
        return 0, 0
    depth = -math.log(size)
    spread = math.sqrt(2 * mean * depth)
    high = mean + spread + depth
    for _ in range(4):  # Newton's method, from above, on n log(n / mean) - n + mean = depth
        log_ratio = math.log(high) - math.log(mean)
        if log_ratio < 1e-3:
            break
        high = (depth + high - mean) / log_ratio
    return max(0, math.floor(mean - spread)), math.ceil(high)
