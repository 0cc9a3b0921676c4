"""Plain simulation of the maintained system, one cycle for each row of an array."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from nhppgp import Costs, Estimate, Model, Policy
from nhppgp import _checks as checks
from nhppgp._maintenance import pose
from nhppgp.quadrature._types import Array, Integers, Mask
from nhppgp.validation._arrivals import ArrivalSampler
from nhppgp.validation._crossings import bridge
from nhppgp.validation._physics import (
    clock_gain,
    clock_wait,
    draw_units,
    growth_between,
    level_after,
    shape_rate,
)

_MAX_NUMBERS = 5e8


@dataclass(frozen=True)
class Cycles:
    """Simulated cycles, each from a new system to its replacement.

    ``states`` has a row for each inspection: the levels that the interval before it started from,
    padded with NaN. They are draws from the stationary law, in which a replaced system has the
    initial defects of a new one. ``cycle_of_state`` tells whose they are.
    """

    lengths: Array
    inspections: Integers
    failed: Array
    downtimes: Array
    states: Array
    cycle_of_state: Integers

    def cost_rate(self, costs: Costs) -> Estimate:
        """The total cost over the total time, with a 99% interval."""
        replacement = np.where(self.failed, costs.corrective, costs.preventive)
        paid = costs.inspection * self.inspections + replacement + costs.downtime * self.downtimes
        return ratio(paid, self.lengths)

    @property
    def count_probabilities(self) -> Array:
        """The share of inspections that leave 0, 1, 2, ... defects."""
        return np.bincount(np.isfinite(self.states).sum(axis=1)) / len(self.states)


def ratio(top: Array, bottom: Array | Integers) -> Estimate:
    """The ratio of two sums over independent cycles, with a 99% interval."""
    value, count = top.sum() / bottom.sum(), len(top)
    spread = np.std(top - value * bottom, ddof=1) / bottom.mean() / math.sqrt(count)
    return Estimate(value, special.stdtrit(count - 1, 0.995) * spread, "ci99", "simulation")


def simulate_cycles(
    model: Model, threshold: float, policy: Policy, size: int = 10_000, *, seed: int = 0
) -> Cycles:
    """``size`` independent cycles, each of a new unit, with exact times of arrival and failure."""
    pose(model, threshold, policy)  # refuses cycles that may never end
    size, rng = checks.whole("size", size, 2), np.random.default_rng(seed)
    fleet = _Fleet(model, float(threshold), size, rng)
    inspections, states = np.zeros(size, dtype=int), []
    while fleet.running.size:
        levels = fleet.levels()
        states.append((fleet.running, levels))
        if levels.size * len(states) > _MAX_NUMBERS:
            raise ValueError("too many inspections to hold; lower size")
        is_new = len(states) == 1
        fleet.run_for(policy.first_interval if is_new else _intervals(policy, levels))
        inspections[fleet.running] += 1
        fleet.retire(fleet.has_reached(policy.preventive_level))

    width = max(each.shape[1] for _, each in states)
    padded = [
        np.pad(each, ((0, 0), (0, width - each.shape[1])), constant_values=math.nan)
        for _, each in states
    ]
    return Cycles(
        fleet.ages,
        inspections,
        np.isfinite(fleet.failure_ages),
        np.maximum(fleet.ages - fleet.failure_ages, 0.0),
        np.concatenate(padded),
        np.concatenate([cycles for cycles, _ in states]),
    )


def _intervals(policy: Policy, levels: Array) -> Array:
    """max(T_r, T k^n (1 - w / M)) for each row of levels."""
    counts = np.isfinite(levels).sum(axis=1)
    wear = np.nan_to_num(levels).max(axis=1) / (policy.preventive_level or 1.0)
    planned = policy.first_interval * policy.count_factor**counts * (1 - wear)
    return np.asarray(np.maximum(policy.min_interval, planned))


class _Fleet:
    """Systems that start new. Those still ``running`` have a row of defects, padded with NaN."""

    def __init__(self, model: Model, threshold: float, size: int, rng: np.random.Generator) -> None:
        self._model, self._rng, self._sampler = model, rng, ArrivalSampler(model, rng)
        self._units = draw_units(model, rng, size)
        self._barrier = growth_between(model, model.initial_level, threshold)
        self._grown = np.full((size, max(model.initial_defects, 1)), math.nan)  # g(level)
        self._grown[:, : model.initial_defects] = 0.0
        self._births = np.zeros_like(self._grown)  # the system's age at each arrival
        self.running = np.arange(size)
        self.ages, self.failure_ages = np.zeros(size), np.full(size, math.inf)

    def levels(self) -> Array:
        return level_after(self._model, self._model.initial_level, self._grown)

    def has_reached(self, level: float) -> Mask:
        """Whether each running system has a defect at this level or above."""
        start = self._model.initial_level
        growth = growth_between(self._model, start, max(level, start))
        return np.asarray((self._grown >= growth).any(axis=1))

    def retire(self, gone: Mask) -> None:
        self.running = self.running[~gone]
        self._grown, self._births = self._grown[~gone], self._births[~gone]

    def run_for(self, spans: Array | float) -> None:
        """Move every running system from arrival to arrival, until its span is over."""
        due, counts = self.ages[self.running] + spans, np.isfinite(self._grown).sum(axis=1)
        rows = np.arange(self.running.size)
        while rows.size:
            systems = self.running[rows]
            arrival = self._sampler.after(self.ages[systems], due[rows], self._units.pace[systems])
            arrival[counts[rows] == self._model.max_defects] = math.inf
            self._grow(rows, counts[rows], np.minimum(arrival, due[rows]) - self.ages[systems])
            rows = rows[arrival < due[rows]]
            if rows.size and counts[rows].max() == self._grown.shape[1]:
                self._grown = np.c_[self._grown, np.full(len(due), math.nan)]
                self._births = np.c_[self._births, np.zeros(len(due))]
            self._grown[rows, counts[rows]] = 0.0
            self._births[rows, counts[rows]] = self.ages[self.running[rows]]
            counts[rows] += 1

    def _grow(self, rows: Integers, counts: Integers, spans: Array) -> None:
        """Let a span without arrivals pass for these rows, and note when any of them fails."""
        model, systems, grown = self._model, self.running[rows], self._grown[rows]
        defect_ages = self.ages[systems, None] - self._births[rows]
        gains = clock_gain(model, defect_ages, spans[:, None])
        shapes = shape_rate(model, counts)[:, None] * gains * np.isfinite(grown)
        rises = self._rng.standard_gamma(shapes) / self._units.beta[systems, None]

        crossing = np.nonzero((grown < self._barrier) & (grown + rises >= self._barrier))
        needed = (self._barrier - grown[crossing]) / rises[crossing]
        share = bridge(self._rng, shapes[crossing], needed) / shapes[crossing]
        waits = clock_wait(model, defect_ages[crossing], share * gains[crossing])
        failing = systems[crossing[0]]
        np.minimum.at(self.failure_ages, failing, self.ages[failing] + waits)

        self._grown[rows] = grown + rises
        self.ages[systems] += spans
