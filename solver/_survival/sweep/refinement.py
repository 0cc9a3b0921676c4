"""Sweeps chosen and repeated until every requested value meets its tolerance.

A survey at absolute accuracy comes first. Times that need more are grouped by tail, and each group
gets a sweep whose goal follows from the values known so far.
"""

import contextlib
import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from nhppgp._laws import Supplied
from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.readings import Readings
from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.curve import Curve, Piece
from nhppgp._survival.sweep.equations import Batch
from nhppgp._survival.sweep.horizon import reach
from nhppgp._survival.sweep.march import march
from nhppgp._survival.sweep.planning import Plan, next_attempt
from nhppgp._survival.sweep.resolution import Goal
from nhppgp._survival.tolerance import Tolerance
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import EPS, Array, Mask

SURVEY = Goal("survival", tuning.SURVEY_ATOL)


class Sweeps:
    """Runs the sweeps of one chain. The cache only saves time: it never changes a result."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._cache: dict[tuple[Goal, float], tuple[list[Piece], bool]] = {}

    def curve(self, goal: Goal, horizon: float, enough: Callable[[Piece], bool]) -> Curve:
        """The sweep up to its first piece that is ``enough``, or to its end."""
        pieces, finished = self._cache.get((goal, horizon), ([], False))
        if not (finished or any(map(enough, pieces))):
            pieces, finished = [], True
            for (piece,) in march(self.chain, (Batch.of(self.chain),) * 2, goal, horizon):
                pieces.append(piece)
                if enough(piece):
                    finished = False
                    break
            if len(self._cache) >= tuning.CACHED_SWEEPS:
                self._cache.clear()
            self._cache[goal, horizon] = pieces, finished
        count = next((k + 1 for k, piece in enumerate(pieces) if enough(piece)), len(pieces))
        return Curve(pieces[:count])

    def up_to(self, goal: Goal, t: float) -> Curve:
        """The sweep as far as t. A round horizon lets later calls share it, but a user's intensity
        may not be defined beyond the times asked for."""
        exact = isinstance(self.chain.law, Supplied) or t > 1e300
        fraction, exponent = math.frexp(t)
        horizon = t if exact or fraction == 0.5 else 2.0**exponent
        return self.curve(goal, horizon, lambda piece: piece.end >= t)

    def read(self, goal: Goal, t: Array) -> Readings:
        """One sweep's values at increasing positive times."""
        size = goal.atol * tuning.BEYOND_REACH_SHARE
        stop, reason = reach(self.chain, t[-1], size)
        if reason == "limit":
            raise refusal(t[t >= stop][0])
        values, errors = np.zeros((2, len(t))), np.zeros((2, len(t)))
        alive = t < stop if reason == "dead" else np.ones(len(t), dtype=bool)
        values[0] = goal.failure
        if alive.any():
            within = np.minimum(t[alive], stop)
            values[:, alive], errors[:, alive] = self.up_to(goal, float(within[-1])).at(within)
        if reason != "asked":
            values[1, t >= stop] = 0.0
            errors[0, t >= stop] += size
            errors[1, t >= stop] = tuning.LEFTOVER_SLOPE * size / t[t >= stop]

        direct = np.clip(values[0], 0.0, 1.0)
        order = [1, 0, 2] if goal.failure else [0, 1, 2]
        readings = Readings(
            np.array([direct, 1 - direct, np.maximum(values[1], 0.0)])[order],
            np.array([errors[0], errors[0] + EPS * (1 - direct) / 2, errors[1]])[order],
        )
        noise = np.where(readings.values < readings.errors / 2, readings.values, 0.0)
        return Readings(readings.values - noise, readings.errors + noise)

    def solve(self, t: Array, wanted: Mapping[str, Tolerance], hazard_floor: float) -> Readings:
        """The best readings at increasing times t >= 0, which may still miss the tolerance.

        Hazards are not pursued where sf is known to be below ``hazard_floor``.
        """
        readings, open_ = self._exact_ends(t)
        if open_.any():
            plan = Plan(t[open_], wanted, hazard_floor)
            readings.improve(open_, self._refined(plan))
        return readings

    def _refined(self, plan: Plan) -> Readings:
        readings, tried = self.read(SURVEY, plan.t), [SURVEY]
        for goals in plan.for_probabilities, plan.for_densities:
            before = 0
            while len(tried) > before:
                before = len(tried)
                for wish, where in goals(readings):
                    if (goal := next_attempt(wish, tried)) is not None:
                        tried.append(goal)
                        with contextlib.suppress(ConvergenceError):  # the caller reports the miss
                            better = self.read(goal.tightened(goal.caution), plan.t[where])
                            readings.improve(where, better)
        return readings

    def _exact_ends(self, t: Array) -> tuple[Readings, Mask]:
        """The closed forms at t = 0 and t = inf, and the times that are left for sweeps."""
        chain = self.chain
        values, errors = np.zeros((3, len(t))), np.full((3, len(t)), np.inf)
        density = float(chain.rates(0) * special.exp1(np.array(chain.gaps)).sum())
        values[:, t == 0] = np.c_[[1.0, 0.0, density]]
        errors[:, t == 0] = np.c_[[0.0, 0.0, 1e-14 * density]]
        if len(t) and t[-1] == math.inf and not chain.may_freeze:
            total = math.inf if chain.gaps else chain.law.total(chain.age)
            values[:2, -1] = math.exp(-total), -math.expm1(-total)
            rounding = 1e-13 * total * values[0, -1] if total < math.inf else 0.0
            errors[:, -1] = [rounding + EPS * values[0, -1], rounding + EPS * values[1, -1], 0.0]
        return Readings(values, errors), np.isinf(errors[0])
