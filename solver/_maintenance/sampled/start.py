"""New systems, at the start of the first interval in which they have a defect."""

import math
from collections.abc import Iterator

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.sampled.population import Defects, Population
from nhppgp._maintenance.sampled.units import Units, draw_units
from nhppgp.quadrature._sobol import Net
from nhppgp.quadrature._types import Array


def new_population(problem: Problem, net: Net, size: int) -> Population:
    """The intervals before that one are known in sum."""
    scatter, uniforms = problem.chain.scatter, _uniforms(net, size)
    for_growth = next(uniforms) if scatter.growth else np.full(size, 0.5)
    for_arrivals = next(uniforms) if scatter.arrivals else for_growth
    units = draw_units(problem, for_arrivals, for_growth)
    ages: Array = np.zeros(size)
    if not problem.starts_alike:
        ages = _last_empty_inspection(problem, units.pace, next(uniforms))
    return new_systems(problem, units, ages)


def new_systems(problem: Problem, units: Units, ages: Array) -> Population:
    """These units, of equal weight, with their initial defects."""
    size, levels = len(ages), np.zeros(problem.initial)
    return Population(
        Defects(levels, levels[:0] if problem.chain.ageing.steady else levels),
        firsts=np.zeros(size, dtype=np.int64),
        counts=np.full(size, problem.initial, dtype=np.int64),
        highest=np.zeros(size),
        wear=np.full(size, math.log(problem.initial or 1)),
        ages=ages,
        worth=_worth(problem, units.pace, ages),
        units=units,
        weights=np.full(size, 1 / size),
    )


def _uniforms(net: Net, size: int) -> Iterator[Array]:
    """Coordinates for what a unit draws once. A point's index serves as the first."""
    yield (np.arange(size) + net.rng.random(size)) / size
    while True:
        yield net.take()


def _worth(problem: Problem, pace: Array, ages: Array) -> Array:
    """The discount factor. Where the age makes no difference, it is its mean over the wait."""
    if problem.initial or not problem.steady:
        return np.asarray(np.exp(-problem.discount * ages))
    first = problem.policy.first_interval
    arrivals = pace * problem.chain.expected(first)
    return np.asarray(np.expm1(-arrivals) / np.expm1(-arrivals - problem.discount * first))


def _last_empty_inspection(problem: Problem, pace: Array, u: Array) -> Array:
    """The age at the last inspection before a system's first defect."""
    first, latest = problem.policy.first_interval, problem.first_arrival_by
    wait = problem.chain.law.wait(0.0, -np.log1p(-u) / pace, latest)
    return np.asarray(first * np.floor(np.minimum(wait, latest) / first))
