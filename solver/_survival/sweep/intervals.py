"""What maintenance needs of one interval between inspections, read off the sweep's curves."""

import contextlib
import math
from dataclasses import replace

import numpy as np
from scipy import special

from nhppgp._survival.chain import Chain
from nhppgp._survival.sweep.curve import Curve
from nhppgp._survival.sweep.refinement import Sweeps
from nhppgp._survival.sweep.resolution import SURVEY, Goal
from nhppgp._survival.sweep.tuning import MOST_CAUTION
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import EPS, Array

_RISK_RTOL = 1e-8  # a hundredth of the default tolerance of the grid
_LEAST_RISK = 1e-20  # an error that no longer matters: 1e-8 of a failure chance of 1e-12
# A deeper sweep costs more. The goals do not depend on t, so a search finds them in the cache.
_DEEPEST = Goal("failure", _LEAST_RISK / 10, _RISK_RTOL / 10)
_GOALS = (
    SURVEY,
    replace(_DEEPEST, atol=1e-16),
    *(_DEEPEST.tightened(caution) for caution in range(MOST_CAUTION + 1)),
)
_DISCOUNT_FOLDS = 80  # past these the discount leaves far less than the least risk


def failure_and_downtime(sweeps: Sweeps, t: float, discount: float = 0.0) -> Estimate:
    """cdf(t) and its integral from 0 to t, in a plain row and in one with exp(-δ t) beside cdf.

    They aim at 1e-8 relative, or 1e-20 of 1 and of t. The errors say what was reached.
    """
    discounts = (0.0, discount)
    if_failed = np.array([[math.exp(-x * t), t * special.exprel(-x * t)] for x in discounts])
    ceiling = 1.0 if sweeps.chain.scatter else sweeps.chain.failure_ceiling(t)
    values, errors = np.zeros((2, 2)), ceiling * if_failed

    for goal in _GOALS:
        if (errors <= _RISK_RTOL * values + _LEAST_RISK * if_failed).all():
            break
        if goal.atol > max(_RISK_RTOL * (values[0, 0] + errors[0, 0]), _LEAST_RISK):
            continue  # too shallow for so rare a failure
        with contextlib.suppress(ConvergenceError):  # the errors report the miss
            curve = sweeps.up_to(goal, t)
            found, doubts = np.stack([_risks(curve, goal, t, x) for x in discounts], axis=1)
            values, errors = np.where(doubts < errors, found, values), np.minimum(doubts, errors)
    return Estimate(np.maximum(values, 0.0), errors, "estimate", "sweep")


def _risks(curve: Curve, goal: Goal, t: float, discount: float) -> Array:
    """The discounted failure chance and downtime on one curve, and under them their errors."""
    stop = min(t, _DISCOUNT_FOLDS / discount) if discount else t
    nodes, weights = curve.rule(stop)
    times = np.append(nodes, t)
    (chances, _), (errors, _) = curve.at(times)
    if not goal.failure:
        chances, errors = 1 - chances, errors + EPS
    worth = np.exp(-discount * times) * np.append(weights, 1.0)
    terms = np.array([chances, errors]) * worth

    # A curve that ends early has failed from there on, but for what it left over.
    rest = max(stop - curve.end, 0.0)
    after = math.exp(-discount * curve.end) * rest * special.exprel(-discount * rest)
    downtime = terms[:, :-1].sum(axis=1) + after * np.array([1.0, curve.leftover])
    return np.column_stack([terms[:, -1], downtime])


def swept_terms(chain: Chain, t: float, counts: list[int], atol: float) -> tuple[Array, Array]:
    """The terms of sf(t) that have these numbers of arrivals, and their errors."""
    goal = Goal("survival", max(atol / 100, SURVEY.atol))
    for caution in range(MOST_CAUTION + 1):
        last = Sweeps(chain).curve(goal.tightened(caution), t, lambda _: False).pieces[-1]
        values, errors = np.reshape([last.term(n) for n in counts], (-1, 2)).T
        if (errors <= atol).all():
            break
    return values, errors
