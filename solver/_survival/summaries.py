"""Quantiles and moments of the life, read off the sweep's piecewise polynomial."""

import contextlib
import math

import numpy as np

from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.sweep import MOST_CAUTION, SURVEY, Curve, Goal, Sweeps, reach
from nhppgp._survival.tolerance import Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._special import vanishing_shape
from nhppgp.quadrature._types import Array

_MOMENT_RTOL = {"mean": 1e-9, "var": 1e-8}
_MOMENT_GOALS = (
    SURVEY,
    SURVEY.tightened(1),
    Goal("survival", 1e-22, 1e-10),
    Goal("survival", 1e-45, 1e-11, caution=1),
    Goal("survival", 1e-120, 1e-11, caution=1),
)


def quantiles(sweeps: Sweeps, sf: Array, cdf: Array) -> Array:
    """The first times at which the life has these values of sf and cdf, or inf if it never does.

    The smaller of the two is matched, to the accuracy promised for it.
    """
    chain, times = sweeps.chain, np.where(cdf == 0, 0.0, math.inf)
    finite = (cdf > 0) & (sf > 0)
    if not chain.gaps and finite.any():
        total = chain.law.total(chain.age)
        finite &= np.where(cdf < sf, cdf < -math.expm1(-total), sf > math.exp(-total))
    for where, target, goal in (
        (finite & (cdf < 1e-3), cdf, Goal("failure", 1e-9, 1e-9)),
        (finite & (sf < 1e-6), sf, Goal("survival", 1e-6, 1e-6)),
        (finite & (cdf >= 1e-3) & (sf >= 1e-6), sf, SURVEY),
    ):
        if where.any():
            times[where] = _crossings(sweeps, goal, target[where])
    return times


def _crossings(sweeps: Sweeps, goal: Goal, targets: Array) -> Array:
    allowed = goal.rtol * targets if goal.rtol else np.full_like(targets, goal.atol)
    if allowed.min() < 1e-285:
        raise ValueError("probabilities below 1e-275 are past the limit")
    if goal.rtol:
        goal = Goal(goal.unknown, float(allowed.min()) / 10, goal.rtol)
    sign = 1.0 if goal.failure else -1.0
    last = float((sign * targets).max())
    horizon = _horizon(sweeps.chain, goal, 1 - last if goal.failure else -last)
    for caution in range(MOST_CAUTION + 1):
        with contextlib.suppress(ConvergenceError):
            curve = sweeps.curve(goal.tightened(caution), horizon, lambda p: sign * p.last >= last)
            times, errors = curve.crossings(targets, sign)
            if (errors <= allowed).all():
                return times
    raise ConvergenceError("a quantile could not be found to its tolerance")


def _horizon(chain: Chain, goal: Goal, level: float) -> float:
    """Where a sweep that follows sf down to ``level`` may stop, unless it must be refused."""
    stop, reason = reach(chain, math.inf, goal.atol / 100)
    if reason == "limit" and chain.survival_floor(stop) > level:
        raise refusal(stop)
    return stop if reason == "quiet" else math.inf


def moment(sweeps: Sweeps, which: str) -> float:
    """The mean or the variance, from E[T] = ∫ sf and E[T²] = ∫ 2 t sf."""
    chain = sweeps.chain
    if chain.may_freeze or (not chain.gaps and chain.law.total(chain.age) < math.inf):
        return math.inf
    horizon = _horizon(chain, SURVEY, 1e-12)
    value, error = math.nan, math.inf
    for goal in _MOMENT_GOALS:
        try:
            curve = sweeps.curve(goal, horizon, lambda _: False)
        except ConvergenceError:
            continue
        (mean, mean_error), (square, square_error) = (_power(chain, curve, k) for k in (1, 2))
        value, error = mean, mean_error
        if which == "var":
            value, error = square - mean**2, square_error + 2 * mean * mean_error
        if error <= Tolerance(rtol=_MOMENT_RTOL[which]).stated(value):
            return value
    raise ConvergenceError(
        f"the {which} could not be found to {_MOMENT_RTOL[which]:g}: the life has too long a tail",
        Estimate(value, error, "estimate", "sweep"),
    )


def _power(chain: Chain, curve: Curve, k: int) -> tuple[float, float]:
    """E[T^k] and its error, with a bound on the tail that the sweep did not follow."""
    t, weights = curve.rule()
    weights = weights * k * t ** (k - 1)
    values, errors = curve.at(t)

    end, left = curve.end, curve.leftover
    most = chain.room if chain.room is not None else 0
    if chain.c < 1 and chain.room is None:
        most = chain.arrival_range(chain.law.total(chain.age), left)[1]
    growing = vanishing_shape(chain.first_gap, 1e-3) / max(chain.rate_range(0, most)[0], 1e-140)
    tail = left * (end + growing) ** k
    waiting = 0.0 if chain.gaps else math.inf
    while waiting > 1e-3 * tail and end < 1e150:  # systems that have no defect yet
        waiting = (2 * end) ** k * math.exp(-float(chain.expected(end)))
        tail, end = tail + waiting, 2 * end
    return float(values[0] @ weights), float(errors[0] @ weights + tail)


def failure_and_downtime(sweeps: Sweeps, t: float) -> Array:
    """cdf(t) and its integral from 0 to t, to within 1e-10 of 1 and of t."""
    for caution in range(MOST_CAUTION + 1):
        curve = sweeps.up_to(SURVEY.tightened(caution), t)
        nodes, weights = curve.rule(t)
        (sf, _), (errors, _) = curve.at(np.append(nodes, t))
        if errors.max() < 1e-10:
            return np.maximum([1 - sf[-1], t - sf[:-1] @ weights], 0.0)
    raise ConvergenceError(f"the downtime before t = {t:g} could not be found to its tolerance")


def survival_by_arrivals(chain: Chain, t: float, counts: list[int]) -> Estimate:
    """The terms of sf(t) that have these numbers of arrivals, to 1e-10."""
    for caution in range(MOST_CAUTION + 1):
        last = Sweeps(chain).curve(SURVEY.tightened(caution), t, lambda _: False).pieces[-1]
        values, errors = np.reshape([last.term(n) for n in counts], (-1, 2)).T
        estimate = Estimate(values, errors, "estimate", "sweep")
        if (errors <= 1e-10).all():
            return estimate
    raise ConvergenceError("the survival by number of defects missed its tolerance", estimate)
