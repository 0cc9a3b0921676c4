"""The mean level of the j-th defect: Lemmas 1 and 3."""

import math

import numpy as np
from scipy import special

from nhppgp._laws import Constant, LevelScale
from nhppgp._survival.chain import MAX_DEFECTS, Chain
from nhppgp.quadrature._antiderivative import Antiderivative
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._special import gamma_p, log_poisson, poisson_range
from nhppgp.quadrature._types import Array


def mean_level(chain: Chain, scale: LevelScale, j: int, t: Array) -> Array:
    """E[W_j(t)] for a new system, where W_j is 0 until the j-th defect arrives."""
    if j > MAX_DEFECTS:
        raise ValueError(f"j must be at most {MAX_DEFECTS:,}, not {j}")
    arrivals = max(j - len(chain.gaps), 0)
    if chain.capped(arrivals) < arrivals:
        return np.zeros(t.shape)
    level = _mean_shape(chain, arrivals, t) / scale.beta
    if scale.start:
        expected = chain.expected(np.where(t < math.inf, np.maximum(t, 0.0), 0.0))
        if (t == math.inf).any():
            expected = np.where(t == math.inf, chain.law.total(chain.age), expected)
        level = level + scale.start * (_at_least(arrivals, expected) * (t >= 0))
    return np.asarray(level)


def _at_least(j: int, expected: Array) -> Array:
    """P(N >= j) for a Poisson count."""
    return gamma_p(j, expected) if j else np.ones_like(expected)


def _mean_shape(chain: Chain, j: int, t: Array) -> Array:
    """The mean shape gained since the j-th arrival, or since time 0 if j is 0."""
    shape = np.zeros(t.shape)
    finite = (t > 0) & (t < math.inf)
    if finite.any():
        times = t[finite]
        terms = float(chain.expected(times.max())) * max(chain.c, 1.0)
        closed = isinstance(chain.law, Constant) and 0 < terms <= MAX_DEFECTS
        shape[finite] = (lemma_3 if closed and times.size <= 1000 else lemma_1)(chain, j, times)
    if (t == math.inf).any():
        shape[t == math.inf] = _final_shape(chain, j)
    return shape


def lemma_1(chain: Chain, j: int, t: Array) -> Array:
    """∫_0^t Σ_{n >= j} r_n P(N(s) = n) ds, for any intensity."""
    overflow = ~np.isfinite(_mean_rate(chain, j, chain.expected(t)) * t)
    shape = np.full(t.shape, math.inf)
    if not overflow.all():
        t = t[~overflow]
        shape[~overflow] = Antiderivative(
            lambda s: _mean_rate(chain, j, chain.expected(s)),
            t.max(),
            since=t.min(),
            breaks=chain.jumps(),
            rtol=1e-12,
        )(t)
    return shape


def _first_rate(chain: Chain) -> float:
    """r_0 in r_n = r_0 c^n, where n counts the arrivals."""
    return float(chain.alpha * chain.c ** (len(chain.gaps) - 1.0))


def _mean_rate(chain: Chain, j: int, expected: Array) -> Array:
    """Σ_{n >= j} r_n P(N = n). Without a cap it sums to r_0 exp((c - 1) Λ) P(j, c Λ)."""
    c, cap, expected = chain.c, chain.room, np.minimum(expected, 1e300)
    with np.errstate(over="ignore", divide="ignore"):
        if cap is None:
            return np.asarray(
                _first_rate(chain) * np.exp((c - 1) * expected + np.log(_at_least(j, c * expected)))
            )
        total: Array = np.exp(cap * math.log(c) + np.log(_at_least(cap, expected)))
        for n in range(j, min(cap, j + poisson_range(c * expected.max(), 1e-300)[1] + 1)):
            total += np.exp(n * math.log(c) + log_poisson(n, expected))
        return _first_rate(chain) * total


def lemma_3(chain: Chain, j: int, t: Array) -> Array:
    """Σ_{n >= j} (r_n / λ) P(N(t) > n), for a constant intensity.

    It is summed in logarithms, since c^n can overflow where the Poisson tail underflows.
    """
    assert isinstance(chain.law, Constant)
    shape = np.empty(t.shape)
    for index, expected in enumerate(chain.expected(t)):
        n = np.arange(j, j + poisson_range(expected * max(chain.c, 1.0), 1e-20)[1] + 60)
        log_tails = np.logaddexp.accumulate(log_poisson(n + 1, expected)[::-1])[::-1]
        present = n if chain.room is None else np.minimum(n, chain.room)
        log_sum = special.logsumexp(present * math.log(chain.c) + log_tails)
        with np.errstate(over="ignore"):
            shape[index] = _first_rate(chain) / chain.law.value * np.exp(log_sum)
    return shape


def _final_shape(chain: Chain, j: int) -> float:
    """The limit in time, which is finite only if growth freezes or nothing ever arrives."""
    if not chain.may_freeze:
        return math.inf if j == 0 or chain.law.total(chain.age) > 0 else 0.0
    if isinstance(chain.law, Constant):
        return _first_rate(chain) * chain.c**j / (chain.law.value * (1 - chain.c))
    end = max([1e-30, *chain.jumps()])
    while chain.expected(end) < j + 750 / (1 - chain.c):
        end *= 2
        if end > 1e300:
            raise ConvergenceError("the mean level is still changing at t = 1e300")
    return float(lemma_1(chain, j, np.array([end]))[0])
