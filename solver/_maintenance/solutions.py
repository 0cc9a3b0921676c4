"""Several solutions of one problem, and the errors that their differences give."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nhppgp._maintenance.cycle import Problem, Visits
from nhppgp._maintenance.grid import Grid
from nhppgp._maintenance.sampled import Particles
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._sobol import half_width

_PILOT, _LARGEST = 2**9, 2**16
_FEWEST_REPLICATES = 16
_MAX_WORK = 3e8  # defects times inspections, over all systems: a few minutes


@dataclass(frozen=True)
class Runs:
    """Grids of rising order, or independent replicates."""

    method: str
    visits: list[Visits]
    large: bool = False  # whether the next grid would take several seconds

    def ratio(self, top: Callable[[Visits], Any], bottom: Callable[[Visits], float]) -> Estimate:
        """The ratio of two expected sums over a cycle."""
        tops, bottoms = (np.array([f(run) for run in self.visits]) for f in (top, bottom))
        if self.method == "grid":
            values = (tops.T / bottoms).T
            # Two orders can agree by chance, so the step before counts too.
            earlier, latest = np.abs(np.diff(values[-3:], axis=0))
            error = (
                np.maximum(2 * latest, earlier / 8)
                + 1e-9 * np.abs(values[-1])
                + 1e-11 / bottoms[-1]
            )
            return Estimate(values[-1], error, "estimate", "grid")
        value = tops.mean(axis=0) / bottoms.mean()
        spread = half_width(tops - np.multiply.outer(bottoms, value)) / bottoms.mean()
        share = 1e-7 + np.mean([run.bias for run in self.visits])
        bias = share * np.abs(value) + 1e-9 / bottoms.mean()  # with the tables' and exact parts'
        return Estimate(value, spread + bias, "ci99", "qmc")


def grids(problem: Problem) -> Iterator[Runs]:
    """Ever finer grids, until one is too large."""
    if problem.limit == 0:  # no inspection leaves a defect, and the first interval is exact
        yield Runs("grid", [Particles(problem, 16, [0])] * 3)
        return
    visits: list[Visits] = [Grid(problem, 2), Grid(problem, 3)]
    for order in range(4, 10):
        visits = [*visits[-2:], finest := Grid(problem, order)]
        yield Runs("grid", visits, large=finest.size > 70**3)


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
