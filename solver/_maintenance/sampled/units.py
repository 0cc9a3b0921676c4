"""The factors that each sampled unit draws.

Under a link, the few units with a small ξ have very long cycles, about ξ^(-γ), and the variance of
plain sampling can be infinite. So half of the units draw ξ from the gamma law of shape k - γ, and
each counts by the true density over that of the mixture. That ratio falls like ξ^γ, which leaves
every unit's share of the totals bounded.

Failures come mostly from the few units with a small ζ, so those too are drawn more often.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._laws import Scatter
from nhppgp._maintenance.cycle import Problem
from nhppgp._survival import factor_shape, slowness
from nhppgp.quadrature._special import gamma_p
from nhppgp.quadrature._types import Array, Integers

_HIGHEST = 1e12  # a level up to this keeps four digits of a rise of 1
# How much wider ζ is drawn. For the fast side, this cuts the error of a lone defect's cost rate
# about thirtyfold, and hardly raises that of the paper's examples.
_FAST_SIDE, _SLOW_SIDE = 1.8, 1.2


class Units(NamedTuple):
    """One entry for each system."""

    pace: Array  # the factor on λ
    stretch: Array  # the factor on β, and so on the unit's scale of levels
    importance: Array

    def at(self, rows: Integers) -> "Units":
        return Units(*(each.take(rows) for each in self))


def draw_units(problem: Problem, for_arrivals: Array, for_growth: Array) -> Units:
    """Units from two independent uniform numbers each."""
    scatter = problem.chain.scatter
    if not scatter:
        return Units(*np.ones((3, len(for_growth))))
    pace, by_pace = _paces(problem, for_arrivals)
    own, by_own = _growth_factors(scatter.growth, for_growth)
    with np.errstate(over="ignore"):
        stretch = own * pace**-scatter.link
    return Units(pace, stretch.clip(1e-200, 1e200), by_pace * by_own)


def _paces(problem: Problem, u: Array) -> tuple[Array, Array | float]:
    """ξ, and its importance."""
    k, power = _tilt(problem)
    if not power:
        return problem.chain.scatter.factors(u, 0.5)[0], 1.0
    half, u = np.divmod(2 * u, 1)
    pace = np.maximum(special.gammaincinv(k - half * power, u) / k, _slowest(problem))
    log_ratio = np.log(special.poch(k - power, power) / k**power) - power * np.log(pace)
    return pace, 2 * special.expit(-log_ratio)


def _growth_factors(variation: float, u: Array) -> tuple[Array, Array]:
    """ζ, and its importance. Its normal score is drawn from two halves of wider normal laws."""
    if not variation:
        return np.ones(len(u)), np.ones(len(u))
    both = _FAST_SIDE + _SLOW_SIDE
    is_fast = u < _FAST_SIDE / both
    width = np.where(is_fast, _FAST_SIDE, _SLOW_SIDE)
    depth = -special.ndtri(np.where(is_fast, u, 1 - u) * both / (2 * width))
    quantile = special.ndtr(np.where(is_fast, -depth, depth) * width).clip(max=1 - 1e-15)
    importance = both / 2 * np.exp((1 - width**2) * depth**2 / 2)
    return Scatter(variation).factors(0.5, quantile)[1], importance


def unfollowed_share(problem: Problem) -> float:
    """The share of all time that falls to units too slow to follow. The slowest stands for them."""
    k, power = _tilt(problem)
    return float(gamma_p(k - power, k * _slowest(problem))) if power else 0.0


def _tilt(problem: Problem) -> tuple[float, float]:
    """k and γ. Growth does not lengthen a cycle that ends at the first defect."""
    return factor_shape(problem.chain), slowness(problem.chain) if problem.limit else 0.0


def _slowest(problem: Problem) -> float:
    """The least ξ that is followed."""
    folds = math.log(_HIGHEST / max(problem.limit, 1.0))
    return math.exp(-min(folds / problem.chain.scatter.link, 200.0))
