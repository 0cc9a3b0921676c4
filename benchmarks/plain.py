"""Compiled plain simulation of the maintained system: the baseline for "qmc"."""

import numba
import numpy as np


@numba.njit
def _crossing(rng, span, share):
    """Where in a span of shape a gamma process passes a share of its rise, to 1 part in 1000."""
    start = 0.0
    for _ in range(10):
        span /= 2
        first = rng.beta(span, span)
        if share > first:
            start, share = start + span, (share - first) / (1 - first)
        else:
            share /= first
    return start + span / 2


@numba.njit
def _cycle(rng, rate, alpha, c, barrier, limit, first, least, factor, levels, born):
    """A cycle's length, inspections, failure and downtime, with one draw a defect and interval."""
    count, length, inspections, largest = 0, 0.0, 0.0, 0.0
    while True:
        interval = max(least, first * factor**count * (1 - largest / limit))
        old, now, clock = count, 0.0, 0.0
        speed = alpha * c ** (count - 1) if count else 0.0
        born[0, old], born[1, old] = 0.0, 0.0
        while True:
            gap = rng.standard_exponential() / rate
            if now + gap >= interval:
                break
            now, clock, levels[count] = now + gap, clock + speed * gap, 0.0
            count, speed = count + 1, speed * c if count else alpha
            born[0, count], born[1, count] = now, clock
        clock += speed * (interval - now)

        failure = np.inf
        for k in range(count):
            since = born[1, max(k + 1, old)]
            rise = rng.standard_gamma(clock - since)
            if levels[k] + rise >= barrier:
                failure = min(
                    failure, since + _crossing(rng, clock - since, (barrier - levels[k]) / rise)
                )
            levels[k] += rise
            largest = max(largest, levels[k])
        length, inspections = length + interval, inspections + 1
        if failure < np.inf:
            k = old + np.searchsorted(born[1, old : count + 1], failure, side="right") - 1
            moment = born[0, k] + (failure - born[1, k]) / (alpha * c ** (k - 1))
            return length, inspections, 1.0, interval - moment
        if largest >= limit:
            return length, inspections, 0.0, 0.0


@numba.njit
def _cycles(rng, size, parameters):
    results, levels, born = np.empty((size, 4)), np.empty(1000), np.empty((2, 1001))
    for k in range(size):
        results[k] = _cycle(rng, *parameters, levels, born)
    return results


def cost_rate(model, threshold, policy, costs, size):
    """The cost rate and the half-width of its 99% interval."""
    growth = (
        model.arrivals,
        model.alpha,
        model.c,
        model.beta * threshold,
        model.beta * policy.preventive_level,
    )
    schedule = policy.first_interval, policy.min_interval, policy.count_factor
    parameters = tuple(map(float, growth + schedule))
    length, inspections, failed, downtime = _cycles(np.random.default_rng(0), size, parameters).T
    replacement = costs.preventive + (costs.corrective - costs.preventive) * failed
    paid = costs.inspection * inspections + replacement + costs.downtime * downtime
    value = paid.sum() / length.sum()
    return value, 2.576 * np.std(paid - value * length) / length.mean() / np.sqrt(size)
