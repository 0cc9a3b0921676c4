"""Quantiles of the life, found by evaluating its distribution function."""

import math
from collections.abc import Callable

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.readings import Solver, read
from nhppgp._survival.tolerance import Promise
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers

_SINGLE_OCTAVES = 8  # steps by a factor of 2, after which the strides double
_MOST_STEPS = 100
_OF_EVALUATION = 0.6  # of the allowed error; the rest is for the search


def searched_quantiles(
    chain: Chain, solve: Solver, quantity: str, targets: Array, promise: Promise
) -> Array:
    """The times at which "sf" or "cdf" has these values, each at most 1/2; inf if it never does.

    The probability there is as accurate as is promised for it, and relatively so at any depth.
    """
    most, relative, _ = getattr(promise, quantity)
    allowed = np.minimum(most, relative * targets)
    sign = 1.0 if quantity == "cdf" else -1.0

    def evaluate(t: Array, least: float = float(targets.min())) -> tuple[Array, Array]:
        def allowance(value: Array, _: Array) -> Array:
            return np.asarray(
                _OF_EVALUATION * np.minimum(most, relative * np.maximum(value, least))
            )

        return read(solve, quantity, t, allowance)

    times, reached = np.full(len(targets), math.inf), np.ones(len(targets), dtype=bool)
    if chain.may_freeze:
        (limit,), _ = evaluate(np.array([math.inf]))
        reached = sign * targets < sign * limit
    if reached.any():
        targets, allowed = targets[reached], allowed[reached]
        rungs, values = _ladder(
            chain, lambda t: float(evaluate(np.array([t]))[0][0]), sign, targets
        )
        above = np.searchsorted(np.maximum.accumulate(sign * values), sign * targets)
        brackets = np.array([above - 1, above])
        times[reached] = _close_in(evaluate, rungs[brackets], values[brackets], targets, allowed)
    return times


def _ladder(
    chain: Chain, evaluate: Callable[[float], float], sign: float, targets: Array
) -> tuple[Array, Array]:
    """Increasing times and their probabilities, from before the first target to past the last."""
    known = {chain.time_scale: evaluate(chain.time_scale)}
    for direction, goal in (-1, (sign * targets).min()), (1, (sign * targets).max()):
        t, steps = chain.time_scale, 0
        while (sign * known[t] < goal) == (direction > 0):
            steps += 1
            cautious = chain.supplied and direction > 0  # a function may end soon after
            octaves = 1 if cautious else 2 ** min(max(steps - _SINGLE_OCTAVES, 0), 5)
            if not 1e-300 < (t := t * 2.0 ** (direction * octaves)) < 1e300:
                raise ConvergenceError("a quantile lies outside the times from 1e-300 to 1e300")
            known[t] = evaluate(t)
    rungs = sorted(known)
    return np.array(rungs), np.array([known[t] for t in rungs])


def _close_in(
    evaluate: Callable[[Array], tuple[Array, Array]],
    times: Array,
    values: Array,
    targets: Array,
    allowed: Array,
) -> Array:
    """False position in log t and log probability, by Anderson and Björck, from two ends each."""

    def miss(value: Array, target: Array) -> Array:
        return np.asarray(np.log(np.clip(value, target * 1e-20, 1.0) / target))

    found = np.empty(len(targets))
    open_: Integers = np.arange(len(targets))
    (far, near), (far_miss, near_miss) = times, miss(values, targets)
    for _ in range(_MOST_STEPS):
        t = near * (far / near) ** (near_miss / (near_miss - far_miss))
        value, error = evaluate(t)
        if (error > allowed[open_] * np.maximum(value / targets[open_], 1.0)).any():
            break
        found[open_], new_miss = t, miss(value, targets[open_])
        crossed = new_miss * near_miss < 0
        shrink = 1 - new_miss / np.where(near_miss == 0, 1.0, near_miss)
        far_miss = np.where(crossed, near_miss, far_miss * np.where(shrink > 0.1, shrink, 0.5))
        far = np.where(crossed, near, far)
        left = np.abs(value - targets[open_]) + error > allowed[open_]
        if not left.any():
            return found
        open_ = open_[left]
        far, far_miss, near, near_miss = far[left], far_miss[left], t[left], new_miss[left]
    raise ConvergenceError("a quantile could not be found to its tolerance")
