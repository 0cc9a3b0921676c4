"""Conditional quasi-Monte Carlo over one cycle, for any arrival law and any number of defects.

A population of weighted systems moves from inspection to inspection, and the chance of staying
below M goes into each weight. As the weight drains away, the population is thinned. Before each
interval it is sorted by wear and dealt a fresh Sobol net in that order, so that late inspections
are sampled as evenly as the first (array-RQMC).
"""

from collections.abc import Sequence

import numpy as np

from nhppgp._maintenance.cycle import MAX_INSPECTIONS, Problem, Totals
from nhppgp._maintenance.sampled.interval import Interval
from nhppgp._maintenance.sampled.population import new_systems
from nhppgp._maintenance.sampled.tally import Tally
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._sobol import Net
from nhppgp.quadrature._types import Array, Integers

_LIGHT = 1e-4  # of the population's greatest weight: below this, Russian roulette may end it


class Particles(Tally):
    """The visits of one replicate of ``size`` systems."""

    def __init__(self, problem: Problem, size: int, seed: Sequence[int]) -> None:
        self._problem, self._net = problem, Net(size, seed)
        super().__init__(self._net.rng)
        self.count(np.arange(1, len(problem.first_counts) + 1), problem.first_counts)
        self.totals = self._run(size)
        if (inspections := problem.periodic_inspections) is not None:
            length = inspections * problem.policy.first_interval
            self.totals = self.totals._replace(inspections=inspections, length=length)

    def _run(self, size: int) -> Totals:
        problem, net, first = self._problem, self._net, self._problem.policy.first_interval
        new = problem.new_visits
        totals = np.r_[
            new, new * first, problem.first_interval * (new if problem.starts_alike else 1)
        ]

        population, wait = new_systems(problem, net, size)
        interval = Interval(problem, net, population, np.full(size, first), wait)
        if not problem.starts_alike:  # first defects that arrive after the first inspection
            totals[2:] += interval.score(population.weights * (population.ages > 0))
        peak = 0.0
        for step in range(4 * MAX_INSPECTIONS):
            weights = population.weights * interval.staying()
            if step == 0 and problem.starts_alike:
                weights *= _calibration(interval.counts, weights, problem.first_counts)
            weight = float(weights.sum())
            peak = max(peak, weight)
            if weight <= _LIGHT * peak * net.chance:
                return Totals(*totals)
            if weight < _LIGHT * peak:
                weights, weight = weights * _LIGHT * peak / weight, _LIGHT * peak
            self.count(interval.counts, weights * (population.ages > 0))  # the rest is exact
            population = interval.inspected(weights).thinned(size * weight / peak, net.offset)

            self.record(population)
            net.reshuffle(len(population.ages))
            lengths = problem.intervals(population.counts, population.largest)
            interval = Interval(problem, net, population, lengths)
            totals[:2] += weight, population.weights @ lengths
            totals[2:] += interval.score(population.weights)
        raise ConvergenceError("some cycles hold too many inspections; raise min_interval")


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
