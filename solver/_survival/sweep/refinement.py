"""Sweeps chosen and repeated until every requested value meets its tolerance.

A survey at absolute accuracy comes first. Times that need more are grouped by tail, and each group
gets a sweep whose goal follows from the values known so far.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.mixture import growth_factor
from nhppgp._survival.readings import Readings
from nhppgp._survival.route import Route
from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.curve import Curve, Piece
from nhppgp._survival.sweep.equations import Batch
from nhppgp._survival.sweep.horizon import reach
from nhppgp._survival.sweep.march import march
from nhppgp._survival.sweep.planning import Plan, next_attempt
from nhppgp._survival.sweep.resolution import Goal
from nhppgp._survival.sweep.summaries import swept_moment, swept_quantiles
from nhppgp._survival.tolerance import LEFTOVER_SLOPE, Moment, Promise, Wanted
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._gamma_rule import SPREAD
from nhppgp.quadrature._types import EPS, Array


class Sweeps(Route):
    """Runs the sweeps of one chain. The cache only saves time: it never changes a result."""

    name = "sweep"

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._cache: dict[tuple[Goal, float], tuple[list[Piece], bool]] = {}

    def curve(self, goal: Goal, horizon: float, enough: Callable[[Piece], bool]) -> Curve:
        """The sweep up to its first piece that is ``enough``, or to its end."""
        pieces, finished = self._cache.get((goal, horizon), ([], False))
        if not (finished or any(map(enough, pieces))):
            pieces, finished = [], True
            for (piece,) in march(self.chain, self._batches(goal), goal, horizon):
                pieces.append(piece)
                if enough(piece):
                    finished = False
                    break
            if len(self._cache) >= tuning.CACHED_SWEEPS:
                self._cache.clear()
            self._cache[goal, horizon] = pieces, finished
        count = next((k + 1 for k, piece in enumerate(pieces) if enough(piece)), len(pieces))
        return Curve(pieces[:count])

    def _batches(self, goal: Goal) -> tuple[Batch, Batch]:
        """One for each order. With growth scatter, the nodes of one lie between the other's."""
        if not self.chain.scatter.growth:
            return (Batch.of(self.chain),) * 2
        folds = -math.log(tuning.RULE_MARGIN * (goal.rtol or goal.atol))
        step = SPREAD * math.pi * math.sqrt(2 / folds) * tuning.RULE_REFINEMENT**goal.caution
        rule = growth_factor(self.chain).rule
        rules = (rule.nodes(step, goal.atol * tuning.OMITTED_SHARE, offset) for offset in (0.5, 0))
        low, high = (Batch.of(self.chain, x.values, [x.weights], x.omitted) for x in rules)
        return low, high

    def up_to(self, goal: Goal, t: float) -> Curve:
        """The sweep as far as t. A round horizon lets later calls share it, but a user's intensity
        may not be defined beyond the times asked for."""
        exact = self.chain.supplied or t > 1e300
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
            errors[1, t >= stop] = LEFTOVER_SLOPE * size / t[t >= stop]

        direct = np.clip(values[0], 0.0, 1.0)
        order = [1, 0, 2] if goal.failure else [0, 1, 2]
        readings = Readings(
            np.array([direct, 1 - direct, np.maximum(values[1], 0.0)])[order],
            np.array([errors[0], errors[0] + EPS * (1 - direct) / 2, errors[1]])[order],
        )
        noise = np.where(readings.values < readings.errors / 2, readings.values, 0.0)
        return Readings(readings.values - noise, readings.errors + noise)

    def solve(self, t: Array, wanted: Wanted, hazard_floor: float = 0.0) -> Readings:
        plan = Plan(t, wanted, hazard_floor)
        readings, tried = self.read(plan.survey, t), [plan.survey]
        for goals in plan.for_probabilities, plan.for_densities:
            before = 0
            while len(tried) > before:
                before = len(tried)
                for wish, where in goals(readings):
                    if (goal := next_attempt(wish, tried)) is not None:
                        tried.append(goal)
                        with contextlib.suppress(ConvergenceError):  # the caller reports the miss
                            better = self.read(goal.tightened(goal.caution), t[where])
                            readings.improve(where, better)
        return readings

    def quantiles(self, quantity: str, targets: Array, promise: Promise) -> Array:
        return swept_quantiles(self.chain, self.curve, quantity, targets, promise)

    def moment(self, moment: Moment, promise: Promise) -> float:
        if self.chain.scatter or moment.power > 2:  # the curve's bound on the tail does not hold
            return super().moment(moment, promise)
        return swept_moment(self.chain, self.curve, moment, promise.of_moment(moment))
