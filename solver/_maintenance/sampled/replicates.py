"""Independent populations, as many and as large as a tolerance needs."""

import copy
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.ledger import Ledger
from nhppgp._maintenance.sampled.particles import Particles
from nhppgp._maintenance.solutions import Runs

_PILOT, _LARGEST = 2**9, 2**16  # systems in a replicate
_PILOT_REPLICATES, _FEWEST_REPLICATES = 8, 16
# The variance of a replicate falls about as its size to minus this, and more slowly if steered.
_DECAY, _STEERED_DECAY = 1.5, 1.25
_STEERED_WORK = 3.0  # of a steered system, over that of one that is neither steered nor scored
_LOPSIDED = 16  # the most that one of the two populations is larger than the other
# Work is counted in defects times inspections, over all systems.
_MAX_WORK, _MAX_AT_ONCE = 1.5e9, 1e7  # a few minutes in all, and a second or two for one replicate
_MAX_HELD = 8e6  # defects in one population
_THREADED_FROM = 2**11  # systems. With fewer, the threads only wait for each other
_MOST_THREADS = 8


class _Plan(NamedTuple):
    size: int
    steered: int
    work: float  # of one replicate
    likely: float  # the number of replicates that will be needed


def replicates(
    problem: Problem,
    seed: int,
    excess: Callable[[Runs], float],
    progress: Callable[[float], object] | None = None,
) -> Runs:
    """Replicates until ``excess``, the error over what is allowed, is at most 1, or hopeless.

    A pilot only picks the size: large populations gain more than many of them do.
    ``progress`` is told the share of the work that is done, which never falls and ends at 1.
    """
    report = progress or (lambda share: None)
    pilot = [Particles(problem, _PILOT, [seed, 0, k]) for k in range(_PILOT_REPLICATES)]
    runs = Runs("qmc", [*pilot])
    if plan := _plan(problem, pilot, excess):
        runs, count, share = Runs("qmc", []), _FEWEST_REPLICATES, 0.0
        likely = max(plan.likely, count)
        while count <= max(_MAX_WORK / plan.work, _FEWEST_REPLICATES):
            for run in _run(problem, plan, [[seed, 1, k] for k in range(len(runs.visits), count)]):
                runs = Runs("qmc", [*runs.visits, run])
                report(share := max(share, len(runs.visits) / (likely + 1)))
            if (ratio := excess(runs)) <= 1:
                break
            likely = count * max(min(ratio, 1e9) ** 2, 1.1)
            count = 2 * math.ceil(count * min(max(0.9 * ratio**2, 1.1), 2.0) / 2)
            likely = max(likely, count)
    report(1.0)
    return runs


def _plan(
    problem: Problem, pilot: list[Particles], excess: Callable[[Runs], float]
) -> _Plan | None:
    """The sizes that suit the pilot's spread, or None if the tolerance is out of reach."""
    if excess(Runs("qmc", [pilot[0]] * 2)) > 1:  # the error that is left without any spread
        return None
    counts = pilot[0].counts()
    arrivals = float(problem.chain.expected(problem.policy.first_interval))
    first = problem.initial + problem.chain.capped(arrivals)
    cost = 5 + float((counts * np.arange(3, len(counts) + 3)).sum()) + first

    def needed(runs: list[Particles]) -> float:
        """Replicates of the pilot's size. Student's factor is a fifth smaller for more of them."""
        return len(runs) * (0.8 * min(excess(Runs("qmc", [*runs])), 1e9)) ** 2

    def size_for(count: float, decay: float) -> int:
        doublings = math.floor(math.log2(max(count / _FEWEST_REPLICATES, 1.0)) / decay)
        most = min(_LARGEST, _MAX_AT_ONCE / cost, _MAX_HELD / max(problem.crowd, 1.0))
        return int(_PILOT * 2 ** min(doublings, math.floor(math.log2(max(most / _PILOT, 1.0)))))

    by_plain, by_steered = needed(pilot), 0.0
    size = steered = size_for(by_plain, _DECAY)
    if pilot[0].is_steered:
        by_plain, by_steered = (needed(_varying(pilot, x)) for x in (slice(0, 2), slice(2, 5)))
        balance = (by_steered + 1e-9) / (by_plain + 1e-9) / _STEERED_WORK
        if balance > 1:
            size = size_for(by_plain + by_steered, _STEERED_DECAY)
        halvings = min(round(abs(math.log2(balance)) / (1 + _DECAY)), math.log2(_LOPSIDED))
        smaller = max(size >> int(halvings), _PILOT)
        size, steered = (smaller, size) if balance > 1 else (size, smaller)
    work = cost * (size + _STEERED_WORK * steered if pilot[0].is_steered else size)
    count = by_plain * (_PILOT / size) ** _DECAY + by_steered * (_PILOT / steered) ** _STEERED_DECAY
    return _Plan(size, steered, work, count) if count * work <= 10 * _MAX_WORK else None


def _varying(runs: list[Particles], columns: slice) -> list[Particles]:
    """The runs, with only these columns of their ledgers left to differ."""
    copies = [copy.copy(run) for run in runs]
    for run in copies:
        totals = np.array(runs[0].ledger)
        totals[:, columns] = np.array(run.ledger)[:, columns]
        run.ledger = Ledger.of(totals)
    return copies


def _run(problem: Problem, plan: _Plan, seeds: list[list[int]]) -> Iterator[Particles]:
    """A replicate for each seed, in order. It is the same whichever thread makes it."""

    def one(seed: list[int]) -> Particles:
        return Particles(problem, plan.size, seed, plan.steered)

    # A user's function may not be safe to call from two threads.
    if problem.chain.supplied or max(plan.size, plan.steered) < _THREADED_FROM:
        yield from map(one, seeds)
        return
    with ThreadPoolExecutor(_threads()) as executor:
        yield from executor.map(one, seeds)


def _threads() -> int:
    """As many as linear algebra may use: OMP_NUM_THREADS limits that, and so does a study."""
    import loky
    from threadpoolctl import threadpool_info

    allowed = min((library["num_threads"] for library in threadpool_info()), default=1)
    return int(min(allowed, loky.cpu_count(), _MOST_THREADS))
