"""The cost rate as a function of the policy, evaluated cheaply and on common points."""

import contextlib
import math
from typing import NamedTuple

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.evaluate import new_life, pose
from nhppgp._maintenance.grid import Grid, supports
from nhppgp._maintenance.ledger import Ledger, cycle_cost
from nhppgp._maintenance.limits import TooLarge
from nhppgp._maintenance.methods import require_method
from nhppgp._maintenance.policy import Costs, Policy
from nhppgp._maintenance.sampled import Particles
from nhppgp._model import Model
from nhppgp.quadrature._estimate import ConvergenceError


class Outcome(NamedTuple):
    cost_rate: float
    unavailability: float
    failure_probability: float


class Surface:
    """Outcomes without errors, at two resolutions. Every policy gets the same random points."""

    def __init__(self, model: Model, threshold: float, costs: Costs, method: str, seed: int):
        self.life = new_life(model, threshold)
        self._model, self._threshold, self._costs = model, threshold, costs
        self._method, self._seed = method, seed
        self._known: dict[tuple[Policy, bool], Outcome] = {}

    def __call__(self, policy: Policy, *, fine: bool) -> Outcome:
        """The outcome, which is infinite for a policy past the limits on size."""
        if (policy, fine) not in self._known:
            outcome = Outcome(math.inf, math.inf, math.inf)
            with contextlib.suppress(TooLarge, ConvergenceError):
                problem = pose(
                    self._model, self._threshold, policy, self.life, self._costs.discount_rate
                )
                require_method(self._model, problem, self._method)
                plain, discounted = self._ledger(problem, fine)
                cost_rate = cycle_cost(discounted, self._costs) / discounted.length
                outcome = Outcome(cost_rate, plain.downtime / plain.length, plain.failures)
            self._known[policy, fine] = outcome
        return self._known[policy, fine]

    def _ledger(self, problem: Problem, fine: bool) -> Ledger:
        if fine and self._method != "qmc" and supports(problem) and problem.limit > 0:
            with contextlib.suppress(ConvergenceError):
                return Grid(problem, 3).ledger
        return Particles(problem, 2**14 if fine else 2**9, [self._seed, 2]).ledger
