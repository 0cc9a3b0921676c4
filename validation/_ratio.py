"""A ratio of two sums over independent cycles, with a 99% interval that allows for long tails."""

import math
from functools import cache

import numpy as np
from scipy import special

from nhppgp import Estimate
from nhppgp.quadrature._spread import deviation
from nhppgp.quadrature._types import Array, Integers

_LIGHT_TAIL = 4.0  # above this tail index the variance itself is well estimated
_TRIALS, _TRIAL_SIZE = 4000, 500


def ratio(top: Array, bottom: Array | Integers, tail_index: float = math.inf) -> Estimate:
    """Σ top / Σ bottom, for terms whose tails fall like t to the power of minus ``tail_index``."""
    value, count = top.sum() / bottom.sum(), len(top)
    spread = deviation(top - value * bottom) / bottom.mean() / math.sqrt(count)
    width = special.stdtrit(count - 1, 0.995)
    if tail_index <= _LIGHT_TAIL:
        width = max(width, _long_tailed_width(tail_index, min(count, _TRIAL_SIZE)))
    return Estimate(value, width * spread, "ci99", "simulation")


@cache
def _long_tailed_width(tail_index: float, count: int) -> float:
    """The 99% point of Student's statistic, by trials on Pareto terms.

    A sample that has missed the longest cycles is short of both mean and spread. The statistic
    still has a limit, even without a variance, and that depends only on the tail.
    """
    terms = np.random.default_rng(0).pareto(tail_index, (_TRIALS, count))
    gaps = np.abs(terms.mean(axis=1) - 1 / (tail_index - 1))
    return float(np.quantile(gaps / terms.std(axis=1, ddof=1) * math.sqrt(count), 0.99))
