"""Lemma 6, corrected, for any c, any start and any cap.

Given k arrivals, every rate since a defect's birth lies between the first that it met and the
last. With either held fixed the defects are independent, and the k-fold integral is a k-th power:

    exp(-Λ) I^k / k! ∏_i P(r t, β (z - x_i)),      I = ∫_0^t λ(s) P(r (t - s), βz) ds.

The first rates give the upper bound if c >= 1, and the lower if c < 1.
"""

import math

import numpy as np
from scipy import special

from nhppgp._laws import Supplied
from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.sweep import reach
from nhppgp.quadrature._antiderivative import Antiderivative
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._special import gamma_p, gamma_q, log_poisson
from nhppgp.quadrature._types import Array

_TAIL = 1e-60


def lemma_6(chain: Chain, t: float) -> tuple[float, float]:
    """Lower and upper bounds on sf at a finite t > 0, widened by their own rounding."""
    if chain.scatter or not chain.ageing.steady:
        raise ValueError("bounds does not take scatter or an age_exponent")
    stop, reason = reach(chain, t, _TAIL)
    if reason == "dead":
        return 0.0, _TAIL
    if reason == "limit":
        raise refusal(t)
    t, expected = stop, 0.0 if chain.room == 0 else float(chain.expected(stop))
    _, most = chain.arrival_range(expected, _TAIL)
    counts = np.arange(most + 1)
    s, weights = _rule(chain, t, expected, most)

    first = np.full(len(counts), chain.rates(1)), np.full(len(counts), chain.rates(0))
    last = chain.rates(counts), chain.rates(counts)
    sums = []
    for new, old in (first, last):
        distinct, index = np.unique(new, return_inverse=True)
        survived, failed = np.array(
            [_integrals(chain, rate * (t - s), weights) for rate in distinct]
        ).T
        terms = np.exp(log_poisson(counts, survived[index]) - failed[index])
        if most == chain.room:
            terms[-1] = _at_cap(chain, s, weights, new[-1] * (t - s)) if most else 1.0
        sums.append(float(terms @ np.exp(chain.log_start(np.minimum(old * t, 1e300)))))
    rounding = 2e-14 * (5 + math.sqrt(most) - math.log(min(sums) + 1e-300))
    return max(0.0, min(sums) * (1 - rounding) - _TAIL), min(
        1.0, max(sums) * (1 + rounding) + _TAIL
    )


def _rule(chain: Chain, t: float, expected: float, most: int) -> tuple[Array, Array]:
    """Nodes and weights of λ(s) ds, shape (panel, node), fine enough for P(r (t - s)) at any r."""
    b = basis(16)
    ratio = 1 + 2 / math.sqrt(chain.barrier + 4)
    shortest = min(max(0.02 / (chain.rate_range(0, most)[1] * t + 1e-300), 1e-15), 0.5)
    gaps = np.geomspace(shortest, 1, math.ceil(-math.log(shortest, ratio)) + 2)
    edges = [t * (1 - np.r_[0, gaps])]
    if expected > 0:
        rate = Antiderivative(
            lambda s: chain.law.rate(chain.age + s),
            t,
            breaks=chain.jumps(),
            origin=chain.age,
            panels=256 if isinstance(chain.law, Supplied) else 4,
        )
        edges.append(rate.edges)
        if most == chain.room:  # the Poisson weights up to the cap
            steps = np.arange(0, math.sqrt(min(expected, 3 * most + 200)), 0.5) ** 2
            edges.append(np.minimum(rate.inverse(steps), t))
    grid = np.unique(np.concatenate(edges))
    s = grid[:-1, None] + np.diff(grid)[:, None] * b.nodes
    rates = chain.law.rate(chain.age + s) if expected > 0 else 0.0
    return np.minimum(s, t), np.diff(grid)[:, None] * b.weights * rates


def _integrals(chain: Chain, shapes: Array, weights: Array) -> tuple[float, float]:
    """The expected numbers of new defects that survive and that fail."""
    p, q = gamma_p(shapes, chain.barrier), gamma_q(shapes, chain.barrier)
    return float((weights * p).sum()), float((weights * q).sum())


def _at_cap(chain: Chain, s: Array, weights: Array, shapes: Array) -> float:
    """∫ λ(s) P(s) exp(-Λ(s)) I(s)^(k-1) / (k-1)! ds, where s is the last of k arrivals."""
    assert chain.room is not None
    b, k = basis(16), chain.room
    density = weights * gamma_p(shapes, chain.barrier)
    totals = density.sum(axis=1, keepdims=True)
    before = np.cumsum(totals)[:, None] - totals + density / b.weights @ b.running_integral
    logs = special.xlogy(k - 1, np.maximum(before, 0.0)) - special.gammaln(k) - chain.expected(s)
    return float((density * np.exp(logs)).sum())
