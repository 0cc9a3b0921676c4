"""How a new unit starts, as the rows at time 0 tell it."""

from typing import NamedTuple

import numpy as np

from nhppgp._inference.likelihood import one_defect_from_the_start
from nhppgp._records import Records

_MANY = 5  # later inspections that find nothing new, before it looks like more than chance


class Origin(NamedTuple):
    """``initial_defects`` and ``initial_level``, and what the user should know about them."""

    defects: int
    level: float
    unseen: int  # the defects that a unit with no row at time 0 is taken to start with
    notes: tuple[str, ...]


def origin_of(records: Records, level: float | None, stated_defects: float | None) -> Origin:
    """The mean start of the units that were inspected at time 0, apart from what is stated."""
    _, time, seen, inspection, seen_before = records.history
    counts = np.bincount(inspection, minlength=len(time))[time == 0]
    starts, later = seen.level[seen.time == 0], seen.level[~seen_before & (seen.time > 0)]
    notes = []

    if one_defect_from_the_start(records):
        if stated_defects not in (None, 1):
            raise ValueError(
                f"initial_defects is fixed at {stated_defects:g}, but records with no defect "
                "column have one defect in each unit from time 0"
            )
        defects, unseen, arrived = 1, 0, later[:0]
        notes.append("Each unit has one defect, which is present from time 0.")
        if level is None and not len(starts):
            notes.append(
                "No row is at time 0, so it starts at level 0; if not, pass --initial-level."
            )
    elif stated_defects is not None:
        arrived, defects, unseen = later, int(stated_defects), int(stated_defects)
    else:
        arrived, unseen, defects = later, 0, int(counts.mean() + 0.5) if len(counts) else 0
        if len(starts) and not len(arrived):
            defects = max(defects, 1)  # or nothing would ever grow
        if len(counts) and np.ptp(counts):
            notes.append(
                f"Units start with {counts.min()} to {counts.max()} defects; initial_defects is "
                f"{defects}, from their mean of {counts.mean():.3g}."
            )
        if defects and (unlisted := len(records.units) - len(counts)):
            notes.append(
                "Units with no row at time 0 are taken to start without defects, unless "
                f"initial_defects is fixed: {unlisted:,}."
            )
        if not len(counts) and (each := _only_at_first(records)):
            notes.append(
                "No defect appears after its unit's first inspection. If they were there from new, "
                f"pass --fix initial_defects={each}."
            )

    if level is None and len(starts):
        level = float(starts.mean() if np.ptp(starts) else starts[0])
        if (arrived < level).any():
            notes.append(
                f"Defects at time 0 have a mean level of {level:.6g}, but later ones are seen "
                "below that. So initial_level is 0, and a unit's own start needs its levels."
            )
            level = 0.0
        elif np.ptp(starts):
            notes.append(
                f"Defects start at levels from {starts.min():.6g} to {starts.max():.6g}; "
                f"initial_level is their mean, {level:.6g}."
            )
    if level and one_defect_from_the_start(records) and len(later) and len(starts):
        notes.append(
            f"Units with no row at time 0 are taken to start at {level:.6g}: {len(later):,}."
        )
    return Origin(defects, level or 0.0, unseen, tuple(notes))


def _only_at_first(records: Records) -> int:
    """The count of defects, if every one of many inspections finds the same; else 0."""
    _, time, _, inspection, _ = records.history
    counts = np.bincount(inspection, minlength=len(time))
    repeated = len(time) - len(records.units) >= _MANY
    return int(counts[0]) if repeated and not np.ptp(counts) else 0


def start_problems(records: Records, origin: Origin, flat_allowed: bool) -> list[str]:
    """First readings after time 0 that cannot have grown from this origin."""
    (unit, time, seen, inspection, _), level = records.history, origin.level
    counts = np.bincount(inspection, minlength=len(time))
    short = (np.diff(unit, prepend=-1) != 0) & (time > 0) & (counts < origin.unseen)
    missing = [
        f"unit {records.units[unit[k]]!r}: its first inspection finds {counts[k]} of the "
        f"{origin.unseen} initial defects"
        for k in np.flatnonzero(short).tolist()
    ]
    first = ~records.history.seen_before & (seen.time > 0)
    stuck = (seen.level == level) & (level > 0) & (not flat_allowed)
    return missing + [
        f"row {seen.row[k]}, unit {records.units[seen.unit[k]]!r}: "
        + (
            f"no growth from the initial level of {level:g}; pass --resolution"
            if stuck[k]
            else f"the level {seen.level[k]:g} is below the initial level of {level:g}"
        )
        for k in np.flatnonzero(first & (stuck | (seen.level < level))).tolist()
    ]
