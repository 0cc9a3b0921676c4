"""What a claim is, and the problem that it is checked on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nhppgp import Costs, Estimate, FirstPassage, Model, Policy, PolicyEvaluation, evaluate_policy
from nhppgp._model import chain_of
from nhppgp._survival import Chain
from nhppgp.quadrature._types import Array
from nhppgp.validation._check import Check, compare
from nhppgp.validation._maintained import Cycles, simulate_cycles
from nhppgp.validation._simulate import simulate_first_passage

Z_99 = 2.5758
_T = TypeVar("_T")


@dataclass(frozen=True)
class Setting:
    """A problem to check claims on. Results that several claims share are computed once."""

    name: str
    model: Model
    threshold: float
    levels: tuple[float, ...] = ()
    age: float = 0.0
    policy: Policy | None = None
    costs: Costs | None = None
    seed: int = 0
    _results: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def remember(self, key: str, compute: Callable[[], _T]) -> _T:
        if key not in self._results:
            self._results[key] = compute()
        result: _T = self._results[key]
        return result

    @cached_property
    def chain(self) -> Chain:
        return chain_of(self.model, self.threshold, self.levels, self.age)

    @cached_property
    def life(self) -> FirstPassage:
        return self.model.first_passage(self.threshold, self.levels, self.age)

    @cached_property
    def times(self) -> Array:
        """When 10%, 50% and 90% of the failures have happened, to three digits."""
        times = self.life.ppf(np.array([0.1, 0.5, 0.9]) * self.life.cdf(math.inf))
        usable = np.all((times > 0) & (times < math.inf))
        fallback = np.array([0.5, 1, 2]) * self.model.beta * self.threshold / self.model.alpha
        return np.array([float(f"{t:.3g}") for t in (times if usable else fallback)])

    @cached_property
    def samples(self) -> int:
        """How many systems a simulation can afford."""
        defects = self.chain.capped(float(self.chain.expected(self.times[-1])))
        return int(np.clip(3e6 / (1 + defects + len(self.levels)), 200, 300_000))

    @cached_property
    def new(self) -> "Setting":
        return replace(self, levels=(), age=0.0) if self.levels or self.age else self

    @cached_property
    def degraded(self) -> "Setting":
        """This setting if it starts with defects, and otherwise one that does."""
        levels = (self.threshold / 4, self.threshold / 2)[: self.model.max_defects]
        return self if self.levels else replace(self, levels=levels)

    @cached_property
    def simulated_sf(self) -> Estimate:
        lives = simulate_first_passage(
            self.model,
            self.threshold,
            self.samples,
            levels=self.levels,
            age=self.age,
            horizon=self.times[-1],
            seed=self.seed,
        )
        share = (lives[:, None] > self.times).mean(axis=0)
        spread = np.sqrt((share * (1 - share) + 4 / len(lives)) / len(lives))
        return Estimate(share, Z_99 * spread, "ci99", "simulation")

    @cached_property
    def maintenance(self) -> tuple[Policy, Costs]:
        assert self.policy is not None
        assert self.costs is not None
        return self.policy, self.costs

    @cached_property
    def evaluation(self) -> PolicyEvaluation:
        return evaluate_policy(
            self.model, self.threshold, *self.maintenance, rtol=3e-4, seed=self.seed
        )

    @cached_property
    def cycles(self) -> Cycles:
        size = max(
            200,
            self.samples
            / 2
            * self.evaluation.mean_interval.value
            / self.evaluation.mean_cycle_length.value,
        )
        return simulate_cycles(
            self.model, self.threshold, self.maintenance[0], int(size), seed=self.seed
        )


@dataclass(frozen=True)
class Claim:
    """``formula relation route``, where the route reaches the same quantity without the formula.

    ``on`` picks the setting to use, or None where the claim does not apply. ``case`` labels the
    entries of the two sides, which by default go with the setting's times.
    """

    text: str
    formula: Callable[[Setting], Any]
    route: Callable[[Setting], Any]
    relation: str = "=="
    rtol: float = 1e-9
    on: Callable[[Setting], Setting | None] = lambda setting: setting
    case: Callable[[Setting], dict[str, Any]] = lambda setting: {"t": setting.times}

    def check(self, setting: Setting) -> Check | None:
        if (chosen := self.on(setting)) is None:
            return None
        case = {"setting": setting.name} | self.case(chosen)
        return compare(
            self.text,
            self.formula(chosen),
            self.relation,
            self.route(chosen),
            rtol=self.rtol,
            case=case,
        )
