"""What a row without a level says: that nothing was found, or that the reading is missing.

A missing reading is left out, as if that inspection had not been made. Taken for "nothing found",
it would make a worn unit look new.
"""

from typing import NamedTuple

import numpy as np

from nhppgp._records import values
from nhppgp._records.cells import Cells
from nhppgp._records.records import Readings
from nhppgp._records.wording import Log, quoted, rows_named
from nhppgp.quadrature._types import Array, Integers, Mask


class Gaps(NamedTuple):
    """The rows that are left out."""

    missing: Mask
    lapsed: Mask  # of those, the ones that report no defect in a unit known to have one


def redundant(cells: Cells, readings: Readings, tracked: bool, log: Log) -> Mask:
    """The rows that show only that a unit was inspected, where another row shows it too.

    Those are the rows that ``where`` did not pick, and among untracked defects any blank one.
    """
    others = np.array(cells.others or np.zeros(len(cells.rows)), dtype=bool)
    if tracked and not others.any():
        return others
    measured, named = ~np.isnan(readings.level), readings.defect >= 0
    idle = others if tracked else _empty(cells, measured, named) & ~named
    inspection = np.unique(readings.unit + 1j * readings.time, return_inverse=True)[1]
    beside_a_defect = idle & np.isin(inspection, inspection[~idle])
    log.skip(readings.row[beside_a_defect & ~others].tolist(), "no level, beside rows with one")
    first = np.zeros_like(idle)
    first[np.unique(inspection, return_index=True)[1]] = True
    return np.asarray(beside_a_defect | (idle & ~first))


def find_gaps(
    cells: Cells, readings: Readings, units: tuple[str, ...], tracked: bool, log: Log
) -> Gaps:
    """Here ``readings.defect`` is -1 only where a row names no defect, or the source has none.

    A reading below a limit has that limit for its level.
    """
    unit, time, defect, level, row, _ = readings
    measured, named = ~np.isnan(level), defect >= 0
    empty = _empty(cells, measured, named)
    after_a_sighting = (time > _first_time(unit, time, measured)) & tracked
    if named.any():
        pair = np.unique(unit + 1j * defect, return_inverse=True)[1]
        unexplained = named & empty & (time <= _first_time(pair, time, measured))
        if unexplained.any():
            raise ValueError(
                f"{rows_named(row[unexplained].tolist())}: a defect has no level; "
                "write n/a if it was not measured"
            )
    blank = empty & after_a_sighting
    missing = blank | (~measured & ~empty)
    log.skip(row[missing & ~blank].tolist(), "the reading is missing")
    log.skip(row[blank].tolist(), "a blank after a defect was seen is a missing reading")
    if "defect" in cells.columns and (blank & ~named).any():
        log.note("Through a gauge with a limit, such a row without a defect is no report instead.")

    lapsed = np.zeros_like(missing)
    if "defect" in cells.columns and missing.any():
        lapsed = blank & ~named
        missing |= _incomplete(readings, missing & ~lapsed, measured, units, log)
    unread = np.bincount(unit[~missing], minlength=len(units)) == 0
    if unread.any():
        first = int(unread.argmax())
        raise ValueError(
            f"{rows_named(row[unit == first].tolist())}: unit {quoted(units[first])} has no "
            "reading but missing ones; delete its rows, or put # before them"
        )
    return Gaps(missing, lapsed)


def _empty(cells: Cells, measured: Mask, named: Mask) -> Mask:
    """Which rows have an empty level, and not a mark for a missing one.

    Some programs write NA or a dash in every empty cell. A row that names no defect and has such a
    level counts as empty, unless other rows show that the file does leave cells empty.
    """
    rows = np.flatnonzero(~measured)
    words = [cells.columns["level"][k].lower() for k in rows.tolist()]
    empty = np.zeros_like(measured)
    empty[rows] = [word in values.EMPTY for word in words]
    if "defect" in cells.columns and not (empty & ~named).any():
        placeholder = np.zeros_like(measured)
        placeholder[rows] = [word in values.PLACEHOLDERS for word in words]
        empty |= placeholder & ~named
    return empty


def _first_time(group: Integers, time: Array, chosen: Mask) -> Array:
    """For each row, the earliest time among the chosen rows of its group."""
    first = np.full(group.max() + 1, np.inf)
    np.minimum.at(first, group[chosen], time[chosen])
    return first[group]


def _incomplete(
    readings: Readings, missing: Mask, measured: Mask, units: tuple[str, ...], log: Log
) -> Mask:
    """The real readings of inspections at which another defect of the unit was not measured.

    Defects speed each other up, so an inspection is of use only as a whole. Leaving an earlier one
    out loses precision and nothing else. The latest cannot go: it may show that the unit failed.
    """
    unit, time, defect, _, row, _ = readings
    inspection = np.unique(unit + 1j * time, return_inverse=True)[1]
    sighting = inspection + 1j * defect
    unmeasured = missing & ~np.isin(sighting, sighting[measured])
    incomplete: Mask = measured & np.isin(inspection, inspection[unmeasured])
    latest_whole = -_first_time(unit, -time, measured & ~incomplete)
    if (latest := incomplete & (time > latest_whole)).any():
        k = int(latest.argmax())
        rows = row[unmeasured & (inspection == inspection[k])].tolist()
        raise ValueError(
            f"{rows_named(rows)}: a level is missing from the latest readings of unit "
            f"{quoted(units[unit[k]])}, at {time[k]:g}, while its other defects were measured; "
            "give the level, or put # before every row of that inspection"
        )
    log.skip(row[incomplete].tolist(), "another level of the same inspection is missing")
    return incomplete
