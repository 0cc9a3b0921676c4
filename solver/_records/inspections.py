"""``Inspections``, the public face of ``Records``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nhppgp._records.join import joined
from nhppgp._records.records import Records


@dataclass(frozen=True, eq=False)
class Inspections:
    """What inspections of some units found. Made by ``read_inspections``.

    The length is the number of readings. Printing the records tells what was read, and what was
    skipped and why. ``earlier + later`` joins two runs by the names of their units.

    Examples
    --------
    >>> earlier = ng.read_inspections({"unit": ["a", "b"], "level": [0.4, 0.7]}, time=1)
    >>> later = ng.read_inspections({"unit": ["a", "b"], "level": [0.9, 1.1]}, time=2)
    >>> earlier + later
    <Inspections: 4 readings of 2 units; print it for the reader's notes>
    """

    _records: Records

    @property
    def units(self) -> tuple[str, ...]:
        """The names of the units, as a tuple in natural order.

        Examples
        --------
        >>> ng.read_inspections({"unit": ["p10", "p9"], "level": [0.4, 0.7]}, time=1).units
        ('p9', 'p10')
        """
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
        """The records in the long layout.

        Returns
        -------
        dict of lists
            A data frame and ``read_inspections`` take it. None is an empty cell. Records that are
            untracked must be read as such again.

        Examples
        --------
        >>> ng.read_inspections({"unit": ["a", "b"], "level": [0.4, 0.7]}, time=1).columns()
        {'unit': ['a', 'b'], 'time': [1.0, 1.0], 'level': [0.4, 0.7]}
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
        """What exact readings would not show.

        Returns
        -------
        list of str
            A reporting limit, a negative level, and then in row order every conflicting duplicate,
            level that falls and defect that vanishes.

        Examples
        --------
        >>> table = {"unit": ["a", "a"], "time": [1, 2], "level": [0.7, 0.4]}
        >>> len(ng.read_inspections(table).problems())
        1
        """
        return self._records.signs_of_a_gauge() + self._records.inconsistencies()


def records_of(inspections: Inspections) -> Records:
    """What lies behind the public object. This is the one way in."""
    if not isinstance(inspections, Inspections):
        raise ValueError("records must come from read_inspections")
    return inspections._records  # noqa: SLF001
