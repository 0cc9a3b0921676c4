"""Steps uphill on a smooth function of bounded coordinates, and its derivatives.

``axes`` is a matrix whose columns are directions, each about one standard error long.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from nhppgp.quadrature._types import Array, Mask

Height = Callable[[Array], float]

DIFFERENCE = 0.004  # standard errors between the points of a central difference
_NUDGE = 3e-5  # and of a forward one
_STRIDE = 2.0  # the most that one climb may move a coordinate
_ITERATIONS = 40


class Summit(NamedTuple):
    point: Array
    height: float
    reached: bool  # or the climb stopped at the limit of its steps or of its stride


def climb(f: Height, start: Array, axes: Array, lower: Array, tolerance: float) -> Summit:
    """Maximise over the span of ``axes``, until a step gains less than ``tolerance``."""
    moving, base = np.flatnonzero(axes.any(axis=1)), f(start)
    if not len(moving) or not np.isfinite(base):
        return Summit(start, base, True)
    nudges = _NUDGE / np.linalg.norm(np.linalg.inv(axes[moving]), axis=0)
    last = {start.tobytes(): base}

    def at(x: Array) -> Array:
        return np.asarray(np.maximum(start + axes @ x, lower))

    def height(point: Array) -> float:
        if (key := point.tobytes()) not in last:
            last[key] = f(point)
        return last[key]

    def slope(x: Array) -> Array:
        point, rises = at(x), np.zeros(len(moving))
        for k in reversed(range(len(moving))):
            rises[k] = f(point + nudges[k] * np.eye(len(start))[moving[k]]) - height(point)
        return np.asarray(-np.nan_to_num(rises / nudges, posinf=0, neginf=0) @ axes[moving])

    room = scipy.optimize.LinearConstraint(
        axes[moving], np.maximum(lower - start, -_STRIDE)[moving], _STRIDE
    )
    found = scipy.optimize.minimize(
        lambda x: min(base - height(at(x)), 1e10),
        np.zeros(axes.shape[1]),
        jac=slope,
        method="SLSQP",
        constraints=room,
        options={"ftol": tolerance, "maxiter": _ITERATIONS},
    )
    if not height(point := at(found.x)) >= base:
        return Summit(start, base, False)
    return Summit(point, height(point), found.success and abs(point - start).max() < 0.99 * _STRIDE)


def gradient(f: Height, point: Array, axes: Array) -> Array:
    """Along ``axes``, by central differences."""
    steps = DIFFERENCE * axes.T
    return np.array([(f(point + step) - f(point - step)) / (2 * DIFFERENCE) for step in steps])


def derivatives(f: Height, point: Array, axes: Array, rough: bool = False) -> tuple[Array, Array]:
    """The gradient and the negated Hessian along ``axes``. If ``rough``, at half the cost."""
    size, centre = axes.shape[1], f(point)
    signs = (1.0,) if rough else (1.0, -1.0)
    steps = DIFFERENCE * axes.T
    rises, curvature = np.zeros((size, 2)), np.zeros((size, size))
    for i in reversed(range(size)):  # from the last axis, which leaves most coordinates alone
        for side, sign in enumerate((1.0, -1.0)):
            rises[i, side] = f(point + sign * steps[i]) - centre
            for j in reversed(range(i + 1, size)) if sign in signs else ():
                both = f(point + sign * (steps[i] + steps[j])) - centre
                curvature[i, j] -= (both - rises[i, side] - rises[j, side]) / len(signs)
    curvature += curvature.T - np.diag(rises.sum(axis=1))
    return (rises[:, 0] - rises[:, 1]) / (2 * DIFFERENCE), curvature / DIFFERENCE**2


def jacobian(convert: Callable[[Array], Array], point: Array) -> Array:
    """Of a change of coordinates, by forward differences, which stay within the bounds."""
    here, step = convert(point), 1e-7
    rises = [convert(point + nudge) - here for nudge in step * np.eye(len(point))]
    return np.reshape(rises, (len(point), len(point))).T / step


def axes_of(covariance: Array, moving: Mask | None = None) -> Array:
    """Lower triangular axes for the ``moving`` coordinates, with the others held."""
    chosen = np.ones(len(covariance), dtype=bool) if moving is None else moving
    held = ~chosen
    cross = covariance[np.ix_(chosen, held)]
    explained = cross @ np.linalg.solve(covariance[np.ix_(held, held)], cross.T)
    axes = np.zeros((len(covariance), int(chosen.sum())))
    axes[chosen] = np.linalg.cholesky(covariance[np.ix_(chosen, chosen)] - explained)
    return axes
