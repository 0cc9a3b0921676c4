"""Plain simulation of the maintained system, one cycle for each row of an array."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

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
from nhppgp.validation._ratio import ratio

_MAX_NUMBERS = 5e8
_MAX_SKIPPED = 2e7
_TOO_MANY = "too many inspections to hold; lower size"


@dataclass(frozen=True)
class Cycles:
    """Simulated cycles, each from a new system to its replacement.

    Attributes
    ----------
    lengths, inspections, failed, downtimes : array
        For each cycle: its length, its number of inspections, whether it ended in failure, and
        the time from that failure to the replacement.
    states : array
        A row for each inspection: the levels that the interval before it started from, padded with
        NaN. They are draws from the stationary law, in which a replaced system has the initial
        defects of a new one.
    cycle_of_state, inspection_ages : array
        For each of those rows: the cycle that it belongs to, and the system's age by then.
    tail_index : float
        With scatter in arrivals, P(length > t) falls only like t to the power of minus this. The
        interval of ``cost_rate`` allows for that; a plain standard error would not.

    Examples
    --------
    >>> cycles = ng.validation.simulate_cycles(ng.Model(1, 1, 1), 8, ng.Policy(3, 5, 1), 100)
    >>> cycles.lengths.shape
    (100,)
    """

    lengths: Array
    inspections: Integers
    failed: Array
    downtimes: Array
    states: Array
    cycle_of_state: Integers
    _: KW_ONLY
    tail_index: float = math.inf
    inspection_ages: Array | None = None

    def __repr__(self) -> str:
        return f"<Cycles: {len(self.lengths):,}, of which {self.failed.sum():,} ended in failure>"

    def cost_rate(self, costs: Costs) -> Estimate:
        """The total cost over the total time, with a 99% interval.

        Parameters
        ----------
        costs : Costs
            With a discount rate, each cost and each moment of time counts for its worth at age 0.

        Returns
        -------
        Estimate
            The cost rate, whose error is the half-width of that interval.

        Examples
        --------
        >>> cycles = ng.validation.simulate_cycles(ng.Model(1, 1, 1), 8, ng.Policy(2, 5, 2), 100)
        >>> print(f"{cycles.cost_rate(ng.Costs(50, 0, 0, 0)):.1f}")
        25.0
        """
        rate = costs.discount_rate
        replacement = np.where(self.failed, costs.corrective, costs.preventive)
        failure_ages = self.lengths - self.downtimes
        paid = (
            costs.inspection * self._inspections_worth(rate)
            + replacement * np.exp(-rate * self.lengths)
            + costs.downtime * np.exp(-rate * failure_ages) * annuity(self.downtimes, rate)
        )
        return ratio(paid, annuity(self.lengths, rate), self.tail_index)

    def _inspections_worth(self, rate: float) -> Array:
        if not rate:
            return self.inspections.astype(float)
        if self.inspection_ages is None:
            raise ValueError("a discount_rate needs the inspection_ages of the cycles")
        worth = np.exp(-rate * self.inspection_ages)
        return np.bincount(self.cycle_of_state, worth, len(self.lengths)).astype(float)

    @property
    def count_probabilities(self) -> Array:
        """The share of inspections that leave 0, 1, 2, ... defects.

        Examples
        --------
        >>> wear = ng.Model(0, 1, 1, initial_defects=1)
        >>> ng.validation.simulate_cycles(wear, 8, ng.Policy(3, 5, 1), 100).count_probabilities
        array([0., 1.])
        """
        return np.bincount(np.isfinite(self.states).sum(axis=1)) / len(self.states)


def annuity(spans: Array, rate: float) -> Array:
    """What a payment of 1 for each unit of time over these spans is worth at their start."""
    return np.asarray(-np.expm1(-rate * spans) / rate) if rate else spans


def simulate_cycles(
    model: Model, threshold: float, policy: Policy, size: int = 10_000, *, seed: int = 0
) -> Cycles:
    """Independent cycles, each of a new unit, with exact times of arrival and failure.

    Parameters
    ----------
    model : Model
        How a system degrades.
    threshold : float
        The level at which it fails.
    policy : Policy
        When it is inspected and replaced.
    size : int
        The number of cycles.
    seed : int
        The same seed gives the same cycles.

    Returns
    -------
    Cycles
        What happened in each.

    Raises
    ------
    ValueError
        If a cycle has no finite mean length, or the inspections are too many to hold.

    Examples
    --------
    >>> cycles = ng.validation.simulate_cycles(ng.Model(1, 1, 1), 8, ng.Policy(3, 8, 1), 100)
    >>> bool(cycles.failed.all())  # since M is the threshold
    True
    """
    tail_index = pose(model, threshold, policy).tail_index  # refuses cycles of no finite mean
    size, rng = checks.whole("size", size, 2), np.random.default_rng(seed)
    fleet = _Fleet(model, float(threshold), size, rng)
    inspections, states, ages = np.zeros(size, dtype=int), [], []
    if model.arrival_scatter and not model.initial_defects:  # a few units wait for very long
        inspections += fleet.skip_to_first_defect(policy.first_interval)
        states.append(
            (np.repeat(fleet.running, inspections), np.full((inspections.sum(), 1), math.nan))
        )
        earlier = np.repeat(np.cumsum(inspections) - inspections, inspections)
        ages.append(policy.first_interval * (1 + np.arange(len(earlier)) - earlier))
    is_new = True
    while fleet.running.size:
        levels = fleet.levels()
        states.append((fleet.running, levels))
        if levels.size * len(states) > _MAX_NUMBERS:
            raise ValueError(_TOO_MANY)
        fleet.run_for(policy.first_interval if is_new else _intervals(policy, levels))
        inspections[fleet.running] += 1
        ages.append(fleet.ages[fleet.running])
        fleet.retire(fleet.has_reached(policy.preventive_level))
        is_new = False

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
        tail_index=tail_index,
        inspection_ages=np.concatenate(ages),
    )


def _intervals(policy: Policy, levels: Array) -> Array:
    """max(T_r, T k^n (1 - w / M)) for each row of levels; a schedule_level replaces M."""
    counts = np.isfinite(levels).sum(axis=1)
    wear = np.nan_to_num(levels).max(axis=1) / (
        policy.schedule_level or policy.preventive_level or 1.0
    )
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
        self._drawn: Array | None = None  # each system's next arrival, if it is already known
        self.running = np.arange(size)
        self.ages: Array = np.zeros(size)
        self.failure_ages = np.full(size, math.inf)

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

    def skip_to_first_defect(self, interval: float) -> Integers:
        """Pass the intervals before the one that holds the first arrival, and count them."""
        until = np.full(len(self.ages), _MAX_SKIPPED * interval)
        self._drawn = self._sampler.after(self.ages, until, self._units.pace)
        empty = np.floor(self._drawn / interval)
        if empty.sum() >= _MAX_SKIPPED:
            raise ValueError(_TOO_MANY)
        self.ages = np.minimum(empty * interval, self._drawn)
        return np.asarray(empty.astype(int))

    def run_for(self, spans: Array | float) -> None:
        """Move every running system from arrival to arrival, until its span is over."""
        due, counts = self.ages[self.running] + spans, np.isfinite(self._grown).sum(axis=1)
        rows = np.arange(self.running.size)
        while rows.size:
            systems = self.running[rows]
            arrival, self._drawn = self._drawn, None
            if arrival is None:
                pace = self._units.pace[systems]
                arrival = self._sampler.after(self.ages[systems], due[rows], pace)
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
