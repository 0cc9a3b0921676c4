"""New systems, up to the first inspection that can find a defect."""

from dataclasses import dataclass

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.sampled import coordinates
from nhppgp._maintenance.sampled.coordinates import Uniforms
from nhppgp._maintenance.sampled.interval import Interval
from nhppgp._maintenance.sampled.population import Population
from nhppgp._maintenance.sampled.units import Units, draw_units
from nhppgp.quadrature._sobol import Net
from nhppgp.quadrature._types import Array


@dataclass(frozen=True)
class _AllButFirst:
    net: Net

    def column(self, k: int, /) -> Array:
        return self.net.column(k + 1)


def opening_interval(problem: Problem, net: Net, size: int) -> Interval:
    """Each system's first interval with a defect in it. Those before it are known in sum."""
    units, points = _new_units(problem, net, size)
    ages: Array = np.zeros(size)
    wait = None
    if not problem.initial:
        ages, wait = _first_arrivals(problem, units.pace, points.column(coordinates.arrival(0)))
    levels = np.zeros((size, problem.initial))
    defect_ages = levels[:, :0] if problem.chain.ageing.steady else levels
    worth = _worth(problem, units.pace, ages)
    population = Population(levels, defect_ages, ages, worth, units, np.full(size, 1 / size))
    return Interval(problem, points, population, np.full(size, problem.policy.first_interval), wait)


def _worth(problem: Problem, pace: Array, ages: Array) -> Array:
    """The discount factor at the start. Where ages are zeroed, it is its mean over the wait."""
    if problem.initial or not problem.steady:
        return np.asarray(np.exp(-problem.discount * ages))
    first = problem.policy.first_interval
    arrivals = pace * problem.chain.expected(first)
    return np.asarray(np.expm1(-arrivals) / np.expm1(-arrivals - problem.discount * first))


def _new_units(problem: Problem, net: Net, size: int) -> tuple[Units, Uniforms]:
    """The units, and the coordinates that are left. A point's index serves as one more."""
    scatter = problem.chain.scatter
    if not scatter:
        return Units(*np.ones((3, size))), net
    index = (np.arange(size) + net.rng.random(size)) / size
    if scatter.growth and scatter.arrivals:
        return draw_units(problem, net.column(0), index), _AllButFirst(net)
    return draw_units(problem, index, index), net


def _first_arrivals(problem: Problem, pace: Array, u: Array) -> tuple[Array, Array]:
    """The age at the last inspection before a system's first defect, and Λ from there to it."""
    chain, first = problem.chain, problem.policy.first_interval
    if problem.steady:  # the age makes no difference
        return np.zeros(len(u)), -np.log1p(u * np.expm1(-pace * chain.expected(first))) / pace
    expected, latest = -np.log1p(-u) / pace, problem.first_arrival_by
    ages = first * np.floor(np.minimum(chain.law.wait(0.0, expected, latest), latest) / first)
    return ages, np.maximum(expected - chain.expected(ages), 0.0)
