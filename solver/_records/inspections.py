"""``Inspections``, the public face of ``Records``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nhppgp._records.join import joined
from nhppgp._records.records import Records


@dataclass(frozen=True, eq=False)
class Inspections:
    """What inspections of some units found. Made by ``read_inspections``.

    ``units`` holds the names in natural order. The length is the number of readings. Printing the
    records tells what was read, and what was skipped and why. ``earlier + later`` joins two
    runs by the names of their units.
    """

    _records: Records

    @property
    def units(self) -> tuple[str, ...]:
        return self._records.units

    def __len__(self) -> int:
        return len(self._records.readings.row)

    def __repr__(self) -> str:
        notes = "; print it for the reader's notes" if self._records.notes else ""
        return f"<Inspections: {len(self)} readings of {len(self.units)} units{notes}>"

    def __str__(self) -> str:
        return self._records.summary()

    def __add__(self, other: "Inspections") -> "Inspections":
        if not isinstance(other, Inspections):
            return NotImplemented
        return Inspections(joined(self._records, other._records))

    def columns(self) -> dict[str, list[Any]]:
        """The long layout as a dict of lists, which a data frame and ``read_inspections`` take.

        None is an empty cell. Records that are untracked must be read as such again.
        """
        records, readings = self._records, self._records.with_lapses
        stating = [] if records.below is None else records.below.nonzero()[0].tolist()
        if records.limit is not None and not stating:  # then one more row must state the limit
            stating, extra = [len(readings.row)], readings.take(np.array([0]))
            readings = readings.joined(extra._replace(defect=np.array([-1])))
        unit, time, defect, level = (column.tolist() for column in readings[:4])
        levels = [x if k >= 0 else None for k, x in zip(defect, level, strict=True)]
        for k in stating:
            levels[k] = f"<{records.limit!r}"
        table: dict[str, list[Any]] = {"unit": [records.units[k] for k in unit], "time": time}
        if records.tracked and records.defects is not None:
            table["defect"] = [records.defects[k] if k >= 0 else None for k in defect]
        table["level"] = levels
        if not np.isnan(own := readings.thresholds).all():
            table["threshold"] = [None if np.isnan(x) else x for x in own.tolist()]
        return table

    def problems(self) -> list[str]:
        """What exact readings would not show: a limit, a negative level, and then in row order
        every conflicting duplicate, level that falls and defect that vanishes.
        """
        return self._records.signs_of_a_gauge() + self._records.inconsistencies()


def records_of(inspections: Inspections) -> Records:
    """What lies behind the public object. This is the one way in."""
    if not isinstance(inspections, Inspections):
        raise ValueError("records must come from read_inspections")
    return inspections._records  # noqa: SLF001
