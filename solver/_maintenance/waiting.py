"""A new system's wait for its first defect, in inspections that find nothing."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nhppgp._laws import Constant
from nhppgp._maintenance.limits import TooLarge
from nhppgp._survival import Chain, factor_shape, waiting_index
from nhppgp.quadrature._types import EPS, Array

_MAX_EMPTY = 10**7
_SURE = 40.0  # with this many arrivals expected, the chance of none is below 1e-17
# Inspections that are left out of a long tail. A user's function has to be summed term by term.
_NEGLIGIBLE, _NEGLIGIBLE_IF_SUPPLIED = 1e-13, 1e-8
_PURE_POWER = 1e12  # past this Λ / k the chance of no arrival is a power of Λ
_SUMMED = 2**14  # past so many terms, a sum is its integral and one correction, to rounding
_RTOL = 1e-11
_TAIL_FACTOR = 100  # on what is left out of a user's function, whose tail index is not known


def _no_arrival(chain: Chain, t: ArrayLike) -> Array:
    """E[exp(-ξ Λ(t))], which with scatter is (1 + Λ / k)^(-k)."""
    return np.asarray(np.exp(-chain.scatter.clocked(chain.expected(t))))


def first_arrival_by(chain: Chain, interval: float) -> float:
    """A time after which the wait adds nothing, or its tail is a pure power."""
    k, last_jump = factor_shape(chain), max(chain.jumps(), default=0.0)
    negligible = _NEGLIGIBLE_IF_SUPPLIED if chain.supplied else _NEGLIGIBLE

    def is_over(t: float) -> bool:
        if k == math.inf:
            return bool(chain.expected(t) >= _SURE)
        little_left = _no_arrival(chain, t) * t / interval < negligible
        return t > last_jump and bool(little_left or chain.expected(t) > _PURE_POWER * k)

    t, has_known_tail = interval, k < math.inf and not chain.supplied
    while not is_over(t):
        t *= 1.5
        if (last_jump if has_known_tail and t < 1e250 else t) > _MAX_EMPTY * interval:
            cause = ", with this arrival_scatter," if k < math.inf else ""
            raise TooLarge(
                f"the first defect may{cause} take more than {_MAX_EMPTY:,} inspections to "
                "arrive, which is past the limit"
            )
    return t


def empty_intervals(chain: Chain, interval: float, discount: float = 0.0) -> float:
    """The expected intervals that start without a defect: Σ_j P(no arrival by j T) exp(-δ j T)."""
    if _is_geometric(chain):
        return -1 / math.expm1(-float(chain.expected(interval)) - discount * interval)

    def term(t: ArrayLike) -> Array:
        return _no_arrival(chain, t) * np.exp(-np.multiply(discount, t))

    end = first_arrival_by(chain, interval)
    terms = math.ceil(end / interval) + 1
    smooth_from = _SUMMED + math.ceil(max(chain.jumps(), default=0.0) / interval)
    if not chain.scatter.arrivals or chain.supplied or terms <= smooth_from:
        return float(term(interval * np.arange(terms)).sum())

    def per_fold(log_t: float) -> float:
        return float(term(math.exp(log_t))) * math.exp(log_t) / interval

    first = term(interval * np.arange(smooth_from + 1))
    summed = first[:-1].sum() + (first[-1] - first[-2]) / 24  # Euler and Maclaurin's midpoint term
    ends = math.log((smooth_from - 0.5) * interval), math.log(end)
    integrated = scipy.integrate.quad(
        per_fold, *ends, epsabs=_RTOL / 10, epsrel=_RTOL / 10, limit=200
    )[0]
    beyond = per_fold(ends[1]) * _power_tail(waiting_index(chain), discount * end)
    return float(summed + integrated + beyond)


def relative_error(chain: Chain) -> float:
    """That of ``empty_intervals``."""
    if _is_geometric(chain):
        return 4 * EPS
    if chain.supplied and chain.scatter.arrivals:
        return _TAIL_FACTOR * _NEGLIGIBLE_IF_SUPPLIED
    return _RTOL


def _is_geometric(chain: Chain) -> bool:
    return isinstance(chain.law, Constant) and not chain.scatter.arrivals


def _power_tail(index: float, decay: float) -> float:
    """The integral of x^-index exp(-decay (x - 1)) from 1 on."""
    if decay == 0 or index == math.inf:
        return 1 / (index - 1)

    def per_fold(log_x: float) -> float:
        return math.exp(-(index - 1) * log_x - decay * math.expm1(log_x))

    folds = min(math.log1p(_SURE / decay), _SURE / (index - 1))
    return float(scipy.integrate.quad(per_fold, 0, folds, epsabs=0, epsrel=_RTOL / 10)[0])
