"""Conditional quasi-Monte Carlo over one cycle, for any arrival law and any number of defects.

A population of weighted systems moves from inspection to inspection, and the chance of staying
below M goes into each weight. As the weight drains away, the population is thinned. Before each
interval it is sorted by wear and dealt a fresh Sobol net in that order, so that late inspections
are sampled as evenly as the first (array-RQMC).
"""

from collections.abc import Sequence

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.ledger import Ledger
from nhppgp._maintenance.limits import MAX_INSPECTIONS
from nhppgp._maintenance.sampled.interval import Interval, planned
from nhppgp._maintenance.sampled.population import Population
from nhppgp._maintenance.sampled.start import opening_interval
from nhppgp._maintenance.sampled.strides import pass_over, plan_strides
from nhppgp._maintenance.sampled.tally import Tally
from nhppgp._maintenance.sampled.units import unfollowed_share
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._sobol import Net
from nhppgp.quadrature._types import EPS, Array, Integers

_LIGHT = 1e-4  # of the population's greatest weight: below this, Russian roulette may end it


class Particles(Tally):
    """The visits of one replicate of ``size`` systems."""

    def __init__(self, problem: Problem, size: int, seed: Sequence[int]) -> None:
        self._problem, self._net = problem, Net(size, seed)
        super().__init__(self._net.rng)
        self.count(np.arange(1, len(problem.first_counts) + 1), problem.first_counts)
        self._sums, self._doubt = np.zeros((2, 5)), 0.0
        self._run(size)
        totals = np.array(problem.opening.ledger) + self._sums
        self.bias = 1e-7 + self._doubt / totals[0, 0] + unfollowed_share(problem)
        doubts = np.array(problem.opening.doubt) + self.bias / 2 * self._sums
        doubts += 1e-10 * np.array([0, 0, 0, 1, problem.policy.first_interval])
        if (exact := problem.periodic) is not None:
            totals[:, :2], doubts[:, :2] = (np.array(each)[:, :2] for each in exact)
        # A cycle ends in one replacement, whose discount factor is 1 - δ × the discounted length.
        discounts = np.array([0.0, problem.discount])
        totals[:, 2] = 1 - discounts * totals[:, 1] - totals[:, 3]
        doubts[:, 2] = 4 * EPS + discounts * doubts[:, 1] + doubts[:, 3]
        self.ledger, self.doubt = Ledger.of(totals), Ledger.of(doubts)

    def _run(self, size: int) -> None:
        problem, net = self._problem, self._net
        interval = opening_interval(problem, net, size)
        population = interval.population
        # The sweep has already given the intervals that start at age 0.
        sampled = (population.ages > 0) | (not problem.swept)
        if sampled.any():
            self._sums += interval.score(population.masses * sampled)
        weights = population.weights * interval.staying()
        if problem.starts_alike:
            weights *= _calibration(interval.counts, weights, problem.first_counts)

        peak = float(weights.sum())
        for _ in range(4 * MAX_INSPECTIONS):
            weight = float(weights.sum())
            if weight <= _LIGHT * peak * net.chance:
                return
            if weight < _LIGHT * peak:
                weights, weight = weights * _LIGHT * peak / weight, _LIGHT * peak
            population = interval.inspected(weights)
            self.count(interval.counts, population.masses * sampled)

            population = population.thinned(problem.chain.scatter, size * weight / peak, net.offset)
            self.record(population)
            net.reshuffle(len(population.ages))
            interval = self._next_interval(population, weight / peak)
            weights, sampled = population.weights * interval.staying(), np.ones(1, dtype=bool)
        raise ConvergenceError("some cycles hold too many inspections; raise min_interval")

    def _next_interval(self, population: Population, left: float) -> Interval:
        """The step from one inspection to the next, with its length and its risks added up."""
        problem, masses = self._problem, population.masses
        lengths = problem.intervals(population.counts, population.largest)
        strides = plan_strides(problem, population, lengths, left)
        interval = Interval(problem, self._net, population, strides * lengths)
        self._sums += planned(problem, population, lengths)
        self._sums += interval.score(masses * (strides == 1))
        if (rows := np.flatnonzero(strides > 1)).size:
            slow = population.at(rows, population.weights[rows])
            passed = pass_over(problem, self._net.rng, slow, lengths[rows], strides[rows])
            self.count(passed.visits.counts, passed.visits.masses)
            self.record(passed.visits)
            self._sums += passed.totals
            self._doubt += passed.doubt
        return interval


def _calibration(counts: Integers, weights: Array, exact: Array) -> Array | float:
    """Factors near 1 that give the weights the exact total, mean count and mean squared count.

    This is a control variate that serves every later sum at once.
    """
    known, total = np.arange(1, len(exact) + 1), exact.sum()
    if total < 1e-6 or len(exact) < 3:
        return 1.0
    mean, powers = exact @ known / total, np.arange(3)
    target, features = exact @ (known - mean)[:, None] ** powers, (counts - mean)[:, None] ** powers
    if target[2] < 0.3 * total:  # other counts are too rare to calibrate on
        return 1.0
    shifts = np.linalg.lstsq(
        features.T @ (weights[:, None] * features), target - weights @ features
    )[0]
    return np.asarray(np.maximum(1 + features @ shifts, 0.0))
