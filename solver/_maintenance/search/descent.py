"""Searching a flat, kinked and slightly noisy cost surface without derivatives."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy

from nhppgp._maintenance.policy import Policy
from nhppgp._maintenance.search.space import Space, from_share, to_share
from nhppgp._maintenance.search.surface import Surface
from nhppgp.quadrature._types import Array

Progress: TypeAlias = Callable[[float, Policy, float], object]

_NEAR = 1e-3
_TIE = 2e-5  # cost rates this close are equal, for all the search can tell


class Search:
    """``limits`` are on unavailability and on the chance of failure; passing one is penalised."""

    def __init__(self, surface: Surface, space: Space, limits: Array, progress: Progress | None):
        self.space, self.limits = space, limits
        self._surface, self._progress = surface, progress
        self._effort, self._best = 0.0, (True, math.inf, space.policy(space.start), math.inf)

    def globally(self) -> Array:
        """Cover the cube, descend roughly from a few good points far apart, and refine the best."""
        size = len(self.space.ranges)
        cover = scipy.stats.qmc.Sobol(size, rng=0).random(2 ** (size + 4))
        points = sorted([self.space.start, *cover], key=self._score)
        starts = points[:1]
        for point in points[1 : len(points) // 4]:
            if len(starts) < 3 and all(np.abs(point - start).max() > 0.3 for start in starts):
                starts.append(point)
        rough = [self.locally(start, step=0.1, fine=False) for start in starts]
        best = min(rough, key=lambda point: self._score(point, fine=True))
        # A simplex stalls in a flat valley or on a kink, and a fresh one moves on.
        return self.locally(self.locally(best, step=0.04, fine=True), step=0.05, fine=True)

    def locally(self, start: Array, step: float, fine: bool) -> Array:
        """Nelder and Mead's descent. Then each variable moves to a bound that is as good."""
        steps = np.diag(np.where(start + step > 1, -step, step))
        options = {
            "initial_simplex": [start, *(start + steps)],
            "xatol": 2e-3 if fine else 2e-2,
            "fatol": math.inf,
            "maxfev": 25 * len(start),
        }
        # Reflecting at the faces of the cube keeps the simplex from collapsing onto them.
        found = scipy.optimize.minimize(
            lambda x: self._score(_fold(x), fine), start, method="Nelder-Mead", options=options
        )
        best = _fold(found.x)
        for k in np.flatnonzero(np.abs(best - 0.5) > 0.45 if fine else []).tolist():
            edge = _moved(best, k, round(best[k]))
            if self._score(edge, fine) <= found.fun * (1 + _TIE) and self.feasible(edge):
                best = edge
        return best

    def feasible(self, point: Array) -> bool:
        return self._violation(point, fine=True) < 1e-3

    def near_optimal(self, best: Array) -> dict[str, tuple[float, float]]:
        """How far each variable can move from the best point, by bisection."""
        ceiling = self._score(best, fine=True) * (1 + _NEAR)
        policy = self.space.policy(best)
        return {name: self._near(policy, name, ceiling) for name in self.space.ranges}

    def _near(self, policy: Policy, name: str, ceiling: float) -> tuple[float, float]:
        room, ends = self.space.room(name, policy), []
        best = to_share(name, getattr(policy, name), *room)
        for outside in (0.0, 1.0):
            inside, trial = best, best + np.clip(outside - best, -0.03, 0.03)
            passed = False  # whether a point beyond the range is known
            while abs(outside - inside) > (max(0.04 * abs(inside - best), 1e-3) if passed else 0):
                point = self.space.point(vars(policy) | {name: from_share(name, trial, *room)})
                if self._score(point, fine=True) <= ceiling:
                    inside = trial
                else:
                    outside, passed = trial, True
                trial = (inside + outside) / 2 if passed else np.clip(3 * inside - 2 * best, 0, 1)
            ends.append(from_share(name, float(inside), *room))
        return ends[0], ends[1]

    def _violation(self, point: Array, fine: bool) -> float:
        """By how many e-folds the limits are passed."""
        outcome = self._surface(self.space.policy(point), fine=fine)
        if outcome.cost_rate == math.inf:
            return math.inf
        return float(np.log(np.maximum(np.array(outcome[1:]) / self.limits, 1.0)).sum())

    def _score(self, point: Array, fine: bool = False) -> float:
        policy = self.space.policy(point)
        cost = self._surface(policy, fine=fine).cost_rate
        score = min((cost + 1e-300) * math.exp(min(10 * self._violation(point, fine), 600)), 1e300)
        self._best = min(self._best, (not fine, score, policy, cost), key=lambda best: best[:2])
        self._effort += 1.0 if fine else 0.15
        if self._progress:
            share = -math.expm1(-self._effort / (28 * len(point)))
            self._progress(share, *self._best[2:])
        return score


def _fold(point: Array) -> Array:
    return np.asarray(np.abs((point + 1) % 2 - 1))


def _moved(point: Array, k: int, value: float) -> Array:
    return np.where(np.arange(len(point)) == k, value, point)
