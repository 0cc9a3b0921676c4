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
from nhppgp.quadrature._types import Array, Mask
from nhppgp.validation._check import Check, compare
from nhppgp.validation._maintained import Cycles, simulate_cycles
from nhppgp.validation._simulate import simulate_first_passage

Z_99 = 2.5758
START = ("levels", "age", "defect_ages", "thresholds")
_SHARES = np.array([0.1, 0.5, 0.9])
_CROWD = 300  # defects; the literal integrals are slow beyond this
_T = TypeVar("_T")


@dataclass(frozen=True)
class Setting:
    """A problem to check claims on. Results that several claims share are computed once.

    The start is stated as for ``Model.first_passage``.
    """

    name: str
    model: Model
    threshold: float
    levels: tuple[float, ...] | None = None
    age: float = 0.0
    policy: Policy | None = None
    costs: Costs | None = None
    seed: int = 0
    defect_ages: tuple[float, ...] | None = None
    thresholds: tuple[float, ...] | None = None
    _results: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def remember(self, key: str, compute: Callable[[], _T]) -> _T:
        if key not in self._results:
            self._results[key] = compute()
        result: _T = self._results[key]
        return result

    def variant(self, **terms: Any) -> "Setting":
        """This setting with other values in its model."""
        model = replace(self.model, **terms)
        return (
            self
            if model == self.model
            else self.remember(repr(terms), lambda: replace(self, model=model))
        )

    @property
    def start(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in START}

    @cached_property
    def chain(self) -> Chain:
        return chain_of(self.model, self.threshold, **self.start)

    @cached_property
    def life(self) -> FirstPassage:
        return self.model.first_passage(self.threshold, **self.start)

    @property
    def plain(self) -> bool:
        """Whether the model is the paper's, but for its initial defects and its scale of levels."""
        return not self.chain.scatter and self.chain.ageing.steady

    @cached_property
    def times(self) -> Array:
        """About when 10%, 50% and 90% of the failures have happened, to three digits."""
        chain = self.chain
        times = (
            self.life.ppf(_SHARES * self.life.cdf(math.inf))
            if self.plain
            else self._sampled_times()
        )
        if not np.all((times > 0) & (times < math.inf)):
            times = np.array([0.5, 1, 2]) * chain.ageing.wait(0.0, chain.barrier / chain.alpha)
        # Scatter in arrivals can put the last of them where some units have had a vast crowd.
        while chain.scatter.arrivals and (
            chain.arrival_range(float(chain.expected(times[-1])), 1e-6)[1] > _CROWD
        ):
            times = np.minimum(times, times[-1] * np.array([0.2, 0.4, 0.8]))
        return np.array([float(f"{t:.3g}") for t in times])

    def _sampled_times(self) -> Array:
        """Quicker than the solver's quantiles, where it has to average or to sample."""
        lives = simulate_first_passage(self.model, self.threshold, 500, **self.start)
        failures = lives[lives < math.inf]
        return np.asarray(np.quantile(failures, _SHARES)) if failures.size else np.zeros(3)

    @cached_property
    def samples(self) -> int:
        """How many systems a simulation can afford."""
        chain = self.chain
        defects = len(chain.gaps) + chain.capped(float(chain.expected(self.times[-1])))
        return int(np.clip(3e6 / (1 + defects), 200, 300_000 if self.plain else 100_000))

    @cached_property
    def new(self) -> "Setting":
        if self.levels is None and not self.age and self.defect_ages is self.thresholds is None:
            return self
        return replace(self, levels=None, age=0.0, defect_ages=None, thresholds=None)

    @cached_property
    def degraded(self) -> "Setting":
        """This setting if it states levels, and otherwise one that does."""
        if self.levels:
            return self
        levels = self.on_the_way(np.array([0.25, 0.5]), self.threshold)[: self.model.max_defects]
        ages = self.times[0] * np.array([0.5, 1.0])[: len(levels)]
        return replace(
            self, levels=tuple(levels.tolist()), defect_ages=tuple(ages.tolist()), thresholds=None
        )

    def on_the_way(self, shares: Array, level: float) -> Array:
        """The levels at these shares of the way from the initial one to another."""
        return np.asarray(self.model.initial_level + shares * (level - self.model.initial_level))

    @cached_property
    def sf(self) -> Estimate:
        """By the default method."""
        return self.life.estimate(self.times, seed=self.seed)

    @cached_property
    def simulated_sf(self) -> Estimate:
        lives = simulate_first_passage(
            self.model,
            self.threshold,
            self.samples,
            horizon=self.times[-1],
            seed=self.seed,
            **self.start,
        )
        return proportion(lives[:, None] > self.times)

    @cached_property
    def maintenance(self) -> tuple[Policy, Costs]:
        assert self.policy is not None
        assert self.costs is not None
        return self.policy, self.costs

    @cached_property
    def evaluation(self) -> PolicyEvaluation:
        rtol = 3e-4 if self.plain else 2e-3  # well within the error of the simulation
        return evaluate_policy(
            self.model, self.threshold, *self.maintenance, rtol=rtol, seed=self.seed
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


def unlabelled(_: Setting) -> dict[str, Any]:
    """The case of a claim about one number."""
    return {}


def proportion(outcomes: Array | Mask) -> Estimate:
    """The share of rows in which each outcome came true, with a 99% interval."""
    share, count = outcomes.mean(axis=0), len(outcomes)
    spread = np.sqrt((share * (1 - share) + 4 / count) / count)
    return Estimate(share, Z_99 * spread, "ci99", "simulation")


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
