"""Intervals from the profile likelihood."""

import math

import numpy as np
from scipy import special

from nhppgp._inference.fitting.climbing import axes_of, climb
from nhppgp._inference.fitting.maximum import Maximum
from nhppgp._inference.fitting.problem import Landscape, Problem
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array

_ENDLESS = 30.0  # a coordinate that can move this far has no end on that side
_CLOSE = 0.02  # to the target, in the root of twice the drop; a last secant step squares it
_GAIN = 5e-4  # in log-likelihood, below which a climb stops


class Profile:
    """The greatest log-likelihood with one coordinate held, as a drop from the maximum."""

    def __init__(self, problem: Problem, best: Maximum) -> None:
        self._problem, self._best = problem, best
        self._home = problem.near(best.point, best.points)
        self._top = self._home(best.point)

    def end(self, k: int, sign: float, level: float) -> float:
        """The coordinate k, on one side, at which twice the drop is the χ² quantile.

        The root of twice the drop is nearly linear, so secant steps find it. They are counted in
        standard errors.
        """
        centre, covariance = self._best.point[k], self._best.covariance
        target, error = float(special.ndtri((1 + level) / 2)), math.sqrt(covariance[k, k])
        room = (centre - self._problem.lower[k]) / error if sign < 0 else math.inf
        if room == 0:
            return float(centre)
        others = axes_of(covariance, np.arange(len(covariance)) != k)
        heading = sign * covariance[k] / error  # one step in k, with the others following

        f, point, last = self._home, self._best.point, (0.0, 0.0)
        inside, outside, steps = 0.0, math.inf, min(target, room, 1 / error)
        for _ in range(40):
            guess = np.maximum(point + (steps - last[0]) * heading, self._problem.lower)
            f, reached, root = self._root(f, guess, others)
            if root < target and steps == room:
                return float(self._problem.lower[k])
            if root < target and steps * error > _ENDLESS:
                return sign * math.inf
            inside, outside = (steps, outside) if root < target else (inside, steps)
            secant = steps + (target - root) * (steps - last[0]) / (root - last[1] or 1e-300)
            if abs(root - target) < _CLOSE or outside - inside < 1e-3:
                return float(centre + sign * error * min(max(secant, inside), outside, room))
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
