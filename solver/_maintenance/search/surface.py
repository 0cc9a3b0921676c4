"""The cost rate as a function of the policy, evaluated cheaply and on common points."""

import contextlib
import math
from functools import cache, lru_cache
from typing import NamedTuple

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.evaluate import new_life, pose
from nhppgp._maintenance.grid import Grid, supports
from nhppgp._maintenance.ledger import Ledger, cycle_cost, discounted_span
from nhppgp._maintenance.limits import TooLarge
from nhppgp._maintenance.methods import require_method
from nhppgp._maintenance.periodic import Swept, is_affordable, is_periodic
from nhppgp._maintenance.policy import Costs, Policy
from nhppgp._maintenance.sampled import Particles
from nhppgp._model import Model
from nhppgp._survival import Tolerance
from nhppgp.quadrature._estimate import ConvergenceError

_CONVERGENCE = 0.7  # the noise falls about as the number of points to minus this
_GRID_ORDER, _SWEPT = 3, Tolerance(rtol=1e-4)  # either gives about six digits
_SMALL = 1_000  # defects times the barrier: past this a sweep takes longer than a fine sample


class Outcome(NamedTuple):
    cost_rate: float
    unavailability: float
    failure_probability: float


class Effort(NamedTuple):
    """How an outcome is computed. With ``exact``, sampling is only the last resort."""

    points: int
    exact: bool = False
    replicate: int = 0

    def scaled(self, factor: float, most: int) -> "Effort":
        """The effort with about this factor less noise, and no fewer points."""
        doublings = round(math.log2(max(factor, 1.0)) / _CONVERGENCE)
        return Effort(min(self.points * 2**doublings, most))

    def gain_over(self, other: "Effort") -> float:
        """The noise of this effort over that of another."""
        return float((other.points / self.points) ** _CONVERGENCE)


class Surface:
    """Outcomes without errors. Every policy gets the same random points for the same effort."""

    def __init__(self, model: Model, threshold: float, costs: Costs, method: str, seed: int):
        self.life = new_life(model, threshold)
        self._model, self._threshold, self._costs = model, threshold, costs
        self._method, self._seed = method, seed
        self._known: dict[tuple[Policy, Effort], Outcome] = {}
        self._problem = lru_cache(maxsize=8)(self._pose)  # it keeps the sweeps of its policy
        self._exact = cache(self._solve_exactly)

    def __call__(self, policy: Policy, effort: Effort) -> Outcome:
        """The outcome, which is infinite for a policy past the limits on size."""
        if (policy, effort) not in self._known:
            outcome = Outcome(math.inf, math.inf, math.inf)
            with contextlib.suppress(TooLarge, ConvergenceError):
                plain, discounted = self._solve(policy, effort)
                cost_rate = cycle_cost(discounted, self._costs) / discounted.length
                outcome = Outcome(cost_rate, plain.downtime / plain.length, plain.failures)
            self._known[policy, effort] = outcome
        return self._known[policy, effort]

    def is_exact(self, policy: Policy, *, at_any_price: bool) -> bool:
        """Whether a method without noise serves this policy, about as quickly as sampling."""
        with contextlib.suppress(TooLarge, ConvergenceError):
            problem = self._problem(policy)
            if at_any_price or not self._sweeps(problem) or _is_small(problem):
                return self._exact(policy) is not None
        return False

    def floor(self, policy: Policy) -> float:
        """A cost rate that the policy cannot beat, found without solving anything."""
        costs = self._costs

        def rate(price: float, every: float) -> float:
            worth = math.exp(-costs.discount_rate * every)
            return price * worth / float(discounted_span(every, costs.discount_rate))

        least = rate(costs.inspection, policy.first_interval)
        with contextlib.suppress(TooLarge, ConvergenceError):
            if (cycle := _longest_mean_cycle(self._problem(policy))) < math.inf:
                least += rate(min(costs.preventive, costs.corrective), cycle)
        return least

    def _pose(self, policy: Policy) -> Problem:
        problem = pose(self._model, self._threshold, policy, self.life, self._costs.discount_rate)
        require_method(self._model, problem, self._method)
        return problem

    def _sweeps(self, problem: Problem) -> bool:
        return self._method in ("auto", "sweep") and is_periodic(problem) and is_affordable(problem)

    def _solve_exactly(self, policy: Policy) -> Ledger | None:
        problem = self._problem(policy)
        with contextlib.suppress(ConvergenceError):
            if self._sweeps(problem):
                return Swept(problem, self._costs, _SWEPT).ledger
            if self._method != "qmc" and supports(problem) and problem.limit > 0:
                return Grid(problem, _GRID_ORDER).ledger
        return None

    def _solve(self, policy: Policy, effort: Effort) -> Ledger:
        problem = self._problem(policy)
        # At c = 1 the sweep is about as quick as the smallest sample.
        quick = problem.chain.c == 1 and self._sweeps(problem) and _is_small(problem)
        if (effort.exact or quick) and (ledger := self._exact(policy)):
            return ledger
        seed = [self._seed, 2, effort.replicate]
        return Particles(problem, effort.points, seed).ledger


def _longest_mean_cycle(problem: Problem) -> float:
    """The wait for a first defect, its growth to M as if alone, and one more interval; or inf."""
    chain = problem.chain
    if not (problem.swept and problem.starts_alike and chain.c >= 1):
        return math.inf
    wait = 0.0 if problem.initial else 1 / float(chain.expected(1.0))
    return wait + (problem.limit + 1) / chain.alpha + problem.policy.first_interval


def _is_small(problem: Problem) -> bool:
    chain = problem.chain
    if chain.scatter.growth or chain.scatter.link:
        return False
    return chain.c == 1 or problem.crowd * chain.barrier <= _SMALL
