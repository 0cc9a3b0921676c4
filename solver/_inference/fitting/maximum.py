"""The maximum of the likelihood: roughly on few points, and then until fresh points confirm it."""

import math
from typing import NamedTuple

import numpy as np

from nhppgp._inference.fitting.climbing import DIFFERENCE, axes_of, climb, derivatives, gradient
from nhppgp._inference.fitting.problem import Landscape, Problem
from nhppgp._inference.parameters import SCATTERS
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Mask

_ROUGH_WORK, _FULL_WORK = 30_000, 75_000  # rows times points, if the records allow so few
_ROUNDS, _ATTEMPTS = 20, 12
_PATIENCE = 3  # attempts, after which something is amiss
_ROUGH_GAIN = 0.003  # in log-likelihood, below which a rough climb stops
_EXACTLY_SETTLED = 1e-4  # standard errors in a last step without sampling; taking it squares this
_CLEARLY_UPHILL = 0.1  # log-likelihood for each standard error
_ANGLES = np.arange(-7, 8, 2) * math.pi / 16  # of the links to try at a scatter of 0
_FIRST_SCATTER = 0.5  # the coordinate that a scatter starts from, clear of its bound


class Maximum(NamedTuple):
    point: Array
    covariance: Array  # of the coordinates, from the curvature
    points: int
    pinned: Mask  # a scatter at 0, and a link that has nothing to act on; their variance is a guess
    sandwich: Array  # their true covariance, which is another one for untracked records

    def overcount(self, k: int) -> float:
        """The factor by which the likelihood overstates what the records say of a coordinate."""
        return float(self.sandwich[k, k] / self.covariance[k, k])


class Approach(NamedTuple):
    point: Array
    covariance: Array
    height: float
    landscape: Landscape
    reached: bool


def approach(problem: Problem) -> Approach:
    """Climb on few points, and place them anew whenever the climb leaves them behind."""
    point = problem.point(problem.model)
    point[np.isin(problem.free, SCATTERS) & (point == 0)] = _FIRST_SCATTER
    points = problem.likelihood.points_within(_ROUGH_WORK, 32, 512)
    covariance: Array = np.eye(len(point)) / (1 + problem.observations)
    # A link acts only through the scatter in arrivals, which must not vanish before it is found.
    waiting = np.isin(problem.free, "arrival_scatter") & problem.linked
    for seed in range(_ROUNDS):
        f = problem.near(point, points, seed)
        covariance = _rough_covariance(f, point, covariance)
        if seed == 0 and waiting.any() and problem.model.scatter_link == 0:
            point = climb(f, point, axes_of(covariance, ~waiting), problem.lower, 0.1).point
            covariance = _rough_covariance(f, point, covariance)
        point, height, reached = climb(f, point, axes_of(covariance), problem.lower, _ROUGH_GAIN)
        if reached := reached and f.suits(point):
            break
    return Approach(point, covariance, height, f, reached)


def _rough_covariance(f: Landscape, point: Array, covariance: Array) -> Array:
    """From the size of the curvature, whatever its sign; at most about 1 in any direction."""
    axes = axes_of(covariance)
    inside = np.maximum(point, f.problem.lower + 2 * DIFFERENCE * np.abs(axes).sum(axis=1))
    with np.errstate(invalid="ignore"):
        curvature = derivatives(f, inside, axes, rough=True)[1]
    if not np.isfinite(curvature).all():
        return covariance
    sizes, directions = np.linalg.eigh(curvature)
    sizes = np.maximum(np.abs(sizes), 1e-9 * np.abs(sizes).max(initial=0.0))
    precision = directions * sizes @ directions.T + axes.T @ axes
    return np.asarray(axes @ np.linalg.solve(precision, axes.T) + 1e-14 * np.eye(len(point)))


def maximise(problem: Problem) -> Maximum:
    """Come near, then take Newton steps on fresh points until these no longer move the maximum."""
    likelihood, lower = problem.likelihood, problem.lower
    points = likelihood.points_within(_FULL_WORK, 128, 2048)
    if not problem.free:
        nothing = np.empty((0, 0))
        return Maximum(np.empty(0), nothing, points, np.empty(0, dtype=bool), nothing)
    point, covariance, *_ = approach(problem)
    settled, distance = likelihood.settled if likelihood.sampled else _EXACTLY_SETTLED, math.inf
    pinned = np.zeros(len(point), dtype=bool)

    for attempt in range(_ATTEMPTS):
        if attempt == _PATIENCE:
            likelihood.at(problem.model_at(point))  # raises if the sampling is to blame
            settled = likelihood.settled  # a rule, too, has an error that no step removes
        f = problem.near(point, points, seed=_ROUNDS + attempt)
        before, pinned = pinned, _pinned(f, point, covariance)
        point = np.where(pinned, 0.0, point)
        # Sampling noise, not the curvature, limits a step as short as the last.
        known = likelihood.sampled and distance < 0.3 and (pinned == before).all()
        uphill = _off_the_bound(f, point, covariance, pinned)
        newton = _newton(f, point, covariance, pinned, known) if uphill is None else None
        if newton is None:
            point = point if uphill is None else uphill
            covariance, distance = _rough_covariance(f, point, covariance), math.inf
            point = climb(f, point, axes_of(covariance), lower, _ROUGH_GAIN / 100).point
            continue
        # Once noise has moved the maximum far, one short step may be luck, and two are needed.
        steady = not likelihood.sampled or attempt == 0 or distance < 2 * settled
        step, distance, covariance = newton
        if steady and distance < settled and (point + step >= lower).all():
            return Maximum(point + step, covariance, points, pinned, covariance)
        point = np.maximum(point + step, lower)
        if attempt > 0 and likelihood.can_hold(2 * points):
            points *= 2

    travelled = np.abs(point - problem.point(problem.model))
    name = problem.free[int(np.argmax(travelled))]
    noisy = likelihood.sampled and "c" in problem.free
    remedy = ", or pass --fix c=1 if many defects arrive together" if noisy else ""
    raise ConvergenceError(
        f"the likelihood has no clear maximum: {name} is still moving at "
        f"{problem.values(point)[name]:.3g}; if the records cannot tell it, hold "
        f"it fixed{remedy}"
    )


def supremum(problem: Problem) -> float:
    """The greatest log-likelihood, which may lie at the far end of a level ridge."""
    try:
        point = maximise(problem).point
    except ConvergenceError:
        if not (rough := approach(problem)).reached:
            raise
        point = rough.point
    return float(problem.likelihood.at(problem.model_at(point)).value)


def _pinned(f: Landscape, point: Array, covariance: Array) -> Mask:
    """The scatters so near 0 that differences would cross it, and a link left idle by that."""
    free = np.array(f.problem.free)
    pinned = np.isin(free, SCATTERS) & (point < 2 * DIFFERENCE * np.sqrt(covariance.diagonal()))
    return np.asarray(pinned | ((free == "scatter_link") & pinned[free == "arrival_scatter"].any()))


def _off_the_bound(f: Landscape, point: Array, covariance: Array, pinned: Mask) -> Array | None:
    """A point just off a pinned scatter's bound that is clearly higher, under any link."""
    free, starts = f.problem.free, []
    for k in np.flatnonzero(pinned & np.isin(free, SCATTERS)):
        idle_link = (np.array(free) == "scatter_link") & (free[k] == "arrival_scatter")
        nudged = point + DIFFERENCE * math.sqrt(covariance[k, k]) * np.eye(len(free))[k]
        starts += [nudged + angle * idle_link for angle in (_ANGLES if idle_link.any() else [0])]
    if not starts:
        return None
    best = max(starts, key=f)
    return best if f(best) - f(point) > _CLEARLY_UPHILL * DIFFERENCE else None


def _newton(
    f: Landscape, point: Array, covariance: Array, pinned: Mask, known: bool
) -> tuple[Array, float, Array] | None:
    """A step, its length in standard errors, and the covariance. None if no maximum is near."""
    errors = np.sqrt(covariance.diagonal())
    axes = axes_of(covariance, ~pinned)
    if known:
        slope = gradient(f, point, axes)
    else:
        with np.errstate(invalid="ignore"):
            slope, curvature = derivatives(f, point, axes)
        if not np.isfinite(curvature).all() or (np.linalg.eigvalsh(curvature) < 1e-4).any():
            return None
        whitening = np.linalg.inv(np.linalg.cholesky(curvature))
        axes, slope = axes @ whitening.T, whitening @ slope
    covariance = axes @ axes.T + np.diag(pinned * errors**2)
    distance = float(np.linalg.norm(slope))
    if not (distance < 1 and covariance.diagonal().max() < 1e4):
        return None
    return axes @ slope, distance, covariance
