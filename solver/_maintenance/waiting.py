"""A new system's wait for its first defect, in inspections that find nothing."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nhppgp._laws import Constant
from nhppgp._maintenance.limits import TooLarge
from nhppgp._survival import Chain, factor_shape, waiting_index
from nhppgp.quadrature._types import Array

_MAX_EMPTY = 10**7
_SURE = 40.0  # with this many arrivals expected, the chance of none is below 1e-17
_NEGLIGIBLE = 1e-8  # inspections that are left out of a long tail
_PURE_POWER = 1e12  # past this Λ / k the chance of no arrival is a power of Λ
_SUMMED = 2**14  # past so many terms, a sum is its integral to 1e-9


def _no_arrival(chain: Chain, t: ArrayLike) -> Array:
    """E[exp(-ξ Λ(t))], which with scatter is (1 + Λ / k)^(-k)."""
    return np.asarray(np.exp(-chain.scatter.clocked(chain.expected(t))))


def first_arrival_by(chain: Chain, interval: float) -> float:
    """A time after which the wait adds nothing, or its tail is a pure power."""
    k, last_jump = factor_shape(chain), max(chain.jumps(), default=0.0)

    def is_over(t: float) -> bool:
        if k == math.inf:
            return bool(chain.expected(t) >= _SURE)
        little_left = _no_arrival(chain, t) * t / interval < _NEGLIGIBLE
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


def empty_intervals(chain: Chain, interval: float) -> float:
    """The expected intervals that start without a defect: Σ_j P(no arrival by j T)."""
    if isinstance(chain.law, Constant) and not chain.scatter.arrivals:
        return -1 / math.expm1(-float(chain.expected(interval)))
    end, index = first_arrival_by(chain, interval), waiting_index(chain)
    terms = math.ceil(end / interval) + 1
    smooth_from = _SUMMED + math.ceil(max(chain.jumps(), default=0.0) / interval)
    if not chain.scatter.arrivals or chain.supplied or terms <= smooth_from:
        return float(_no_arrival(chain, interval * np.arange(terms)).sum())

    def per_fold(log_t: float) -> float:
        return float(_no_arrival(chain, math.exp(log_t))) * math.exp(log_t) / interval

    ends = math.log((smooth_from - 0.5) * interval), math.log(end)
    summed = _no_arrival(chain, interval * np.arange(smooth_from)).sum()
    integrated = scipy.integrate.quad(per_fold, *ends, epsabs=1e-9, epsrel=1e-10, limit=200)[0]
    return float(summed + integrated + per_fold(ends[1]) / (index - 1))
