"""The logarithms of cdf and pdf, from values that are accurate relatively at any depth."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.ends import earliest
from nhppgp._survival.tolerance import Accuracy, Allowance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import Array, Mask

_LEAST = 1e-290  # smaller values have lost digits to underflow
# A value is first sought as if it were above each of these in turn. A method that does not yet
# know its size would otherwise prepare for the least, which is dear or past its limits.
_FLOORS = (1e-6, 1e-15, 1e-30, 1e-90, _LEAST)
_SHARE = 0.8  # of the allowed error, since the logarithm is not linear
_MOST_RELATIVE = 0.1  # in a value, for the same reason

Best = Callable[[Array, str, Allowance], Estimate]  # a quantity at some times, not yet checked


def log_cdf(chain: Chain, best: Best, t: Array, accuracy: Accuracy) -> Array:
    """To a relative error. Near 0 that takes sf, and holds down to ``accuracy.deepest``."""
    logs = np.full(t.shape, -np.inf)
    possible = _may_have_failed(chain, t)
    t = t[possible]
    late = best(t, "cdf", lambda value, _: _MOST_RELATIVE + 0 * value).value > 0.5
    found = np.empty(len(t))
    found[~late] = _log(best, "cdf", t[~late], accuracy.relative, least_size=0.5)
    sf = best(t[late], "sf", lambda value, t: _SHARE / 2 * accuracy.of_probability(value, t))
    found[late] = 0.0 + np.log1p(-sf.value)
    error = sf.error / np.maximum(1 - sf.value - sf.error, _LEAST)
    _check("logcdf", t[late], error <= accuracy.of_probability(found[late], t[late]))
    logs[possible] = found
    return logs


def log_pdf(chain: Chain, best: Best, t: Array, accuracy: Accuracy) -> Array:
    """To an error that is absolute between -1 and 1, and relative outside."""
    logs = np.full(t.shape, -np.inf)
    if not chain.failed:
        with np.errstate(over="ignore"):
            at_once = bool(chain.gaps) and chain.ageing.pace(chain.defect_ages).max() > 0
        positive = (_may_have_failed(chain, t) & (t < np.inf)) | ((t == 0) & at_once)
        logs[positive] = _log(best, "pdf", t[positive], accuracy.relative, least_size=1.0)
    return logs


def _may_have_failed(chain: Chain, t: Array) -> Mask:
    """Where cdf is not exactly 0."""
    if chain.failed:
        return np.asarray(t >= 0)
    possible = np.array(t > earliest(chain))
    if chain.supplied and not chain.gaps and (finite := possible & (t < np.inf)).any():
        possible[finite] = chain.expected(t[finite]) > 0
    return possible


def _log(best: Best, quantity: str, t: Array, rtol: float, least_size: float) -> Array:
    """The logarithm of a positive quantity, to ``rtol`` of its own size or of ``least_size``."""

    def allowance(floor: float, value: Array, _: Array) -> Array:
        value = np.clip(value, floor, 1 / _LEAST)
        size = np.maximum(np.abs(np.log(value)), least_size)
        return np.asarray(np.minimum(_SHARE * rtol * size, _MOST_RELATIVE) * value)

    logs, good = np.empty(len(t)), np.zeros(len(t), dtype=bool)
    for floor in _FLOORS:
        if len(left := np.flatnonzero(~good)):
            found = best(t[left], quantity, partial(allowance, floor))
            allowed = allowance(_LEAST, found.value, t[left])
            good[left] = (found.value > _LEAST) & (found.error <= allowed)
            logs[left] = np.log(np.maximum(found.value, _LEAST))
    _check(f"log{quantity}", t, good)
    return logs


def _check(name: str, t: Array, good: Mask) -> None:
    if not good.all():
        raise ConvergenceError(
            f"{name} at t = {t[~good][0]:g} is too far in the tail to be found to its tolerance; "
            "ask for a time nearer to the median"
        )
