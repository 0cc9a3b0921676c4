"""Quantiles and moments of the life, read off the sweep's piecewise polynomial."""

import contextlib
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.curve import Curve, Piece
from nhppgp._survival.sweep.horizon import reach
from nhppgp._survival.sweep.resolution import SURVEY, Goal
from nhppgp._survival.tolerance import Moment, Promise
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._special import vanishing_shape
from nhppgp.quadrature._types import Array

# The sweep for a goal, up to a horizon or to the first piece that is enough.
Sweep: TypeAlias = Callable[[Goal, float, Callable[[Piece], bool]], Curve]

# Each follows a longer tail than the last.
_MOMENT_GOALS = (
    SURVEY,
    SURVEY.tightened(1),
    Goal("survival", 1e-22, 1e-10),
    Goal("survival", 1e-45, 1e-11, caution=1),
    Goal("survival", 1e-120, 1e-11, caution=1),
)


def swept_quantiles(
    chain: Chain, sweep: Sweep, quantity: str, targets: Array, promise: Promise
) -> Array:
    """The times at which "sf" or "cdf" has these values, each at most 1/2; inf if it never does."""
    most, relative, _ = getattr(promise, quantity)
    times, deep = np.empty(len(targets)), relative * targets < most
    if deep.any():
        atol = relative * targets[deep].min() * tuning.TAIL_MARGIN
        goal = Goal("failure" if quantity == "cdf" else "survival", atol, relative)
        times[deep] = _crossings(chain, sweep, goal, targets[deep], relative * targets[deep])
    if not deep.all():
        sf = 1 - targets[~deep] if quantity == "cdf" else targets[~deep]
        times[~deep] = _crossings(chain, sweep, Goal("survival", most), sf, np.full_like(sf, most))
    return times


def _crossings(chain: Chain, sweep: Sweep, goal: Goal, targets: Array, allowed: Array) -> Array:
    sign = 1.0 if goal.failure else -1.0
    last = float((sign * targets).max())

    def crossed(piece: Piece) -> bool:
        return sign * piece.last >= last

    def crossed_or_crowded(piece: Piece) -> bool:
        many = float(chain.expected(piece.end)) > tuning.EARLY_ARRIVALS
        return crossed(piece) or (many and not chain.spreads) or chain.crowded(piece.end)

    horizon = math.inf
    # Finding the horizon looks far ahead, which a user's function or spreading counts do not allow.
    wary = chain.supplied or chain.spreads
    if not (wary and crossed(sweep(goal, horizon, crossed_or_crowded).pieces[-1])):
        horizon = _horizon(chain, goal, 1 - last if goal.failure else -last)
    for caution in range(tuning.MOST_CAUTION + 1):
        with contextlib.suppress(ConvergenceError):
            curve = sweep(goal.tightened(caution), horizon, crossed)
            times, errors = curve.crossings(targets, sign)
            if (errors <= allowed).all():
                return times
    raise ConvergenceError("a quantile could not be found to its tolerance")


def _horizon(chain: Chain, goal: Goal, level: float) -> float:
    """Where a sweep that follows sf down to ``level`` may stop, unless it must be refused."""
    if chain.supplied and chain.c >= 1:  # it cannot go quiet, and the sweep finds the limit itself
        return math.inf
    stop, reason = reach(chain, math.inf, goal.atol * tuning.BEYOND_REACH_SHARE)
    if reason == "limit" and 1 - chain.failure_ceiling(stop, 1e-20) > level:
        raise refusal(stop)
    return stop if reason == "quiet" else math.inf


def swept_moment(chain: Chain, sweep: Sweep, moment: Moment, rtol: float) -> float:
    """The mean or the variance, from E[T] = ∫ sf and E[T²] = ∫ 2 t sf."""
    horizon = _horizon(chain, SURVEY, 1e-12)
    value, error = math.nan, math.inf
    for goal in _MOMENT_GOALS:
        try:
            curve = sweep(goal, horizon, lambda _: False)
        except ConvergenceError:
            continue
        (mean, mean_error), (square, square_error) = (_power(chain, curve, k) for k in (1, 2))
        value, error = mean, mean_error
        if moment.central:
            value, error = square - mean**2, square_error + 2 * mean * mean_error
        if error <= rtol * value:
            return value
    raise ConvergenceError(
        f"the {moment} could not be found to {rtol:g}: the life has too long a tail",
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
