"""Independent populations, as many and as large as a tolerance needs."""

import math
from collections.abc import Callable

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.sampled.particles import Particles
from nhppgp._maintenance.solutions import Runs

_PILOT, _LARGEST = 2**9, 2**16
_FEWEST_REPLICATES = 16
_MAX_WORK = 3e8  # defects times inspections, over all systems: a few minutes


def replicates(problem: Problem, seed: int, excess: Callable[[Runs], float]) -> Runs:
    """Replicates until ``excess``, the error over what is allowed, is at most 1, or hopeless.

    A pilot only picks the size: large populations gain more than many of them do.
    """
    pilot = Runs("qmc", [Particles(problem, _PILOT, [seed, 0, k]) for k in range(8)])
    if excess(Runs("qmc", pilot.visits[:1] * 2)) > 1:  # the error that is left without any spread
        return pilot
    counts = pilot.visits[0].counts()
    arrivals = float(problem.chain.expected(problem.policy.first_interval))
    first = problem.initial + problem.chain.capped(arrivals)
    cost = 5 + float(counts @ np.arange(3, len(counts) + 3)) + first
    needed = 8 * (0.8 * min(excess(pilot), 1e9)) ** 2  # replicates of the pilot's size
    # The variance of a replicate falls about as size ** -1.5.
    doublings = math.floor(math.log2(max(needed / _FEWEST_REPLICATES, 1.0)) / 1.5)
    size = min(_PILOT * 2**doublings, _LARGEST)
    while size > _PILOT and max(size * cost, size * problem.crowd / 2) > 4e6:
        size //= 2
    if needed * _PILOT * cost * (_PILOT / size) ** 0.5 > 10 * _MAX_WORK:
        return pilot

    runs, count = Runs("qmc", []), _FEWEST_REPLICATES
    while count * size * cost <= max(_MAX_WORK, _FEWEST_REPLICATES * size * cost):
        more = range(len(runs.visits), count)
        runs = Runs("qmc", [*runs.visits, *(Particles(problem, size, [seed, 1, k]) for k in more)])
        if (ratio := excess(runs)) <= 1:
            break
        count = math.ceil(count * min(max(0.9 * ratio**2, 1.1), 2.0))
    return runs
