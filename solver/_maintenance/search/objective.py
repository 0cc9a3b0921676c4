"""What the search minimises: the logarithm of the cost rate, within the limits."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from nhppgp._maintenance.policy import Policy
from nhppgp._maintenance.search.space import Space
from nhppgp._maintenance.search.surface import Effort, Surface
from nhppgp.quadrature._types import Array

Progress: TypeAlias = Callable[[float, Policy, float], object]

PENALTY = 10.0  # e-folds of cost for each e-fold by which a limit is passed
HOPELESS = 1e5  # the score of a policy that cannot be evaluated
_LEAST = 1e-300
_USUAL_VISITS = 40  # for each variable: the evaluations after which the progress is 1 - 1/e


class Objective:
    """``limits`` are on the unavailability and on the chance of failure, and may be infinite."""

    def __init__(self, surface: Surface, space: Space, limits: Array, progress: Progress | None):
        self.surface, self.space, self.limits = surface, space, limits
        self._progress, self._visits = progress, 0
        self._best: tuple[int, float, Policy, float] | None = None

    def logs(self, point: Array, effort: Effort) -> Array:
        """The logarithms of the cost rate and of the two figures that have limits."""
        policy = self.space.policy(point)
        outcome = self.surface(policy, effort)
        logs = np.log(np.maximum(outcome, _LEAST))
        self._report(-effort.points, self.score_of(logs), policy, outcome.cost_rate)
        return np.asarray(logs)

    def score(self, point: Array, effort: Effort) -> float:
        return self.score_of(self.logs(point, effort))

    def score_of(self, logs: Array) -> float:
        """The logarithm of the cost rate, with a penalty for passing a limit."""
        if not np.isfinite(logs).all():
            return HOPELESS
        return float(logs[0] + PENALTY * np.maximum(logs[1:] - np.log(self.limits), 0.0).sum())

    def noise(self, point: Array, effort: Effort, replicates: int) -> Array:
        """Deviations of ``logs`` on other random points. Their norm along axis 0 is its sd."""
        runs = np.array([self.logs(point, effort._replace(replicate=k)) for k in range(replicates)])
        if not np.isfinite(runs).all():
            return np.zeros_like(runs)
        return np.asarray((runs - runs.mean(axis=0)) / math.sqrt(replicates - 1))

    def _report(self, rank: int, score: float, policy: Policy, cost_rate: float) -> None:
        """The best so far is the best of those that had the most points."""
        if self._best is None or (rank, score) < self._best[:2]:
            self._best = rank, score, policy, cost_rate
        self._visits += 1
        if self._progress:
            share = -math.expm1(-self._visits / (_USUAL_VISITS * self.space.size))
            self._progress(share, *self._best[2:])
