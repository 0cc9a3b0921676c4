"""The covariance of the estimates in their own units, from that of the coordinates."""

import math

import numpy as np

from nhppgp._inference.fitting.climbing import DIFFERENCE, axes_of, jacobian
from nhppgp._inference.fitting.maximum import Maximum
from nhppgp._inference.fitting.problem import Problem
from nhppgp._inference.fitting.profile import Profile
from nhppgp._inference.parameters import SCATTERS
from nhppgp.quadrature._types import Array

_FARTHEST = 10.0  # that the end of a scatter's interval counts, in its coordinate
_UNITS_A_PARAMETER = 5  # with fewer, the scores of the units say too little of their covariance


def with_profiled_zeros(problem: Problem, best: Maximum) -> Maximum:
    """The curvature says little about a scatter of 0, so its variance comes from its interval."""
    covariance, sandwich = best.covariance.copy(), best.sandwich.copy()
    for k in np.flatnonzero(best.pinned & np.isin(problem.free, SCATTERS)).tolist():
        name = problem.free[k]
        error = problem.value(name, Profile(problem, best).end(k, _FARTHEST, 0.95)) / 1.96
        sandwich[k, k] = (2 * error**2 / problem.noise[name]) ** 2  # see covariance_of
        covariance[k, k] = sandwich[k, k] / best.overcount(k)
    return best._replace(covariance=covariance, sandwich=sandwich)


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
    of_squares = np.sqrt((slopes @ best.sandwich @ slopes.T).diagonal())
    for k in np.flatnonzero(squared):
        slopes[k] /= 2 * max(values[names[k]], math.sqrt(of_squares[k] / 2))
    covariance = slopes @ best.sandwich @ slopes.T
    if problem.linked and not acting:
        covariance[names.index("scatter_link"), names.index("scatter_link")] = math.inf
    return np.asarray((covariance + covariance.T) / 2)


def with_sandwich(problem: Problem, best: Maximum) -> Maximum:
    """Allow for looks at the same unit: the covariance is H⁻¹ J H⁻¹, with J that of units' scores.

    Where the units are too few to give J, it takes the most that it can be.
    """
    observed, axes = problem.observed, axes_of(best.covariance, ~best.pinned)
    sandwich, units = observed.overcount * best.covariance, observed.owner.max() + 1
    if observed.overcount > 1 and has_units_for_a_sandwich(problem) and axes.size:
        surface = problem.near(best.point, best.points).surface

        def by_unit(point: Array) -> Array:
            by_look = surface.by_unit(problem.model_at(point))
            return np.bincount(observed.owner, by_look).astype(float)

        rises = [by_unit(best.point + x) - by_unit(best.point - x) for x in DIFFERENCE * axes.T]
        influence = axes @ np.array(rises) / (2 * DIFFERENCE)
        influence -= influence.mean(axis=1, keepdims=True)
        sandwich = influence @ influence.T * units / (units - axes.shape[1])
        sandwich += np.diag(best.pinned * observed.overcount * best.covariance.diagonal())
    return best._replace(sandwich=sandwich)


def has_units_for_a_sandwich(problem: Problem) -> bool:
    return bool(problem.observed.owner.max() + 1 >= _UNITS_A_PARAMETER * len(problem.free))
