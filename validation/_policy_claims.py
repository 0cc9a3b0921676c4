"""The kernel, the stationary law and the cost rate, each beside a route that does not use it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nhppgp import Estimate, TransitionKernel, evaluate_policy
from nhppgp._maintenance import next_intervals
from nhppgp._model import chain_of, scale_of
from nhppgp._survival import Fleet
from nhppgp.quadrature._types import Array, Integers, Mask
from nhppgp.validation._claims import Claim, Setting, proportion, unlabelled
from nhppgp.validation._maintained import annuity
from nhppgp.validation._ratio import ratio
from nhppgp.validation._simulate import simulate_paths

_STATES = 20_000  # simulated states that the kernel is applied to
_SHARES = np.array([0.0, 0.4, 0.8])  # of the way from the initial to the preventive level
_GRID_DEFECTS = 2
_COUNTS = np.arange(1, 5)


def _stacked(estimates: Iterable[Estimate]) -> Estimate:
    listed = list(estimates)
    value, error = np.transpose([(x.value, x.error) for x in listed])
    sampled = any(x.error_kind == "ci99" for x in listed)
    return Estimate(value, error, "ci99" if sampled else "estimate", listed[0].method)


def _levels(s: Setting) -> Array:
    return s.on_the_way(_SHARES, s.maintenance[0].preventive_level)


def _worn(s: Setting) -> dict[str, Any]:
    """A start with one defect, a third of the way to M."""
    policy, _ = s.maintenance
    level = s.on_the_way(np.array(1 / 3), policy.preventive_level)
    return {"levels": [float(level)], "defect_ages": [policy.first_interval]}


def kernel_mass(s: Setting) -> Estimate:
    """The mass at 0 from the chance of failure, plus the survival's mass for each count."""
    policy, _ = s.maintenance

    def mass(start: dict[str, Any]) -> Estimate:
        kernel = TransitionKernel(s.model, policy, **start)
        present = len(start["levels"]) if start else s.model.initial_defects
        expected = float(s.chain.expected(kernel.interval))
        most = present + chain_of(s.model, s.threshold, **start).arrival_range(expected, 1e-14)[1]
        each = kernel.joint_cdf(np.arange(max(most, s.model.initial_defects) + 1), math.inf)
        return Estimate(each.value.sum(), each.error.sum() + 1e-14, each.error_kind, each.method)

    return _stacked(mass(start) for start in ({}, _worn(s)))


def _worn_kernel(s: Setting) -> TransitionKernel:
    return TransitionKernel(s.model, s.maintenance[0], **_worn(s))


def _simulated_step(s: Setting) -> Estimate:
    """The chance of each count with all levels low, just after the next inspection."""
    interval, model = s.maintenance[0].interval(_worn(s)["levels"]), s.model
    paths = simulate_paths(model, [interval], s.samples // 4, seed=s.seed, **_worn(s))
    counts, largest = paths.counts[:, 0], paths.levels[:, 0].max(axis=1)
    replaced = largest >= s.maintenance[0].preventive_level
    counts = np.where(replaced, model.initial_defects, counts)
    return proportion(
        (counts[:, None] == _COUNTS) & (replaced | (largest <= _levels(s)[-1]))[:, None]
    )


class _States(NamedTuple):
    """Whole cycles of simulated stationary states."""

    levels: Array  # (state, defect), padded with NaN
    intervals: Array  # from each to the next inspection
    cycles: Integers
    ages: Array  # of the system, at that next inspection

    def per_cycle(self, values: Array | Mask) -> Array:
        return np.bincount(self.cycles, values).astype(float)

    def mean(self, values: Array | Mask, tail_index: float = math.inf) -> Estimate:
        """The stationary mean of a value that each state has."""
        return ratio(self.per_cycle(values), np.bincount(self.cycles), tail_index)


def _states(s: Setting, most: float = _STATES) -> _States:
    def first_cycles() -> _States:
        cycles, (policy, _) = s.cycles, s.maintenance
        chosen = cycles.cycle_of_state < max(100, most / cycles.inspections.mean())
        levels, owners = cycles.states[chosen], cycles.cycle_of_state[chosen]
        largest = np.nan_to_num(levels).max(axis=1)
        intervals = next_intervals(policy, np.isfinite(levels).sum(axis=1), largest)
        intervals[np.unique(owners, return_index=True)[1]] = policy.first_interval  # when new
        assert cycles.inspection_ages is not None
        return _States(levels, intervals, owners, cycles.inspection_ages[chosen])

    return s.remember(f"{most} states", first_cycles)


def _survival(s: Setting, level: float) -> Array:
    """Lemma 7 from each of those states: sf at the next inspection, and its discounted integral."""

    def compute() -> Array:
        (levels, intervals, *_), discount = _states(s), s.maintenance[1].discount_rate
        result = np.zeros((2, len(levels)))
        rows = np.flatnonzero(~(levels >= level).any(axis=1))
        present = np.isfinite(levels[rows])
        gaps = scale_of(s.model).rise(levels[rows][present], level)
        fleet = Fleet(chain_of(s.model, level, ()), present.sum(axis=1), gaps, intervals.max())
        for curves in fleet.curves():
            t = intervals[rows[curves.systems]]
            result[:, rows[curves.systems]] = curves.at(t)[0], curves.integral(t, discount)
        return result

    return s.remember(f"below {level}", compute)


def _law_after_a_step(s: Setting) -> Estimate:
    """P(largest level <= y) after the kernel has acted on the simulated stationary states."""
    (policy, _), states = s.maintenance, _states(s)
    replaced = 1 - _survival(s, policy.preventive_level)[0]
    no_arrival = math.exp(-float(s.chain.expected(policy.first_interval)))
    untouched = np.where(np.isnan(states.levels[:, 0]), no_arrival, 0.0)
    stays = [untouched, *(_survival(s, y)[0] for y in _levels(s)[1:].tolist())]
    return _stacked(states.mean(replaced + each) for each in stays)


def _simulated_law(s: Setting) -> Estimate:
    states = _states(s, math.inf)
    largest = np.nan_to_num(states.levels).max(axis=1)
    return _stacked(states.mean(largest <= y, s.cycles.tail_index) for y in _levels(s)[1:])


def semi_regenerative_cost(s: Setting) -> Estimate:
    """The paper's formula: the cost of one interval over its length, both averaged over π.

    A discount weights each state by its worth, and each cost by its own time in the interval.
    """
    (policy, costs), states = s.maintenance, _states(s)
    working, uptime = _survival(s, s.threshold)
    at_inspection = (
        costs.inspection
        + costs.preventive * (working - _survival(s, policy.preventive_level)[0])
        + costs.corrective * (1 - working)
    )
    rate = costs.discount_rate
    lengths, worth = (
        annuity(states.intervals, rate),
        np.exp(-rate * (states.ages - states.intervals)),
    )
    paid = np.exp(-rate * states.intervals) * at_inspection + costs.downtime * (lengths - uptime)
    return ratio(states.per_cycle(worth * paid), states.per_cycle(worth * lengths))


def _simulated_cost(s: Setting) -> Estimate:
    return s.cycles.cost_rate(s.maintenance[1])


def _cost_by(method: str, rtol: float, s: Setting) -> Estimate:
    options: dict[str, Any] = {"method": method, "rtol": rtol, "seed": s.seed}
    return evaluate_policy(s.model, s.threshold, *s.maintenance, **options).cost_rate


_sampled_cost = partial(_cost_by, "qmc", 1e-3)


def _maintained(s: Setting) -> Setting | None:
    return s.new if s.policy else None


def _with_states(s: Setting) -> Setting | None:
    """The new system, if an inspection can leave a defect in place."""
    return s.new if s.policy and s.policy.preventive_level > s.model.initial_level else None


def _markov(s: Setting) -> Setting | None:
    """The levels form a Markov chain only if ages and a unit's factors make no difference."""
    return _with_states(s) if s.plain and isinstance(s.model.arrivals, float) else None


def _on_the_grid(s: Setting) -> Setting | None:
    return s.new if _with_states(s) and s.new.evaluation.cost_rate.method == "grid" else None


def _periodic(s: Setting) -> Setting | None:
    """The new system under the policy with every interval as long as the first."""
    if (policy := s.policy) is None:
        return None
    periodic = replace(policy, min_interval=policy.first_interval)
    return s.remember("periodic", lambda: replace(s.new, policy=periodic))


def _swept(s: Setting) -> Setting | None:
    """That, if the sweep takes it in little time."""
    periodic = _periodic(s)
    if periodic is None or s.model.age_exponent != 1 or s.model.scatter_link:
        return None
    return periodic if periodic.evaluation.cost_rate.method == "sweep" else None


def _swept_with_a_grid(s: Setting) -> Setting | None:
    """That, with so few defects that a fine grid is quick."""
    model, periodic = s.model, _periodic(s)
    if not (periodic and _markov(s) and model.initial_defects <= _GRID_DEFECTS):
        return None
    return periodic.variant(max_defects=min(model.max_defects or _GRID_DEFECTS, _GRID_DEFECTS))


POLICY_CLAIMS = (
    Claim(
        "The kernel has mass 1",
        kernel_mass,
        lambda _: 1.0,
        rtol=0,
        on=_with_states,
        case=lambda s: {"defects": np.array([s.model.initial_defects, 1])},
    ),
    Claim(
        "The kernel matches a simulated interval",
        lambda s: _worn_kernel(s).joint_cdf(_COUNTS, _levels(s)[-1]),
        _simulated_step,
        on=_with_states,
        case=lambda _: {"defects": _COUNTS},
    ),
    Claim(
        "The stationary law is invariant",
        lambda s: s.evaluation.largest_level_cdf(_levels(s)),
        _law_after_a_step,
        on=_markov,
        case=lambda s: {"level": _levels(s)},
    ),
    Claim(
        "The stationary law matches simulation",
        lambda s: s.evaluation.largest_level_cdf(_levels(s)[1:]),
        _simulated_law,
        on=_with_states,
        case=lambda s: {"level": _levels(s)[1:]},
    ),
    Claim(
        "The semi-regenerative cost rate matches simulation",
        semi_regenerative_cost,
        _simulated_cost,
        on=_markov,
        case=unlabelled,
    ),
    Claim(
        "The renewal cost rate matches simulation",
        lambda s: s.evaluation.cost_rate,
        _simulated_cost,
        on=_maintained,
        case=unlabelled,
    ),
    Claim(
        "The chance that a cycle ends in failure matches simulation",
        lambda s: s.evaluation.corrective_probability,
        lambda s: proportion(s.cycles.failed),
        on=_maintained,
        case=unlabelled,
    ),
    Claim(
        "grid: the cost rate matches qmc",
        lambda s: s.evaluation.cost_rate,
        _sampled_cost,
        on=_on_the_grid,
        case=unlabelled,
    ),
    Claim(
        "sweep: the cost rate under periodic inspection matches qmc",
        lambda s: s.evaluation.cost_rate,
        _sampled_cost,
        on=_swept,
        case=unlabelled,
    ),
    Claim(
        "sweep: with two defects at most, that cost rate matches the grid",
        partial(_cost_by, "sweep", 1e-6),
        partial(_cost_by, "grid", 1e-5),
        on=_swept_with_a_grid,
        case=unlabelled,
    ),
)
