"""The times at which many chances of failure reach their risks, found together."""

import math
from collections.abc import Callable

import numpy as np

from nhppgp.quadrature._types import Array, Integers

_SHORT_STEPS = 6  # doublings before the steps grow, which keep an intensity's calls near the root
_NEVER = 1e60  # times the guess: a chance that has not reached its risk by then never does
_SMALLEST = 1e-300


def searched_times(
    cdf: Callable[[Integers, Array], Array],
    units: Integers,
    risks: Array,
    guess: Array,
    rtol: float,
) -> Array:
    """Where ``cdf(units, t)`` reaches the risks, within ``rtol`` of the time; inf if never.

    The search is in log t and log(-log sf), which are nearly proportional.
    """

    def excess(log_t: Array, units: Integers, target: Array) -> Array:
        return _score(cdf(units, np.exp(log_t))) - target

    targets, start = _score(risks), np.log(guess)
    direction = np.where(excess(start, units, targets) < 0, 1.0, -1.0)
    near, far = start.copy(), start.copy()
    going, steps = np.arange(len(units)), 0
    while len(going):
        step = math.log(2) * 2 ** max(steps - _SHORT_STEPS, 0)
        near[going], far[going] = far[going], far[going] + direction[going] * step
        short = direction[going] * excess(far[going], units[going], targets[going]) < 0
        going, steps = going[short], steps + 1
        if len(going) and abs(far - start)[going[0]] > math.log(_NEVER):
            break

    times, bracketed = np.where(direction > 0, math.inf, 0.0), np.ones(len(units), dtype=bool)
    bracketed[going] = False
    if bracketed.any():
        low, high = np.sort([near, far], axis=0)[:, bracketed]
        entries = units[bracketed], targets[bracketed]
        times[bracketed] = np.exp(roots(excess, low, high, entries, xatol=rtol, fatol=rtol))
    return times


def roots(
    function: Callable[..., Array],
    low: Array,
    high: Array,
    entries: tuple[Array | Integers, ...],
    **tolerances: float,
) -> Array:
    """A root of ``function(x, *entries)`` in each bracket, or NaN if it keeps its sign."""
    from scipy.optimize.elementwise import find_root  # slow to load

    return np.asarray(find_root(function, (low, high), args=entries, tolerances=tolerances).x)


def _score(chance: Array) -> Array:
    return np.asarray(np.log(-np.log1p(-np.clip(chance, _SMALLEST, 1 - 1e-16))))
