"""Records as histories: what each inspection of a unit said of each of its defects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nhppgp._inference.likelihood import ragged
from nhppgp._laws import Gauge, cut_of
from nhppgp._records import Records
from nhppgp.quadrature._types import Array, Integers, Mask


@dataclass(frozen=True, eq=False)
class Histories:
    """One history for each reported defect, in order of unit; then a silent one for each unit.

    A unit's silent history stands for any of its defects that was never reported. A history has an
    entry for every inspection of its unit after time 0, in order of time.
    """

    end: Array  # by unit: the time of its last inspection
    spare: Integers  # by unit: the initial defects that no row at time 0 names
    unit: Integers  # by history
    initial: Mask  # by history: whether it was seen at time 0
    size: Integers  # by history: its entries
    history: Integers  # by entry
    inspection: Integers  # by entry: counted through all units
    before: Array  # by entry: the time of the inspection before, or 0
    time: Array
    reading: Array  # NaN where there is no report

    @property
    def reported(self) -> int:
        """The number of reported defects. Unit u's silent history is this plus u."""
        return len(self.unit) - len(self.end)

    @cached_property
    def start(self) -> Integers:
        """Each history's first entry."""
        return np.cumsum(self.size) - self.size

    @cached_property
    def count(self) -> Integers:
        """Each unit's reported defects."""
        return np.bincount(self.unit[: self.reported], minlength=len(self.end))

    @cached_property
    def at_start(self) -> Integers:
        """Each unit's initial defects."""
        return self.spare + np.bincount(self.unit[self.initial], minlength=len(self.end))

    @cached_property
    def like(self) -> Integers:
        """For each history, the first that is the same in all that its likelihood depends on."""
        firsts: dict[tuple[bytes, bool, bool], int] = {}
        entries = np.split(np.c_[self.time, self.reading], self.start[1:])
        spare = self.spare[self.unit] > 0
        keys = zip((x.tobytes() for x in entries), self.initial, spare, strict=True)
        return np.array([firsts.setdefault(key, k) for k, key in enumerate(keys)])

    @cached_property
    def present(self) -> Mask:
        """By entry: whether the defect is known to exist by then."""
        reports = np.cumsum(read := ~np.isnan(self.reading))
        at_its_start = (reports - read)[self.start[self.history]]
        return np.asarray((reports > at_its_start) | self.initial[self.history])

    def origins(self, hides: bool) -> tuple[Integers, Integers]:
        """The entries in whose interval a defect can have arrived, and those where it can have
        started as an initial defect. That is before a gap in its reports if the gauge ``hides``.
        """
        seen = ~np.isnan(self.reading)
        earlier = np.cumsum(seen) - seen
        unseen_so_far = earlier == earlier[self.start[self.history]]
        known, possible = self.initial[self.history], unseen_so_far & (seen | hides)
        spare = self.spare[self.unit[self.history]] > 0
        starts = (self.before == 0) & (known | (spare & possible))
        return np.flatnonzero(possible & ~known), np.flatnonzero(starts)


def histories_of(records: Records, initial_defects: int) -> Histories:
    """Of tracked records, whose units each start with at least this many defects.

    A row at time 0 names an initial defect. Its reading is not used: the level is the model's.
    """
    unit, time, seen, inspection, seen_before = records.history
    units, later = len(records.units), time > 0
    before = np.where(np.diff(unit, prepend=-1) != 0, 0.0, np.roll(time, 1))[later]
    visits = np.bincount(unit[later], minlength=units)
    first_visit, end = np.cumsum(visits) - visits, np.zeros(units)
    np.maximum.at(end, unit, time)

    first = ~seen_before & (visits[seen.unit] > 0)
    owner = np.r_[seen.unit[first], np.arange(units)]
    initial = np.r_[seen.time[first] == 0, np.zeros(units, dtype=bool)]
    named = np.bincount(owner[initial], minlength=units)
    spare = np.where(visits > 0, np.maximum(initial_defects - named, 0), 0)

    size, read = visits[owner], seen.time > 0
    history, place = ragged(size)
    visit, reading = first_visit[owner][history] + place, np.full(len(history), np.nan)
    place_read = (np.cumsum(later) - 1)[inspection[read]] - first_visit[seen.unit[read]]
    reading[(np.cumsum(size) - size)[(np.cumsum(first) - 1)[read]] + place_read] = seen.level[read]
    return Histories(
        end, spare, owner, initial, size, history, visit, before[visit], time[later][visit], reading
    )


def bounds(histories: Histories, gauge: Gauge) -> tuple[Array, Array]:
    """By entry: the least and the greatest level plus error that give what was reported."""
    silent = np.isnan(histories.reading)
    lower = np.where(silent, -np.inf, histories.reading - gauge.step / 2)
    return lower, np.where(silent, cut_of(gauge), histories.reading + gauge.step / 2)


def falls(histories: Histories, gauge: Gauge, initial_level: float) -> Array:
    """By entry: how far its bounds lie below those of an earlier one, or the initial level."""
    lower, upper = bounds(histories, gauge)
    reached = running_maximum(np.maximum(lower, initial_level), histories.history)
    return np.asarray(np.where(histories.before > 0, np.roll(reached, 1), initial_level) - upper)


def running_maximum(values: Array, group: Integers) -> Array:
    """Within each of some increasing groups; complex numbers sort by their real part first."""
    return np.asarray(np.maximum.accumulate(group + 1j * values).imag)
