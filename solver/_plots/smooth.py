"""Finer grids, so that curves and contours show no corners."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

from nhppgp.quadrature._types import Array

Join: TypeAlias = Callable[[Array, Array], Callable[[Array], Array]]  # from points to a curve

_STEPS = 100  # across a plot: a step is then some five pixels, too short to show as a side
# A cubic follows a curve closely over a gap with at most these shares of its width and height.
_WIDEST, _TALLEST = 1 / 12, 1 / 12
_HALVINGS = 6  # of one gap at most, since a jump stays tall for ever
_FLAT = 1e-3  # a curve whose height is less than this share of its values counts as that high


def traced(
    solve: Callable[[Array], ArrayLike], t: ArrayLike, known: ArrayLike | None = None
) -> tuple[Array, Array]:
    """Fine times, and the curves of ``solve`` at them, of shape (curve, time).

    Some models take a solve for each time. So only the given times and the middles of wide or tall
    gaps are solved, and monotone cubics join them. ``known`` spares the solve at the given times.
    """
    t, first = np.unique(np.asarray(t, dtype=float), return_index=True)
    t, first = t[np.isfinite(t)], first[np.isfinite(t)]
    y = np.atleast_2d(solve(t)) if known is None else np.asarray(known, dtype=float)[:, first]
    if len(t) < 2:
        return t, y
    for _ in range(_HALVINGS):
        finite = np.where(np.isfinite(y), y, 0.0)
        height = max(np.ptp(finite), _FLAT * np.abs(finite).max())
        tall = np.abs(np.diff(finite)).max(axis=0) > _TALLEST * height
        middles = np.setdiff1d(
            (t[:-1] + np.diff(t) / 2)[tall | (np.diff(t) > _WIDEST * np.ptp(t))], t
        )
        if not len(middles):
            break
        order = np.argsort(np.r_[t, middles])
        t, y = np.r_[t, middles][order], np.hstack([y, np.atleast_2d(solve(middles))])[:, order]
    fine = divided(t)
    return fine, np.array([between(row, t, fine) for row in y])


def divided(x: Array) -> Array:
    """The increasing x with every gap cut into as many parts, as a logarithmic axis needs."""
    gaps = max(len(x) - 1, 1)
    parts = math.ceil(_STEPS / gaps)
    return np.asarray(np.interp(np.arange((len(x) - 1) * parts + 1) / parts, np.arange(len(x)), x))


def between(y: Array, x: Array, fine: Array, join: Join = PchipInterpolator) -> Array:
    """Values that cost too much to compute, from y at the increasing x. Next to a NaN they are NaN.

    By default monotone cubics join them, so each lies between its two neighbours.
    """
    values = np.full(len(fine), np.nan)
    ends = np.flatnonzero(np.diff(np.r_[False, np.isfinite(y), False]))
    for run in map(slice, ends[::2], ends[1::2]):
        inside = (x[run][0] <= fine) & (fine <= x[run][-1])
        alone = len(x[run]) == 1
        values[inside] = y[run] if alone else join(x[run], y[run])(fine[inside])
    return values


def valley(x: Array, y: Array) -> Callable[[Array], Array]:
    """A spline through the logarithms of y, whose least value may lie between two points.

    Monotone cubics would pin it to a point, and square the contours around it. Each slope is kept
    between those of its two chords, so that a steep rise sends no ripples over a flat stretch.
    """
    if y.min() <= 0:
        return lambda fine: np.interp(fine, x, y)
    logs = np.log(y)
    slopes, chords = CubicSpline(x, logs)(x, 1), np.diff(logs) / np.diff(x)
    slopes[1:-1] = np.median([chords[:-1], slopes[1:-1], chords[1:]], axis=0)
    slopes[[0, -1]] = 2 * chords[[0, -1]] - slopes[[1, -2]]  # the end pieces are parabolas
    cubics = CubicHermiteSpline(x, logs, slopes)
    return lambda fine: np.exp(cubics(fine))
