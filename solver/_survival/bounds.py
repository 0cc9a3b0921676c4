"""Lemma 6, corrected, for any c, any start and any cap.

Given k arrivals, every rate since a defect's birth lies between the first that it met and the
last. With either held fixed the defects are independent, and the k-fold integral is a k-th power:

    exp(-Λ) I^k / k! ∏_i P(r t, β (z - x_i)),      I = ∫_0^t λ(s) P(r (t - s), βz) ds.

The first rates give the upper bound if c >= 1, and the lower if c < 1.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from nhppgp._laws import Scatter
from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.mixture import over_units
from nhppgp._survival.sweep import reach
from nhppgp.quadrature._antiderivative import Antiderivative
from nhppgp.quadrature._legendre import basis, composite
from nhppgp.quadrature._special import gamma_p, gamma_q, log_poisson
from nhppgp.quadrature._types import Array, Integers

_ORDER = 16  # of the Gauss rule on each panel of arrival times
_TAIL = 1e-60
_SCATTERED_TAIL = 1e-14  # a negative binomial count has far too long a tail for the other
_AVERAGE_ATOL = 1e-7, 1e-3  # of the mean over one factor, and over two; it widens the bounds


def lemma_6(chain: Chain, t: float) -> tuple[float, float]:
    """Lower and upper bounds on sf at a finite t > 0, widened by their own errors."""
    if not (chain.scatter.growth or chain.scatter.link):
        return _bounds(chain, t, _SCATTERED_TAIL if chain.scatter else _TAIL)
    atol = _AVERAGE_ATOL[bool(chain.scatter.growth and chain.scatter.link)]

    def of_unit(unit: Chain, allowed: Array) -> tuple[Array, Array]:
        if unit.barrier > chain.barrier and (risk := unit.failure_ceiling(t)) < allowed.min():
            return np.ones(2), np.full(2, risk)
        return np.array(_bounds(unit, t, atol * 1e-4)), np.zeros(2)

    # Without a link, the scatter in arrivals needs no rule.
    own = chain.scatter if chain.scatter.link else Scatter(chain.scatter.growth)
    rest = Scatter() if chain.scatter.link else Scatter(arrivals=chain.scatter.arrivals)
    (lower, upper), (below, above) = over_units(
        replace(chain, scatter=own),
        t,
        lambda unit, allowed: of_unit(replace(unit, scatter=rest), allowed),
        lambda _: np.array(atol),
    )
    return max(lower - below, 0.0), min(upper + above, 1.0)


def _bounds(chain: Chain, t: float, tail: float) -> tuple[float, float]:
    """The bounds where every unit has the same β. Counts rarer than ``tail`` are left out."""
    stop, reason = reach(chain, t, tail)
    if reason == "dead":
        return 0.0, tail
    if reason == "limit":
        raise refusal(t)
    t, expected = stop, 0.0 if chain.room == 0 else float(chain.expected(stop))
    _, most = chain.arrival_range(expected, tail)
    if chain.too_many(most / 2):
        raise refusal(t)
    counts = np.arange(most + 1)
    s, weights = _rule(chain, t, expected, most)

    first = np.full(len(counts), chain.rates(1)), np.full(len(counts), chain.rates(0))
    last = chain.rates(counts), chain.rates(counts)
    sums, clocks = [], chain.ageing.elapsed(0.0, t - s)
    old_clocks = chain.ageing.elapsed(np.array(chain.defect_ages), t)
    for new, old in (first, last):
        distinct, index = np.unique(new, return_inverse=True)
        survived, failed = np.array(
            [_integrals(chain, rate * clocks, weights) for rate in distinct]
        ).T
        terms = np.exp(_log_terms(chain, counts, survived[index], failed[index]))
        if most == chain.room:
            terms[-1] = _at_cap(chain, s, weights, new[-1] * clocks) if most else 1.0
        shapes = np.minimum(old[:, None] * old_clocks, 1e300)
        sums.append(float(terms @ gamma_p(shapes, chain.gaps).prod(axis=1)))
    rounding = 2e-14 * (5 + math.sqrt(most) - math.log(min(sums) + 1e-300))
    return max(0.0, min(sums) * (1 - rounding) - tail), min(1.0, max(sums) * (1 + rounding) + tail)


def _log_terms(chain: Chain, counts: Integers, survived: Array, failed: Array) -> Array:
    """The chance of these counts of new defects that survive, and of none that fails."""
    if not chain.scatter.arrivals:
        return np.asarray(log_poisson(counts, survived) - failed)
    powers = special.xlogy(counts, survived) - special.gammaln(counts + 1)
    return np.asarray(powers + chain.scatter.log_tilt(counts, survived + failed))


def _rule(chain: Chain, t: float, expected: float, most: int) -> tuple[Array, Array]:
    """Nodes and weights of λ(s) ds, shape (panel, node), fine enough for P(r (t - s)) at any r."""
    ratio = 1 + 2 / math.sqrt(chain.barrier + 4)
    whole = float(chain.ageing.elapsed(0.0, t))
    gentlest = 0.02 / max(1.0, -math.log(chain.barrier))  # a shape over which P hardly changes
    shortest = min(max(gentlest / (chain.rate_range(0, most)[1] * whole + 1e-300), 1e-15), 0.5)
    clocks = whole * np.geomspace(shortest, 1, math.ceil(-math.log(shortest, ratio)) + 2)
    edges = [np.r_[0.0, t, np.maximum(t - chain.ageing.wait(0.0, clocks), 0.0)]]
    if not chain.ageing.steady:  # a newborn's clock is not smooth
        edges.append(t * (1 - 0.25 ** np.arange(1, 26)))
    if expected > 0:
        rate = Antiderivative(
            lambda s: chain.law.rate(chain.age + s),
            t,
            breaks=chain.jumps(),
            origin=chain.age,
            panels=256 if chain.supplied else 4,
        )
        edges.append(rate.edges)
        if most == chain.room:  # the Poisson weights up to the cap
            steps = np.arange(0, math.sqrt(min(expected, 3 * most + 200)), 0.5) ** 2
            edges.append(np.minimum(rate.inverse(steps), t))
            if chain.scatter.arrivals:  # which then fall as a power
                edges.append(rate.inverse(expected * 0.5 ** np.arange(1, 60)))
    s, weights = composite(np.unique(np.concatenate(edges)), _ORDER)
    rates = chain.law.rate(chain.age + s) if expected > 0 else 0.0
    return np.minimum(s, t), weights * rates


def _integrals(chain: Chain, shapes: Array, weights: Array) -> tuple[float, float]:
    """The expected numbers of new defects that survive and that fail."""
    p, q = gamma_p(shapes, chain.barrier), gamma_q(shapes, chain.barrier)
    return float((weights * p).sum()), float((weights * q).sum())


def _at_cap(chain: Chain, s: Array, weights: Array, shapes: Array) -> float:
    """∫ λ(s) P(s) exp(-Λ(s)) I(s)^(k-1) / (k-1)! ds, where s is the last of k arrivals."""
    assert chain.room is not None
    b, k = basis(_ORDER), chain.room
    density = weights * gamma_p(shapes, chain.barrier)
    totals = density.sum(axis=1, keepdims=True)
    before = np.cumsum(totals)[:, None] - totals + density / b.weights @ b.running_integral
    logs = special.xlogy(k - 1, np.maximum(before, 0.0)) - special.gammaln(k)
    logs += chain.scatter.log_tilt(k, chain.expected(s))
    return float((density * np.exp(logs)).sum())
