"""The kernel, the stationary law and the cost rate, each beside a route that does not use it."""

import math

import numpy as np

from nhppgp import Estimate, TransitionKernel
from nhppgp._maintenance import next_intervals
from nhppgp._model import chain_of
from nhppgp._survival import Fleet
from nhppgp.quadrature._types import Array
from nhppgp.validation._claims import Claim, Setting
from nhppgp.validation._ratio import ratio

_STATES = 20_000  # simulated states that the kernel is applied to
_SHARES = np.array([0.0, 0.4, 0.8])  # of the preventive level


def kernel_mass(s: Setting) -> Estimate:
    """The mass at 0 from the failure sweep, plus the survival sweep's mass for each count."""
    policy, _ = s.maintenance
    values, errors = [], []
    for levels in ((), (policy.preventive_level / 3,)):
        kernel = TransitionKernel(s.model, policy, levels if policy.preventive_level else ())
        most = s.chain.arrival_range(float(s.chain.expected(kernel.interval)), 1e-14)[1]
        masses = kernel.joint_cdf(np.arange(most + 2), policy.preventive_level)
        values.append(masses.value.sum())
        errors.append(masses.error.sum() + 1e-14)
    return Estimate(np.array(values), np.array(errors), "estimate", "sweep")


def _some_states(s: Setting) -> tuple[Array, Array, Array]:
    """Whole cycles of simulated stationary states, the interval after each, and its cycle."""
    cycles, (policy, _) = s.cycles, s.maintenance
    chosen = cycles.cycle_of_state < max(100, _STATES / cycles.inspections.mean())
    states = cycles.states[chosen]
    share = np.nan_to_num(states).max(axis=1) / (policy.preventive_level or 1.0)
    return (
        states,
        next_intervals(policy, np.isfinite(states).sum(axis=1), share),
        cycles.cycle_of_state[chosen].astype(float),
    )


def _survival(s: Setting, level: float) -> Array:
    """Lemma 7 from each of those states: sf at the next inspection, and its integral up to then."""
    states, intervals, _ = _some_states(s)
    result = np.zeros((2, len(states)))
    rows = np.flatnonzero(~(states >= level).any(axis=1))
    present = np.isfinite(states[rows])
    gaps = s.model.beta * (level - states[rows][present])
    for curves in Fleet(
        chain_of(s.model, level), present.sum(axis=1), gaps, intervals.max()
    ).curves():
        t = intervals[rows[curves.systems]]
        result[:, rows[curves.systems]] = curves.at(t)[0], curves.integral(t)
    return result


def _per_cycle(s: Setting, values: Array) -> Array:
    return np.bincount(_some_states(s)[2].astype(int), values).astype(float)


def _below_limit(s: Setting) -> Array:
    return np.asarray(
        s.remember("below M", lambda: _survival(s, s.maintenance[0].preventive_level)[0])
    )


def _law_after_a_step(s: Setting) -> Estimate:
    """P(largest level <= y) after the kernel has acted on the simulated stationary states."""
    policy, _ = s.maintenance
    states, _, _ = _some_states(s)
    untouched = np.isnan(states[:, 0]) * math.exp(-float(s.chain.expected(policy.first_interval)))
    stays = [untouched, *(_survival(s, y)[0] for y in _SHARES[1:] * policy.preventive_level)]
    visits = _per_cycle(s, np.ones(len(states)))
    estimates = [ratio(_per_cycle(s, 1 - _below_limit(s) + each), visits) for each in stays]
    value, error = np.transpose([(x.value, x.error) for x in estimates])
    return Estimate(value, error, "ci99", "kernel")


def semi_regenerative_cost(s: Setting) -> Estimate:
    """The paper's formula: the cost of one interval over its length, both averaged over π."""
    _, costs = s.maintenance
    _, intervals, _ = _some_states(s)
    working, uptime = _survival(s, s.threshold)
    paid = (
        costs.inspection
        + costs.preventive * (working - _below_limit(s))
        + costs.corrective * (1 - working)
        + costs.downtime * (intervals - uptime)
    )
    return ratio(_per_cycle(s, paid), _per_cycle(s, intervals))


def _maintained(s: Setting) -> Setting | None:
    return s.new if s.policy else None


def _markov(s: Setting) -> Setting | None:
    """The states at inspections form a Markov chain only at a constant intensity."""
    return (
        s.new
        if s.policy and s.policy.preventive_level and isinstance(s.model.arrivals, float)
        else None
    )


def _simulated_cost(s: Setting) -> Estimate:
    return s.cycles.cost_rate(s.maintenance[1])


def _levels(s: Setting) -> Array:
    return np.asarray(_SHARES * s.maintenance[0].preventive_level)


RENEWAL_COST = Claim(
    "The renewal cost rate matches simulation",
    lambda s: s.evaluation.cost_rate,
    _simulated_cost,
    on=_maintained,
    case=lambda _: {},
)
POLICY_CLAIMS = (
    Claim(
        "The kernel has mass 1",
        kernel_mass,
        lambda _: 1.0,
        rtol=0,
        on=_maintained,
        case=lambda _: {"defects": np.array([0, 1])},
    ),
    Claim(
        "The stationary law is invariant",
        lambda s: s.evaluation.largest_level_cdf(_levels(s)),
        _law_after_a_step,
        on=_markov,
        case=lambda s: {"level": _levels(s)},
    ),
    Claim(
        "The semi-regenerative cost rate matches simulation",
        semi_regenerative_cost,
        _simulated_cost,
        on=_markov,
        case=lambda _: {},
    ),
    RENEWAL_COST,
)
