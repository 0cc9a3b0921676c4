"""Which method solves which policy, and how far it is taken. This is the one place that chooses."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from nhppgp import _checks as checks
from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.grid import grids, supports
from nhppgp._maintenance.ledger import cycle_cost
from nhppgp._maintenance.periodic import Swept, is_affordable, is_periodic
from nhppgp._maintenance.policy import Costs
from nhppgp._maintenance.sampled import replicates
from nhppgp._maintenance.solutions import Runs
from nhppgp._model import BEYOND_THE_CHAIN, Model, refuse_terms
from nhppgp._survival import Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate

METHODS = ("auto", "sweep", "grid", "qmc")
_DEFAULT_RTOL = {"sweep": 1e-8, "grid": 1e-6, "qmc": 1e-4}
_LEVEL_ATOL = {"grid": 1e-6, "qmc": 1e-3}  # of the law of the largest level, for the densities

Excess: TypeAlias = Callable[[Runs], float]  # the error over the one allowed
Progress: TypeAlias = Callable[[float], object]


def require_method(model: Model, problem: Problem, method: str) -> None:
    """Refuse a method that cannot take the problem, and say why."""
    checks.one_of("method", method, METHODS)
    if method == "grid" and not supports(problem):
        refuse_terms(model, "method 'grid'", BEYOND_THE_CHAIN)
        raise ValueError("method 'grid' needs a constant arrival rate and max_defects of at most 3")
    if method == "sweep" and not is_periodic(problem):
        refuse_terms(model, "method 'sweep'", ["age_exponent"])
        raise ValueError(
            "method 'sweep' needs periodic inspection: a min_interval equal to first_interval"
        )


def cost_rate(runs: Runs, costs: Costs) -> Estimate:
    return runs.ratio(lambda x: cycle_cost(x.discounted, costs), lambda x: x.discounted.length)


@dataclass(frozen=True)
class Request:
    """A problem, with the user's choice of method and tolerance."""

    problem: Problem
    costs: Costs
    method: str
    stated: Tolerance
    seed: int

    def solve(self, progress: Progress | None = None) -> Runs:
        """The first solution that meets the tolerance, or else the one that comes nearest."""
        return _first_good(self._attempts(progress), self.excess)

    def excess(self, runs: Runs) -> float:
        """The error of the cost rate over the one allowed."""
        settled = runs.method
        if self.method == "auto":  # which settles for less, rather than be slow or raise
            settled = "qmc" if runs.large else "grid" if runs.method == "sweep" else runs.method
        estimate = cost_rate(runs, self.costs)
        allowed = self._tolerance(settled).stated(estimate.value)
        return float(estimate.error / allowed) if allowed else 0.0

    def following_levels(self) -> Runs:
        """A solution by a method that follows each level, which the sweep does not."""
        problem = replace(self.problem, discount=0.0)
        levels = problem.limit * np.array([0.25, 0.5, 0.75])

        def excess(runs: Runs) -> float:
            law = runs.share(lambda run: run.largest_below(levels), problem.new_visits)
            return float(law.error.max()) / _LEVEL_ATOL["qmc" if runs.large else runs.method]

        return _first_good(_by_levels(problem, "auto", self.seed, excess, None), excess)

    def _tolerance(self, method: str) -> Tolerance:
        return self.stated if self.stated.given else Tolerance(rtol=_DEFAULT_RTOL[method])

    def _attempts(self, progress: Progress | None) -> Iterator[Runs]:
        problem, method = self.problem, self.method
        if method == "sweep":
            yield self._swept(progress)
            return
        if method == "auto" and is_periodic(problem) and is_affordable(problem):
            with contextlib.suppress(ConvergenceError):
                yield self._swept(progress)
        yield from _by_levels(problem, method, self.seed, self.excess, progress)

    def _swept(self, progress: Progress | None) -> Runs:
        tolerance = self._tolerance("sweep")
        return Runs("sweep", [Swept(self.problem, self.costs, tolerance, progress)])


def _by_levels(
    problem: Problem, method: str, seed: int, excess: Excess, progress: Progress | None
) -> Iterator[Runs]:
    """Ever finer grids and then samples, as far as the method allows either."""
    if method != "qmc" and supports(problem):
        solved = False
        try:
            for runs in grids(problem):
                solved = True
                yield runs
        except ConvergenceError:
            if method == "grid" and not solved:
                raise
    if method != "grid":
        yield replicates(problem, seed, excess, progress)


def _first_good(attempts: Iterator[Runs], excess: Excess) -> Runs:
    tried = []
    for runs in attempts:
        tried.append((excess(runs), runs))
        if tried[-1][0] <= 1:
            break
    return min(tried, key=lambda pair: pair[0])[1]
