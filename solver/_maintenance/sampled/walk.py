"""A population's way through one cycle.

The chance of staying below M goes into each weight, and as the weight drains away the population
is thinned. Before each interval it is sorted by wear and dealt a fresh Sobol net in that order, so
that late inspections are sampled as evenly as the first (array-RQMC).
"""

from collections.abc import Sequence

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.limits import MAX_INSPECTIONS
from nhppgp._maintenance.sampled.interval import Interval, planned
from nhppgp._maintenance.sampled.population import Population
from nhppgp._maintenance.sampled.start import new_population
from nhppgp._maintenance.sampled.strides import pass_over, plan_strides
from nhppgp._maintenance.sampled.tally import Tally
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._sobol import Net
from nhppgp.quadrature._types import Array, Integers, Mask

STEPS = range(4 * MAX_INSPECTIONS)


def light_share(size: int) -> float:
    """The share of a population's weight below which Russian roulette may end it.

    Half of one system adds little to the spread, and spares a small population its long tail.
    """
    return max(0.5 / size, 1e-4)


def too_many_inspections() -> ConvergenceError:
    return ConvergenceError("some cycles hold too many inspections; raise min_interval")


def unswept(problem: Problem, new: Population) -> Mask:
    """The new systems whose first interval the sweep has not given. It has those at age 0."""
    return np.asarray((new.ages > 0) | (not problem.swept))


class Walk:
    """What ``size`` systems add to the totals that are known exactly, and their visits."""

    def __init__(self, problem: Problem, size: int, seed: Sequence[int], *, scored: bool) -> None:
        self._problem, self._net, self._scored = problem, Net(size, seed), scored
        self.tally = Tally(self._net.rng)
        self.tally.count(np.arange(1, len(problem.first_counts) + 1), problem.first_counts)
        self.totals = np.zeros((2, 5))  # a ledger's rows; without ``scored``, not all the risks
        self.miscounted = 0.0  # by how many inspections the strides may be off
        self._run(size)

    def _run(self, size: int) -> None:
        problem, net = self._problem, self._net
        population = new_population(problem, net, size)
        interval = Interval(problem, net, population, np.full(size, problem.policy.first_interval))
        sampled = unswept(problem, population)
        if self._scored and sampled.any():
            self.totals += interval.score(population.masses * sampled)
        weights = population.weights * interval.staying()
        if problem.starts_alike:
            weights *= _calibration(interval.counts, weights, problem.first_counts)

        peak = float(weights.sum())
        light = light_share(size) * peak
        for _ in STEPS:
            weight = float(weights.sum())
            if weight <= light * net.chance:
                return
            if weight < light:
                weights, weight = weights * (light / weight), light
            population = interval.inspected(weights)
            self.tally.count(interval.counts, population.masses * sampled)

            order = population.like_to_like(problem)
            rows = population.picks(order, weights, size * min(weight / peak, 1.0), net.offset)
            population = population.at(rows, np.full(len(rows), weight / len(rows)))
            self.tally.record(population)
            net.reshuffle(len(rows))
            interval = self._next_interval(population, weight / peak)
            weights, sampled = population.weights * interval.staying(), np.ones(1, dtype=bool)
        raise too_many_inspections()

    def _next_interval(self, population: Population, left: float) -> Interval:
        """The step from one inspection to the next, with its length and its risks added up."""
        problem = self._problem
        lengths = problem.intervals(population.counts, population.largest)
        strides = plan_strides(problem, population, lengths, left)
        interval = Interval(problem, self._net, population, strides * lengths)
        self.totals += planned(problem, population, lengths)
        if self._scored:
            self.totals += interval.score(population.masses * (strides == 1))
        if passed := pass_over(problem, self._net.rng, population, lengths, strides):
            self.tally.count(passed.visits.counts, passed.visits.masses)
            self.tally.record(passed.visits)
            self.totals += passed.totals
            self.miscounted += passed.doubt
        return interval


def _calibration(counts: Integers, weights: Array, exact: Array) -> Array | float:
    """Factors near 1 that give the weights the exact total, mean count and mean squared count.

    This is a control variate that serves every later sum at once.
    """
    total = exact.sum()
    if total < 1e-6 or len(exact) < 3:
        return 1.0
    found = np.bincount(counts, weights, minlength=len(exact) + 1)
    wanted, known = np.r_[0.0, exact, np.zeros(len(found) - len(exact) - 1)], np.arange(len(found))
    features = (known - wanted @ known / total)[:, None] ** np.arange(3)
    if wanted @ features[:, 2] < 0.3 * total:  # other counts are too rare to calibrate on
        return 1.0
    shifts = np.linalg.lstsq(features.T @ (found[:, None] * features), (wanted - found) @ features)
    return np.asarray(np.maximum(1 + features @ shifts[0], 0.0).take(counts))
