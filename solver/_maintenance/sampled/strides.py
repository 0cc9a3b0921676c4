"""Very slow units pass many inspections in one step.

A stride of m intervals of the present length h moves a unit as one long interval does. What happens
on the way is m times what happens at one of those inspections, drawn at random. While the schedule
stays at h this is exact. Where it shortens to h', the drawn inspection counts h / h' times, and
if it shortens by a share δ over the whole stride, the count is off by about δ² / 4.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.sampled.interval import Interval, planned
from nhppgp._maintenance.sampled.population import Population
from nhppgp.quadrature._types import Array, Integers

_SLOW = 8.0  # times a usual unit's cycle. Strides use plain random numbers, so few may take them
_SHORTEST = 4  # a stride costs as much as three intervals
_TOLERANCE = 4e-5  # the share by which a stride's count of inspections may be off
_OF_THE_GAP = 0.3  # the mean growth in one stride, or a shape of 1 if that is more


class Passed(NamedTuple):
    """What strides pass over."""

    visits: Population  # all but those that the strides start from
    totals: Array  # a ledger's rows: the intervals after those visits, and the risks of all
    doubt: float  # by how many inspections the count may be off


@dataclass(frozen=True)
class _Plain:
    rng: np.random.Generator
    size: int

    def column(self, _: int, /) -> Array:
        return self.rng.random(self.size)

    def entries(self, points: Integers, _: Integers, /) -> Array:
        return self.rng.random(len(points))


def plan_strides(problem: Problem, population: Population, lengths: Array, left: float) -> Array:
    """How many intervals each system takes in its next step.

    The smaller the share of the population's weight that is ``left``, the less its errors matter.
    """
    chain, strides = problem.chain, np.ones(len(lengths))
    rows = np.flatnonzero(population.units.stretch > _SLOW**chain.ageing.exponent)
    if not rows.size:
        return strides
    slow, length = population.at(rows, population.weights[rows]), lengths[rows]
    shape = np.maximum(_OF_THE_GAP * (problem.limit - slow.largest) * slow.units.stretch, 1.0)
    span = chain.ageing.wait(slow.oldest, shape / problem.rates(slow.counts))
    can_grow = slow.counts < problem.most_defects
    arrivals = slow.units.pace * chain.law.expected(slow.ages, np.where(can_grow, span, 0.0))
    count = span / length / np.maximum(arrivals, 1.0)  # with about one arrival at most

    growth = shape / slow.units.stretch / np.maximum(arrivals, 1.0)
    later = problem.intervals(slow.counts + np.minimum(arrivals, 1.0), slow.largest + growth)
    excess = (length / later - 1) ** 2 / (4 * _TOLERANCE / left**0.5 * np.maximum(count, 1.0))
    count = np.floor(count / np.maximum(excess, 1.0))
    strides[rows] = np.where(count >= _SHORTEST, count, 1.0)
    return strides


def pass_over(
    problem: Problem, rng: np.random.Generator, whole: Population, lengths: Array, strides: Array
) -> Passed | None:
    """An estimate of all that the systems meet within their strides, if any takes one."""
    if not (rows := np.flatnonzero(strides > 1)).size:
        return None
    slow, lengths, strides = whole.at(rows, whole.weights[rows]), lengths[rows], strides[rows]
    points = _Plain(rng, len(lengths))
    skipped = np.floor(strides * rng.random(len(lengths)))
    approach = Interval(problem, points, slow, skipped * lengths)
    staying = approach.staying()
    there = approach.inspected(slow.weights * strides * staying)
    due = problem.intervals(there.counts, there.largest)
    there = replace(there, weights=there.weights * lengths / due)
    visits = replace(there, weights=there.weights * (skipped > 0))

    # Over a random share of the stride, δ² has a third of its final value on average.
    drift = 3 / 4 * (lengths / due - 1) ** 2
    # A unit that is replaced on the way would by then have had shorter intervals.
    overrun = lengths / problem.policy.min_interval - 1
    doubt = (slow.masses * (staying * drift + (1 - staying) * overrun)).sum()
    risks = Interval(problem, points, there, due).score(there.masses)
    return Passed(visits, planned(problem, visits, due) + risks, float(doubt))
