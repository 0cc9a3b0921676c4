"""The covariance of the estimates in their own units, from that of the coordinates."""

import math

import numpy as np

from nhppgp._inference.fitting.climbing import jacobian
from nhppgp._inference.fitting.maximum import Maximum
from nhppgp._inference.fitting.problem import Problem
from nhppgp._inference.fitting.profile import Profile
from nhppgp._inference.parameters import SCATTERS
from nhppgp.quadrature._types import Array

_FARTHEST = 10.0  # that the end of a scatter's interval counts, in its coordinate


def with_profiled_zeros(problem: Problem, best: Maximum) -> Maximum:
    """The curvature says little about a scatter of 0, so its variance comes from its interval."""
    covariance = best.covariance.copy()
    for k in np.flatnonzero(best.pinned & np.isin(problem.free, SCATTERS)).tolist():
        name = problem.free[k]
        error = problem.value(name, Profile(problem, best).end(k, _FARTHEST, 0.95)) / 1.96
        covariance[k, k] = (2 * error**2 / problem.noise[name]) ** 2  # see covariance_of
    return best._replace(covariance=covariance)


def covariance_of(problem: Problem, best: Maximum, names: list[str]) -> Array:
    """By the delta method, for the free parameters in this order.

    The likelihood depends on a scatter s through s², whose error e would give s an endless one
    near 0. That is held to sqrt(e / 2), which ends a 95% interval for s where it ends for s². A
    link makes the likelihood depend on s itself, and has an infinite variance if s is 0.
    """
    values = problem.values(best.point)
    acting = problem.linked and values["arrival_scatter"] > 0
    squared = np.isin(names, ["growth_scatter"] if acting else SCATTERS)

    def convert(point: Array) -> Array:
        at = problem.values(point)
        return np.array([at[x] ** 2 if y else at[x] for x, y in zip(names, squared, strict=True)])

    slopes = jacobian(convert, best.point)
    of_squares = np.sqrt((slopes @ best.covariance @ slopes.T).diagonal())
    for k in np.flatnonzero(squared):
        slopes[k] /= 2 * max(values[names[k]], math.sqrt(of_squares[k] / 2))
    covariance = slopes @ best.covariance @ slopes.T
    if problem.linked and not acting:
        covariance[names.index("scatter_link"), names.index("scatter_link")] = math.inf
    return np.asarray((covariance + covariance.T) / 2)
