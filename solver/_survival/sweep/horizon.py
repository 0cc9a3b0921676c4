"""How far in time a sweep has to go: bounds that tell when nothing more will happen."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from nhppgp._survival.chain import Chain
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._special import gamma_p


class Reach(NamedTuple):
    """Why a sweep may stop at ``time``.

    "asked": no later time was requested. "dead": the system has failed by then. "quiet": growth
    has all but stopped, as it does for c < 1. "limit": too many defects are expected.
    """

    time: float
    reason: Literal["asked", "dead", "quiet", "limit"]


def reach(chain: Chain, last: float, size: float) -> Reach:
    """The first time, up to ``last``, after which sf moves by less than ``size``."""
    if chain.crowded(last):
        raise ConvergenceError("the counts of defects are spread too far")
    if not chain.too_many(math.inf) or chain.scatter.arrivals:
        return Reach(last, "asked")  # with scatter in arrivals, some units are always new
    t = float(
        chain.ageing.wait(0.0, (chain.first_gap + 10) / max(chain.rate_range(0, 0)[1], 1e-280))
    )
    if last <= 1e3 * t and not chain.too_many(float(chain.expected(last))):
        return Reach(last, "asked")
    if last == math.inf and not chain.too_many(chain.law.total(chain.age)):
        return Reach(last, "asked")

    t = min(t, last / 2)
    while (expected := float(chain.expected(t))) > 1 and t > 1e-290:
        t /= 16
    history = [(0.0, 0.0), (t, expected)]
    while t < min(last, 1e300):
        width = min(t, last - t)
        while (gain := float(chain.law.expected(chain.age + t, width))) > 20 + expected / 4:
            if (width := width / 2) < 1e-15 * t:
                return Reach(t, "limit")
        expected += gain
        t += width
        history.append((t, expected))
        if chain.too_many(expected):
            return Reach(t, "limit")
        if _dead(chain.toughest(size / 4), history, size):
            return Reach(t, "dead")
        if _quiet(chain, history, size):
            return Reach(t, "quiet")
    if last == math.inf:
        raise ConvergenceError("the system is still changing at t = 1e300")
    return Reach(last, "asked")


def _dead(chain: Chain, history: list[tuple[float, float]], size: float) -> bool:
    """Whether the defects that were surely present at an earlier time have surely failed since."""
    t, expected = history[-1]
    _, high = chain.arrival_range(expected, size / 4)
    for earlier, expected_earlier in history[-2:-40:-3]:
        low, _ = chain.arrival_range(expected_earlier, size / 4)
        ages = np.array([0.0, earlier + max(chain.defect_ages, default=0.0)])
        shape = chain.rate_range(low, high)[0] * chain.ageing.elapsed(ages, t - earlier).min()
        if gamma_p(shape, chain.barrier) ** low * gamma_p(shape, chain.gaps).prod() < size / 4:
            return True
    return False


def _quiet(chain: Chain, history: list[tuple[float, float]], size: float) -> bool:
    """Whether the failure rate, at most E[N r_N] max|∂P/∂a|, has next to no integral left."""
    if chain.c >= 1 or history[-2][0] <= max(chain.jumps(), default=0.0):
        return False
    present, c = len(chain.gaps), chain.c
    steepest = (1 + special.exp1(chain.nearest)) * (1 + chain.scatter.growth**2)
    oldest = max(chain.defect_ages, default=0.0)

    def remaining(t: float, expected: float) -> float:
        """The clock's run in one more such span, times E[N c^N]."""
        clock = float(chain.ageing.elapsed(np.array([0.0, oldest + t]), t).max())
        return clock * (present + 1 + expected) * math.exp((c - 1) * expected)

    before, now = (remaining(*point) for point in history[-2:])
    left = steepest * chain.alpha * c ** (present - 1) * now
    return bool(left <= size * (1 - now / (before + 1e-320))) and chain.may_freeze
