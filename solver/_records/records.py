"""Inspection records in memory, and what is inconsistent in them."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nhppgp._display import counted
from nhppgp._records.wording import rows_named
from nhppgp.quadrature._types import Array, Integers, Mask

_LISTED = 50


class Readings(NamedTuple):
    """One entry for each row. ``defect`` is -1 and ``level`` NaN where nothing was found."""

    unit: Integers
    time: Array
    defect: Integers
    level: Array
    row: Integers
    threshold: Array | None = None  # the defect's own, or NaN; None without such a column

    @property
    def thresholds(self) -> Array:
        """``threshold``, with NaN throughout if there is none."""
        return np.full(len(self.row), np.nan) if self.threshold is None else self.threshold

    def take(self, index: Integers | Mask) -> "Readings":
        return Readings(
            self.unit[index],
            self.time[index],
            self.defect[index],
            self.level[index],
            self.row[index],
            None if self.threshold is None else self.threshold[index],
        )

    def joined(self, other: "Readings") -> "Readings":
        both = (x._replace(threshold=x.thresholds) for x in (self, other))
        return Readings._make(np.concatenate(pair) for pair in zip(*both, strict=True))


class History(NamedTuple):
    """The inspections in order of unit and time, and each defect's sightings in order of time."""

    unit: Integers  # by inspection
    time: Array
    sightings: Readings
    inspection: Integers  # by sighting
    seen_before: Mask  # whether the sighting before is of the same defect


@dataclass(frozen=True, eq=False)
class Records:
    """The readings with their names, as the numerics use them."""

    units: tuple[str, ...]
    defects: tuple[str, ...] | None  # None if each unit has just one
    readings: Readings
    notes: tuple[str, ...] = ()  # what the reader skipped or decided
    # Rows that report no defect in a unit known to have one. They are missing readings, and so not
    # among the readings, but they count as problems: a repair would look the same.
    lapses: Readings | None = None
    _: KW_ONLY
    tracked: bool = True  # if not, every reading is a defect of its own
    limit: float | None = None  # as readings like "<0.5" state it; they are no report of a defect
    below: Mask | None = None  # by reading: whether it found nothing, and says so by that limit
    source: str | None = "a table"  # None for several runs, whose notes name their sources

    @property
    def with_lapses(self) -> Readings:
        """The readings, and then the lapses, as a gauge with a limit would give them."""
        return self.readings if self.lapses is None else self.readings.joined(self.lapses)

    def problems(self) -> list[str]:
        """All that stands in the way of taking the readings for the true, whole histories."""
        unnamed = ["untracked defects are fitted through a gauge: pass --gauge-sd or --gauge-limit"]
        return [*unnamed * (not self.tracked), *self.signs_of_a_gauge(), *self.inconsistencies()]

    def signs_of_a_gauge(self) -> list[str]:
        """Readings that no perfect gauge gives: those below a limit, and negative ones."""
        signs = []
        if self.limit is not None:
            signs.append(
                f"some readings are below a limit of {self.limit:g}: pass --gauge-limit "
                f"{self.limit:g}, and --gauge-sd if they have errors"
            )
        if negative := self.readings.row[self.readings.level < 0].tolist():
            signs.append(
                f"{rows_named(negative)}: the level is negative; if the gauge's error made it so, "
                "pass --gauge-sd"
            )
        return signs

    def inconsistencies(self) -> list[str]:
        """Every conflicting duplicate, level that falls and defect that vanishes, in row order."""
        if not self.tracked:
            return []
        if self.lapses is not None:
            return Records(self.units, self.defects, self.with_lapses).inconsistencies()
        return [
            text for _, text in sorted([*self._conflicts(), *self._falls(), *self._vanishings()])
        ]

    def conflicts(self) -> list[str]:
        """The inconsistencies that no gauge explains: two results of one inspection."""
        if self.lapses is not None:
            return Records(self.units, self.defects, self.with_lapses).conflicts()
        return [text for _, text in sorted(self._conflicts())]

    def summary(self) -> str:
        """What was read, for the user to hold against the source."""
        time, defect = self.readings.time, self.readings.defect
        defects = int((~self.history.seen_before).sum())
        first, last = f"{time.min():.10g}", f"{time.max():.10g}"
        kind = "defect" if self.tracked else "untracked defect"
        lines = [
            f"Read {counted(len(self.units), 'unit')}, {counted(defects, kind)} and "
            f"{counted(len(time), 'reading')}, "
            + (f"at time {first}." if first == last else f"at times {first} to {last}.")
        ]
        if clean := int((defect < 0).sum()):
            lines.append(f"Of those readings, {clean:,} found nothing.")
        elif not self.tracked:
            lines.append("Every inspection found a defect. A fit needs the clean units listed too.")
        seen, again = self.history.sightings, self.history.seen_before
        steps = np.diff(seen.level, prepend=0)[again]
        if (steps < 0).any() and not (steps > 0).any():
            lines.append(
                "The levels never rise. If they are what is left of a wall, pass --nominal."
            )
        return "\n".join([*lines, *self.notes])

    @cached_property
    def ordered(self) -> tuple[Readings, Mask]:
        """The readings by unit, defect, time and level, and which are repeated by the next."""
        r = self.readings
        r = r.take(np.lexsort((r.level, r.time, r.defect, r.unit)))
        return r, np.r_[(np.diff([r.unit, r.defect, r.time]) == 0).all(axis=0), False]

    @cached_property
    def history(self) -> History:
        """Of duplicates, the highest level counts."""
        r, repeated = self.ordered
        r = r.take(~repeated)
        order = np.lexsort((r.time, r.unit))
        first = np.r_[True, (np.diff([r.unit[order], r.time[order]]) != 0).any(axis=0)]
        inspection = np.empty_like(order)
        inspection[order] = np.cumsum(first) - 1
        seen = r.take(found := r.defect >= 0)
        same = (np.diff([seen.unit, seen.defect], prepend=-1) == 0).all(axis=0)
        return History(r.unit[order][first], r.time[order][first], seen, inspection[found], same)

    def _about(self, r: Readings, k: int, text: str) -> tuple[int, str]:
        named = self.defects is not None and r.defect[k] >= 0
        defect = f", defect {self.defects[r.defect[k]]!r}" if self.defects and named else ""
        return int(r.row[k]), f"row {r.row[k]}, unit {self.units[r.unit[k]]!r}{defect}: {text}"

    def _conflicts(self) -> Iterator[tuple[int, str]]:
        r, repeated = self.ordered
        for k in np.flatnonzero(repeated[:-1] & (np.diff(r.level) > 0)).tolist():
            other = f"{r.level[k]:g} in duplicate row {r.row[k]}"
            text = f"the level {r.level[k + 1]:g} conflicts with {other}"
            if self.defects is None:
                text += "; if these are several defects without ids, pass --untracked"
            yield self._about(r, k + 1, text)
        seen = self.history.sightings
        empty = r.take(r.defect < 0)
        keys = empty.unit + 1j * empty.time  # in order, as complex numbers sort
        for k in np.flatnonzero(np.isin(seen.unit + 1j * seen.time, keys)).tolist():
            other = empty.row[np.searchsorted(keys, seen.unit[k] + 1j * seen.time[k])]
            yield self._about(seen, k, f"it conflicts with row {other}, which found nothing then")

    def _falls(self) -> Iterator[tuple[int, str]]:
        seen, same = self.history.sightings, self.history.seen_before
        for k in np.flatnonzero(same & (np.diff(seen.level, prepend=0) < 0)).tolist():
            before = f"{seen.level[k - 1]:g} (row {seen.row[k - 1]})"
            text = f"the level falls from {before} to {seen.level[k]:g}"
            yield self._about(seen, k, text)

    def _vanishings(self) -> Iterator[tuple[int, str]]:
        unit, time, seen, inspection, same = self.history
        followed = np.r_[unit, -1][inspection + 1] == seen.unit
        seen_next = np.r_[same[1:] & (np.diff(inspection) == 1), False][: len(same)]
        for k in np.flatnonzero(followed & ~seen_next).tolist():
            text = f"the defect vanishes by the next inspection, at {time[inspection[k] + 1]:g}"
            yield self._about(seen, k, text)

    def flat_readings(self) -> list[str]:
        """The readings that show no growth, which no gamma increment does."""
        seen, same = self.history.sightings, self.history.seen_before
        flat = np.where(
            same, np.diff(seen.level, prepend=0) == 0, (seen.level == 0) & (seen.time > 0)
        )
        text = "no growth; pass --resolution to treat that as growth below the gauge's resolution"
        return [self._about(seen, k, text)[1] for k in np.flatnonzero(flat).tolist()]


def numbered_defects(readings: Readings) -> tuple[tuple[str, ...], Readings]:
    """Make every sighting a defect of its own, numbered within its unit by time and size."""
    seen = np.flatnonzero(readings.defect >= 0)
    seen = seen[np.lexsort((-readings.level[seen], readings.time[seen], readings.unit[seen]))]
    owners, defect = readings.unit[seen], readings.defect.copy()
    defect[seen] = np.arange(len(seen)) - np.searchsorted(owners, owners)
    return tuple(str(k + 1) for k in range(defect.max() + 1)), readings._replace(defect=defect)


def listing(headline: str, problems: list[str]) -> str:
    """A message with a line for each problem, up to a screenful."""
    more = [f"and {len(problems) - _LISTED:,} more; Inspections.problems() lists them all"]
    return "\n  ".join([headline, *problems[:_LISTED], *more * (len(problems) > _LISTED)])
