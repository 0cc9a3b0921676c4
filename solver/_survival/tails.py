"""The long lives and cycles that scatter in arrivals brings.

A unit's factor ξ is gamma with shape k = 1 / scatter², so P(ξ < x) falls only like x^k. If such a
unit lasts about ξ^(-γ), then P(length > t) falls like t^(-k/γ). That power is the *tail
index*: the mean length is finite if it is above 1, and the variance if it is above 2.
"""

import math

from nhppgp._laws import Exponential, Power
from nhppgp._survival.chain import Chain

_MANY = 1e6


def factor_shape(chain: Chain) -> float:
    """k, which is infinite without scatter in arrivals."""
    return chain.scatter.arrivals**-2 if chain.scatter.arrivals else math.inf


def waiting_index(chain: Chain) -> float:
    """The tail index of the wait for a first defect. A function's is found by following it."""
    if chain.gaps or chain.supplied:
        return math.inf
    return factor_shape(chain) * _arrival_power(chain)


def slowness(chain: Chain) -> float:
    """γ for the growth to a level, which a link slows by ξ^κ while the clock runs like t^b."""
    if chain.scatter.link <= 0:
        return 0.0
    alone = chain.scatter.link / chain.ageing.exponent
    if chain.room is not None or chain.supplied or not chain.endless:
        return alone
    power = _arrival_power(chain)
    if chain.c > 1:  # a crowd of defects speeds up any growth soon after it starts to gather
        return min(alone, 1 / power)
    # Of exponentially many defects, one jumps a gap y within a time of about y.
    return min(alone, chain.scatter.link) if power == math.inf else alone


def growth_index(chain: Chain) -> float:
    """The tail index of the growth to a level, under a link."""
    return factor_shape(chain) / power if (power := slowness(chain)) else math.inf


def crowding_index(chain: Chain) -> float:
    """The same with c < 1, where n defects take c^(-n/b) times as long, and n is unbounded.

    Of finitely many expected arrivals, n come with a chance that falls like (Λ / (k + Λ))^n.
    """
    if chain.c >= 1 or chain.room is not None or not chain.scatter.arrivals:
        return math.inf
    if not (total := chain.law.total(chain.age)):
        return math.inf
    rarity = math.log1p(factor_shape(chain) / total)
    return rarity * chain.ageing.exponent / -math.log(chain.c)


def life_index(chain: Chain) -> float:
    """The tail index of the life of a system that is sure to fail."""
    waiting = waiting_index(chain)
    if chain.supplied and chain.scatter.arrivals and not chain.gaps:
        waiting = factor_shape(chain) * _observed_power(chain)
    return min(waiting, growth_index(chain), crowding_index(chain))


def _observed_power(chain: Chain) -> float:
    """The p with which a function's Λ grows like t^p, where it has given many arrivals."""
    t = max(chain.time_scale, *chain.jumps(), 0.0)
    while chain.expected(t) < _MANY and t < 1e100:
        t *= 2
    return round(math.log2(float(chain.expected(2 * t) / chain.expected(t))), 3)


def _arrival_power(chain: Chain) -> float:
    """The p with which an endless Λ grows like t^p."""
    match chain.law:
        case Power(_, shape):
            return shape
        case Exponential(_, growth) if growth > 0:
            return math.inf
    return 1.0
