"""Records as the intervals between inspections, which the likelihood treats as independent."""

from dataclasses import dataclass, fields

import numpy as np

from nhppgp._records import Records
from nhppgp.quadrature._types import Array, Integers, Mask


@dataclass(frozen=True)
class Intervals:
    """Intervals with the same number of new defects. The old ones need only four sums."""

    start: Array
    length: Array
    old: Integers
    flat: Integers  # old defects that showed no growth
    rise: Array  # the sum of the others' increments
    log_rise: Array  # and the sum of their logarithms
    new: Array  # the levels of the new defects, largest first: shape (interval, defect)

    def __len__(self) -> int:
        return len(self.start)

    def part(self, rows: slice) -> "Intervals":
        return Intervals(*(getattr(self, field.name)[rows] for field in fields(self)))


def one_defect_from_the_start(records: Records) -> bool:
    """Whether each unit has a single defect, which no inspection ever found absent."""
    return records.defects is None and bool((records.readings.defect >= 0).all())


def intervals_of(records: Records, initial_level: float) -> list[Intervals]:
    """Every interval of consistent records, grouped by the number of new defects."""
    unit, time, seen, inspection, seen_before = records.history
    start = np.where(np.diff(unit, prepend=-1) == 0, np.r_[0.0, time[:-1]], 0.0)
    old = seen_before | one_defect_from_the_start(records)
    rise = np.where(seen_before, np.diff(seen.level, prepend=0.0), seen.level - initial_level)

    def count(chosen: Mask) -> Integers:
        return np.bincount(inspection[chosen], minlength=len(time))

    grown = old & (rise > 0)
    rises, logs = (
        np.bincount(inspection[grown], x, len(time)).astype(float)
        for x in (rise[grown], np.log(rise[grown]))
    )
    present, flat, born = count(old), count(old & ~grown), count(~old)
    levels = rise[~old][np.lexsort((-rise[~old], inspection[~old]))]
    first = np.cumsum(born) - born

    groups = []
    for size in np.unique(born[time > 0]):
        rows = np.flatnonzero((born == size) & (time > 0))
        new = levels[first[rows, None] + np.arange(size)]
        groups.append(
            Intervals(
                start[rows],
                (time - start)[rows],
                present[rows],
                flat[rows],
                rises[rows],
                logs[rows],
                new,
            )
        )
    return groups
