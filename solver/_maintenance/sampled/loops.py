"""The loops over each system's arrivals and defects, in machine code.

Each fills its last arguments. ``bounds`` says where each system's entries lie, as in ``Ragged``.
"""

import math

from nhppgp.quadrature._compile import fused, kernel
from nhppgp.quadrature._elementary import exp, log
from nhppgp.quadrature._types import Array, Integers

_SEARCHED = 7.0  # standard deviations below its mean, from where a Poisson count is searched for
_RANKED = 14  # defects that have a Sobol coordinate. The order of the others makes no difference
_LEAST_RISK = 1e-14


@kernel
def poisson_counts(means: Array, u: Array, counts: Integers) -> None:
    """The least n with P(N <= n) >= u."""
    for i in range(len(means)):
        mean, n, log_term = means[i], 0, -means[i]
        if mean > _SEARCHED**2:
            n = int(mean - _SEARCHED * math.sqrt(mean))
            log_term += n * math.log(mean) - math.lgamma(n + 1.0)
        term = exp(log_term)
        left = u[i] - term
        while left > 0 and (term > 1e-18 or n < mean):
            n += 1
            term *= mean / n
            left -= term
        counts[i] = n


@kernel
def descending_uniforms(bounds: Integers, drawn: Integers, u: Array) -> None:
    """Turn independent uniforms into the largest few of ``drawn``, from the top down."""
    for k in range(len(u)):
        u[k] = log(u[k])
    for i in range(len(drawn)):
        total = 0.0
        for k in range(bounds[i], bounds[i + 1]):
            total += u[k] / (drawn[i] - (k - bounds[i]))
            u[k] = total
    for k in range(len(u)):
        u[k] = exp(u[k])


@kernel
def lay_out(store: Array, firsts: Integers, counts: Integers, bounds: Integers, out: Array) -> None:
    """Copy each system's entries from the store to the start of its place."""
    for i in range(len(counts)):
        for k in range(counts[i]):
            out[bounds[i] + k] = store[firsts[i] + k]


@kernel
def steady_shapes(
    bounds: Integers, arrivals: Integers, times: Array, rates: Array, until: Array, shapes: Array
) -> None:
    """The shape that each defect gains by a time, where ``rates`` go by the defects present."""
    for i in range(len(until)):
        present, end, gained = bounds[i + 1] - bounds[i], until[i], 0.0
        for k in range(arrivals[i + 1] - 1, arrivals[i] - 1, -1):
            start = min(times[k], end)
            gained += rates[present] * (end - start)
            present, end = present - 1, start
            shapes[bounds[i] + present] = gained
        for k in range(present):
            shapes[bounds[i] + k] = gained + rates[present] * end


@kernel
def none_and_any(bounds: Integers, lower: Array, upper: Array, none: Array, some: Array) -> None:
    """The chances that none of a system's defects passes a level, and that some does.

    The second is summed over the first defect to pass, so that it keeps its digits when small.
    """
    for i in range(len(none)):
        stayed, passed = 1.0, 0.0
        for k in range(bounds[i], bounds[i + 1]):
            passed += stayed * upper[k]
            stayed *= lower[k]
        none[i], some[i] = stayed, passed


@fused
def _rank(risks: Array, first: int, count: int, order: Integers) -> None:
    """List a system's defects, with the riskiest ``_RANKED`` first and in order."""
    for n in range(count):
        place, risk = n, risks[first + n]
        while place > 0:
            ahead = min(place - 1, _RANKED)
            if risks[order[ahead]] >= risk:
                break
            order[place], place = order[ahead], ahead
        order[place] = first + n


@kernel
def led_quantiles(
    bounds: Integers, cdfs: Array, u: Array, tops: Array, leads: Array, order: Integers, p: Array
) -> None:
    """Independent uniforms below the ``cdfs``, such that ``tops`` all but decides the new maximum.

    For any shares θ_i that sum to 1, v = max u_i^(1/θ_i) is uniform, defect i attains it with
    probability θ_i, and the others are uniform below v^θ_i. Gamma tails are near proportional,
    so with θ_i rising with the risk of passing M, v is nearly the maximum's quantile.
    ``leads`` picks the defect that attains it, and the others use ``u`` from its second place on.
    """
    risks = p
    for k in range(len(p)):
        root = math.sqrt(_LEAST_RISK - log(min(max(cdfs[k], 1e-300), 1.0)))
        risks[k] = root * math.sqrt(root)
    for i in range(len(tops)):
        first, count, total = bounds[i], bounds[i + 1] - bounds[i], 0.0
        _rank(risks, first, count, order)
        for k in range(first, first + count):
            total += risks[k]
        left, per_risk, used = leads[i] * total, log(tops[i]) / total, 0
        for n in range(count):
            k = order[n]
            left -= risks[k]
            if used == n and (left < 0 or n == count - 1):
                own = 1.0
            else:
                used += 1
                own = u[first + used]
            p[k] = risks[k] * per_risk
            cdfs[k] *= own
    for k in range(len(p)):
        p[k] = min(cdfs[k] * exp(p[k]), 1 - 1e-16)


@kernel
def grow(
    bounds: Integers,
    rises: Array,
    ceilings: Array,
    width: float,
    levels: Array,
    highest: Array,
    wear: Array,
) -> None:
    """Add the rises to the levels, and give each system's highest, and their soft maximum."""
    for i in range(len(ceilings)):
        top = 0.0
        for k in range(bounds[i], bounds[i + 1]):
            levels[k] = min(levels[k] + rises[k], ceilings[i])
            top = max(top, levels[k])
        for k in range(bounds[i], bounds[i + 1]):
            rises[k] = levels[k] - top
        highest[i] = top
    for k in range(len(rises)):
        rises[k] = exp(rises[k] * (1 / width))
    for i in range(len(ceilings)):
        total = 0.0
        for k in range(bounds[i], bounds[i + 1]):
            total += rises[k]
        wear[i] = highest[i] + width * log(total)
