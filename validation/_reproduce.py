"""The numbers of the paper's numerical section, beside ours under both of its readings."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nhppgp import PolicyOptimum, optimize_policy
from nhppgp._maintenance import LETTERS, VARIABLES
from nhppgp.validation._claims import Z_99, Setting
from nhppgp.validation._maintained import simulate_cycles
from nhppgp.validation._paper import EXAMPLE_1, EXAMPLE_2, STATIONARY

READINGS = {"three defects at most": 3, "no cap": None}
_SAMPLES = 10_000  # inspections behind each of the paper's figures
_COUNTS = {"0": 0.6939, "1": 0.0762, "2": 0.0928, "3 or more": 0.1371}
_EXAMPLES = ((EXAMPLE_1, 62.2509, VARIABLES[:2]), (EXAMPLE_2, 63.4729, VARIABLES[:3]))


class Row(NamedTuple):
    """``sampling_error`` is the half-width of a 99% interval for a run of the paper's size."""

    quantity: str
    paper: float
    sampling_error: float
    ours: tuple[float, ...]  # one for each reading
    matches: tuple[bool, ...]


def _readings(setting: Setting, seed: int) -> list[Setting]:
    return [
        replace(setting, model=replace(setting.model, max_defects=cap), seed=seed)
        for cap in READINGS.values()
    ]


def _row(quantity: str, paper: float, error: float, ours: list[float]) -> Row:
    return Row(quantity, paper, error, tuple(ours), tuple(abs(x - paper) <= error for x in ours))


def estimates(seed: int) -> Iterator[Row]:
    """The stationary probabilities, and the cost rates of the paper's two policies."""
    laws = [s.evaluation.count_probabilities for s in _readings(STATIONARY, seed)]
    for k, (label, paper) in enumerate(_COUNTS.items()):
        ours = [float(law[k] if k < 3 else law[3:].sum()) for law in laws]
        error = Z_99 * math.sqrt(paper * (1 - paper) / _SAMPLES)
        yield _row(f"stationary probability, defects: {label}", paper, error, ours)
    for setting, paper, _ in _EXAMPLES:
        policy, costs = setting.maintenance
        cycles = simulate_cycles(setting.model, setting.threshold, policy, 50_000, seed=seed)
        error = cycles.cost_rate(costs).error * math.sqrt(cycles.inspections.sum() / _SAMPLES)
        ours = [float(s.evaluation.cost_rate) for s in _readings(setting, seed)]
        yield _row(f"{setting.name}, cost at the paper's policy", paper, error, ours)


def optima(seed: int) -> Iterator[Row]:
    """The paper's best policies beside the true ones. A value matches if it is near-optimal."""
    for setting, paper, vary in _EXAMPLES:
        policy, costs = setting.maintenance
        found: list[PolicyOptimum] = [
            optimize_policy(s.model, s.threshold, policy, costs, vary=vary, seed=seed)
            for s in _readings(setting, seed)
        ]
        for name in vary:
            value = getattr(policy, name)
            near = [best.near_optimal[name] for best in found]
            ours = tuple(getattr(best.policy, name) for best in found)
            yield Row(
                f"{setting.name}, best {LETTERS[name]}",
                value,
                np.nan,
                ours,
                tuple(low <= value <= high for low, high in near),
            )
        yield Row(
            f"{setting.name}, least cost",
            paper,
            np.nan,
            tuple(float(best.cost_rate) for best in found),
            (),
        )
