"""Rare failure: a second population, which is steered toward it.

At each inspection the systems are resampled twice by their outlook: once by the risk of the next
interval, which is then scored, and once by the later risk, to move on. Each draws its interval
from a law that is tilted toward what causes that risk.
"""

from collections.abc import Sequence

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.sampled.interval import Interval
from nhppgp._maintenance.sampled.outlook import Lookout
from nhppgp._maintenance.sampled.population import Population
from nhppgp._maintenance.sampled.start import new_population, new_systems
from nhppgp._maintenance.sampled.strides import pass_over, plan_strides
from nhppgp._maintenance.sampled.units import draw_units
from nhppgp._maintenance.sampled.walk import STEPS, light_share, too_many_inspections, unswept
from nhppgp.quadrature._sobol import Net
from nhppgp.quadrature._types import Array, Integers

_RARE = 3e-3  # a cycle's chance of failure, by the outlook, below which steering pays
_UNSTEERED = 0.1  # the share that is resampled by weight alone, in case the outlook is wrong
_SURVEYED = 16  # paces, and as many growth factors


def needs_steering(problem: Problem) -> bool:
    """Whether failure looks rare, and its causes too. No random number has a say in this."""
    evenly = (np.arange(_SURVEYED) + 0.5) / _SURVEYED if problem.chain.scatter else np.full(1, 0.5)
    units = draw_units(problem, evenly.repeat(len(evenly)), np.tile(evenly, len(evenly)))
    new = new_systems(problem, units, np.zeros(len(units.pace)))
    lookout = Lookout(problem, new, np.full(len(new.ages), problem.policy.first_interval))
    foreseeable = not problem.chain.scatter and (problem.steady or problem.chain.c == 1)
    if foreseeable and lookout.is_ordinary():
        return False
    return bool((new.masses * (lookout.now().risks + lookout.later().risks)).sum() < _RARE)


def steered_risks(problem: Problem, size: int, seed: Sequence[int]) -> Array:
    """A ledger's rows with the failures and downtime that the sweep has not given."""
    net, totals = Net(size, seed), np.zeros((2, 5))
    population = new_population(problem, net, size)
    lengths, to_score = np.full(size, problem.policy.first_interval), unswept(problem, population)
    order: Integers = np.arange(size)
    strides: Array = np.ones(size)
    light, peak, seen = light_share(size), 0.0, 0.0
    for step in STEPS:
        lookout = Lookout(problem, population, lengths)
        now, later = lookout.now(), lookout.later()
        masses, weight = population.masses, float(population.weights.sum())
        peak = max(peak, weight) if step else 0.0
        soon, afterwards = (masses * now.risks * to_score).sum(), (masses * later.risks).sum()
        seen += soon
        whole, kept = seen + afterwards + 1e-300, weight / peak if step else 1.0
        if step:
            order = population.like_to_like(problem)
            strides = plan_strides(problem, population, lengths, min(max(kept, light), 1.0))
            to_score = strides == 1
            if passed := pass_over(problem, net.rng, population, lengths, strides):
                totals += passed.totals

        if to_score.any():
            wanted = size * min(max(np.sqrt(soon / whole), _UNSTEERED * kept), 1.0)
            rows, scored = _dealt(population, order, now.risks, wanted, net)
            interval = Interval(problem, net, scored, lengths[rows], now.tilt.at(rows))
            totals += interval.score(scored.masses * to_score[rows])

        left = min(max(afterwards / whole, _UNSTEERED * kept), 1.0)
        rows, moved = _dealt(population, order, later.risks, size * left**0.75, net)
        interval = Interval(problem, net, moved, (strides * lengths)[rows], later.tilt.at(rows))
        weights = moved.weights * interval.staying() * max(light / left, 1.0)
        if left <= light * net.chance or weights.sum() < 1e-200:
            return totals * [0, 0, 0, 1, 1]
        population = interval.inspected(weights)
        lengths = problem.intervals(population.counts, population.largest)
        to_score = np.ones(1, dtype=bool)
    raise too_many_inspections()


def _dealt(
    population: Population, order: Integers, risks: Array, wanted: float, net: Net
) -> tuple[Integers, Population]:
    """Rows resampled toward these risks, and their systems. The net is shuffled for them."""
    weights, stakes = population.weights, population.units.importance * risks + 1e-100
    favour = _UNSTEERED + (1 - _UNSTEERED) * stakes / np.average(stakes, weights=weights)
    rows = population.picks(order, weights * favour, wanted, net.offset)
    net.reshuffle(len(rows))
    return rows, population.at(rows, weights.sum() / len(rows) / favour[rows])
