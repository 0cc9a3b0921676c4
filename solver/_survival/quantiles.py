"""Quantiles of the life, found by evaluating its distribution function."""

import math
from collections.abc import Callable

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.readings import Solver, read
from nhppgp._survival.tolerance import Promise
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers

_SINGLE_OCTAVES = 6  # steps by a factor of 2, after which the strides double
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

    def signed(t: float) -> float:
        """The probability, with the sign that makes it rise."""
        return sign * float(evaluate(np.array([t]))[0][0])

    rungs, heights = ladder(chain, signed, sign * targets)
    above = np.searchsorted(np.maximum.accumulate(heights), sign * targets)
    times, found = np.full(len(targets), math.inf), above < len(rungs)
    if found.any():
        ends = np.array([above[found] - 1, above[found]])
        times[found] = _close_in(
            evaluate, rungs[ends], sign * heights[ends], targets[found], allowed[found]
        )
    return times


def ladder(chain: Chain, height: Callable[[float], float], goals: Array) -> tuple[Array, Array]:
    """Increasing times and their heights, from below the first goal to the last that is reached."""
    known = {chain.time_scale: height(chain.time_scale)}

    def climb(t: float, octaves: int) -> float:
        if not 1e-300 < (t := t * 2.0**octaves) < 1e300:
            raise ConvergenceError("a quantile lies outside the times from 1e-300 to 1e300")
        known[t] = height(t)
        return t

    t, steps = chain.time_scale, 0
    while known[t] >= goals.min():
        t, steps = climb(t, -_stride(steps)), steps + 1
    t, steps = chain.time_scale, 0
    while known[t] < goals.max(initial=-math.inf):
        if steps == _SINGLE_OCTAVES and chain.may_freeze:  # only now, since the limit is dear
            goals = goals[goals < height(math.inf)]
        # A user's function may end soon after the times that matter.
        t, steps = climb(t, 1 if chain.supplied else _stride(steps)), steps + 1
    rungs = sorted(known)
    return np.array(rungs), np.array([known[t] for t in rungs])


def _stride(steps: int) -> int:
    """The octaves of the next step."""
    return int(2 ** np.clip(steps - _SINGLE_OCTAVES, 0, 5))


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
