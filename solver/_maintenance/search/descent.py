"""Searching a flat, kinked and slightly noisy cost surface without derivatives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy

from nhppgp._maintenance.policy import Policy, changed
from nhppgp._maintenance.search.surface import Surface
from nhppgp.quadrature._types import Array

Progress: TypeAlias = Callable[[float, Policy, float], object]

_NEAR = 1e-3
_TIE = 2e-5  # cost rates this close are equal, for all the search can tell


@dataclass(frozen=True)
class Space:
    """The unit cube as policies. The interval is spread on a logarithmic scale."""

    base: Policy
    ranges: dict[str, tuple[float, float]]
    periodic: bool

    def policy(self, point: Array) -> Policy:
        values = {}
        for (name, (low, high)), x in zip(self.ranges.items(), point.tolist(), strict=True):
            stretch = name == "first_interval" and low > 0
            value = low * (high / low) ** x if stretch else low + (high - low) * x
            values[name] = high if x == 1 else min(max(value, low), high)
        return changed(self.base, values, periodic=self.periodic)

    def point(self, policy: Policy) -> Array:
        """The point of the cube nearest to a policy."""
        point = []
        for name, (low, high) in self.ranges.items():
            scale: Callable[[float], float] = math.log if name == "first_interval" else float
            span = scale(high) - scale(low)
            point.append((scale(getattr(policy, name)) - scale(low)) / span if span else 0.0)
        return np.clip(point, 0.0, 1.0)


class Search:
    """``limits`` are on unavailability and on the chance of failure; passing one is penalised."""

    def __init__(self, surface: Surface, space: Space, limits: Array, progress: Progress | None):
        self.space, self.limits = space, limits
        self._surface, self._progress = surface, progress
        self._effort, self._best = 0.0, (True, math.inf, space.base, math.inf)

    def globally(self) -> Array:
        """Cover the cube, descend roughly from a few good points far apart, and refine the best."""
        size = len(self.space.ranges)
        cover = scipy.stats.qmc.Sobol(size, rng=0).random(2 ** (size + 4))
        points = sorted([self.space.point(self.space.base), *cover], key=self._score)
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
        ranges = {}
        for k, name in enumerate(self.space.ranges):
            ends = []
            for outside in (0.0, 1.0):
                inside, trial = best[k], best[k] + np.clip(outside - best[k], -0.03, 0.03)
                passed = False  # whether a point beyond the range is known
                while abs(outside - inside) > (
                    max(0.04 * abs(inside - best[k]), 1e-3) if passed else 0
                ):
                    if self._score(_moved(best, k, trial), fine=True) <= ceiling:
                        inside = trial
                    else:
                        outside, passed = trial, True
                    trial = (
                        (inside + outside) / 2
                        if passed
                        else np.clip(3 * inside - 2 * best[k], 0, 1)
                    )
                ends.append(getattr(self.space.policy(_moved(best, k, inside)), name))
            ranges[name] = ends[0], ends[1]
        return ranges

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
