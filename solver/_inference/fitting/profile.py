"""Intervals from the profile likelihood."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from nhppgp._inference.fitting.climbing import axes_of, climb, jacobian
from nhppgp._inference.fitting.maximum import Maximum
from nhppgp._inference.fitting.problem import Landscape, Problem
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array

_ENDLESS = 30.0  # a coordinate that can move this far has no end on that side
_CLOSE = 0.02  # to the target, in the root of twice the drop; a last secant step squares it
_GAIN = 5e-4  # in log-likelihood, below which a climb stops


def profile_interval(
    problem: Problem, best: Maximum, name: str, level: float
) -> tuple[float, float]:
    """The values of a parameter at which twice the drop of its profile is the χ² quantile."""
    k = problem.free.index(name)
    if problem.linked and name == "scatter_link":
        turns = math.pi * round(best.point[k] / math.pi)
        profile, edges = Profile(problem, best), (turns - math.pi / 2, turns + math.pi / 2)
        low, high = (
            math.copysign(math.inf, edge - turns)
            if (end := profile.end(k, edge, level)) == edge
            else math.tan(end)
            for edge in edges
        )
        return low, high
    if problem.linked and name == "arrival_scatter":
        problem, best = _by_components(problem, best)
    profile, least = Profile(problem, best), problem.lower[k]
    low, high = (profile.end(k, edge, level) for edge in (least, math.inf))
    # A bound stands for 0, which an exponent only comes near.
    return 0.0 if low == least > -math.inf else problem.value(name, low), problem.value(name, high)


def _by_components(polar: Problem, best: Maximum) -> tuple[Problem, Maximum]:
    """The same maximum in coordinates of which the scatter in arrivals is one."""
    problem = replace(polar, polar=False)

    def convert(point: Array) -> Array:
        return problem.point(polar.model_at(point))

    if polar.model_at(best.point).arrival_scatter:
        slopes = jacobian(convert, best.point)
        covariance, sandwich = (slopes @ x @ slopes.T for x in (best.covariance, best.sandwich))
        best = best._replace(covariance=covariance, sandwich=sandwich)
    return problem, best._replace(point=convert(best.point))


class Profile:
    """The greatest log-likelihood with one coordinate held, as a drop from the maximum."""

    def __init__(self, problem: Problem, best: Maximum) -> None:
        self._problem, self._best = problem, best
        self._home = problem.near(best.point, best.points)
        self._top = self._home(best.point)

    def end(self, k: int, edge: float, level: float) -> float:
        """The coordinate k at which twice the drop is the χ² quantile, on the way to ``edge``.

        The root of twice the drop is nearly linear, so secant steps find it. They are counted in
        standard errors.
        """
        centre, covariance = self._best.point[k], self._best.covariance
        target, error = float(special.ndtri((1 + level) / 2)), math.sqrt(covariance[k, k])
        target *= math.sqrt(self._best.overcount(k))
        sign, room = math.copysign(1, edge - centre), abs(edge - centre) / error
        if room == 0:
            return edge
        others = axes_of(covariance, np.arange(len(covariance)) != k)
        heading = sign * covariance[k] / error  # one step in k, with the others following

        f, point, last = self._home, self._best.point, (0.0, 0.0)
        inside, outside, steps = 0.0, math.inf, min(target, room, 1 / error)
        for _ in range(40):
            guess = np.maximum(point + (steps - last[0]) * heading, self._problem.lower)
            f, reached, root = self._root(f, guess, others)
            if root < target and (steps == room or steps * error > _ENDLESS):
                return edge
            inside, outside = (steps, outside) if root < target else (inside, steps)
            secant = steps + (target - root) * (steps - last[0]) / (root - last[1] or 1e-300)
            if abs(root - target) < _CLOSE or outside - inside < 1e-3:
                steps = min(max(secant, inside), outside)
                return edge if steps >= room else float(centre + sign * error * steps)
            if root < math.inf:
                heading, point, last = (reached - point) / (steps - last[0]), reached, (steps, root)
            bracketed = secant if inside < secant < outside else (inside + outside) / 2
            steps = min(bracketed, 3 * steps, room)
        raise ConvergenceError(
            f"the profile interval of {self._problem.free[k]} could not be found"
        )

    def _root(self, f: Landscape, point: Array, axes: Array) -> tuple[Landscape, Array, float]:
        """Climb along the other axes, on points that suit where the climb ends."""
        for _ in range(10):
            if not f.suits(point):
                at_home = self._home.suits(point)
                f = self._home if at_home else self._problem.near(point, self._best.points)
            point, height, reached = climb(f, point, axes, self._problem.lower, _GAIN)
            if reached and f.suits(point):
                break
        return f, point, math.sqrt(max(2 * (self._top - height), 0.0))
