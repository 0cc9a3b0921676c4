"""Plain simulation of the maintained system, one cycle for each row of an array."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from nhppgp import Costs, Estimate, Model, Policy
from nhppgp import _checks as checks
from nhppgp._maintenance import pose
from nhppgp.quadrature._types import Array, Integers
from nhppgp.validation._arrivals import ArrivalSampler
from nhppgp.validation._simulate import bridge, shape_rate


@dataclass(frozen=True)
class Cycles:
    """Simulated cycles, each from a new system to its replacement.

    ``states`` has a row for each inspection: the levels that the interval before it started from,
    padded with NaN. They are draws from the stationary law. ``cycle_of_state`` tells whose.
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
    """``size`` independent cycles, with exact arrival times and times of failure."""
    pose(model, threshold, policy)  # refuses cycles that may never end
    size, rng = checks.whole("size", size, 2), np.random.default_rng(seed)
    sampler, limit = ArrivalSampler(model, rng), policy.preventive_level
    ages, inspections = np.zeros(size), np.zeros(size, dtype=int)
    failure_ages = np.full(size, math.inf)
    running, levels, states = np.arange(size), np.full((size, 1), math.nan), []
    while running.size:
        states.append((running, levels.copy()))
        if levels.size * len(states) > 5e8:
            raise ValueError("too many inspections to hold; lower size")
        counts = np.isfinite(levels).sum(axis=1)
        wear = np.nan_to_num(levels).max(axis=1) / (limit or 1.0)
        planned = policy.first_interval * policy.count_factor**counts * (1 - wear)
        due = ages[running] + np.maximum(policy.min_interval, planned)

        rows = np.arange(running.size)
        while rows.size:  # from arrival to arrival, until the inspection
            now = ages[running[rows]]
            arrival = sampler.after(now, due[rows])
            arrival[counts[rows] == model.max_defects] = math.inf
            span = np.minimum(arrival, due[rows]) - now
            levels[rows], share = _grow(
                rng, model, threshold, levels[rows], shape_rate(model, counts[rows]) * span
            )
            crossed = np.where(
                np.isfinite(share), now + np.nan_to_num(share, posinf=0) * span, math.inf
            )
            failure_ages[running[rows]] = np.minimum(failure_ages[running[rows]], crossed)
            ages[running[rows]] += span
            rows = rows[arrival < due[rows]]
            if rows.size and counts[rows].max() == levels.shape[1]:
                levels = np.c_[levels, np.full(len(levels), math.nan)]
            levels[rows, counts[rows]] = 0.0
            counts[rows] += 1

        inspections[running] += 1
        kept = ~(levels >= limit).any(axis=1)
        running, levels = running[kept], levels[kept]

    width = max(each.shape[1] for _, each in states)
    padded = [
        np.pad(each, ((0, 0), (0, width - each.shape[1])), constant_values=math.nan)
        for _, each in states
    ]
    return Cycles(
        ages,
        inspections,
        np.isfinite(failure_ages),
        np.maximum(ages - failure_ages, 0.0),
        np.concatenate(padded),
        np.concatenate([cycles for cycles, _ in states]),
    )


def _grow(
    rng: np.random.Generator, model: Model, threshold: float, levels: Array, shapes: Array
) -> tuple[Array, Array]:
    """The levels after gaining these shapes, and the share of the way at which one first failed."""
    rises = rng.standard_gamma(shapes[:, None] * np.isfinite(levels)) / model.beta
    row, column = np.nonzero((levels < threshold) & (levels + rises >= threshold))
    needed = (threshold - levels[row, column]) / rises[row, column]
    share = np.full(len(levels), math.inf)
    np.minimum.at(share, row, bridge(rng, shapes[row], needed) / shapes[row])
    return levels + rises, share
