"""How a new unit starts, as the rows at time 0 tell it."""

from typing import NamedTuple

import numpy as np

from nhppgp._inference.likelihood import one_defect_from_the_start
from nhppgp._model import Model
from nhppgp._records import Records
from nhppgp.quadrature._types import Array, Integers

_MANY = 5  # later inspections that find nothing new, before it looks like more than chance


class Origin(NamedTuple):
    """``initial_defects`` and ``initial_level``, and what the user should know about them."""

    defects: int
    level: float
    unseen: int  # the defects that a unit with no row at time 0 is taken to start with
    notes: tuple[str, ...]


def origin_of(records: Records, level: float | None, defects: int | None) -> Origin:
    """The mean start of the units that were inspected at time 0, apart from what is stated."""
    unseen, notes = defects or 0, list[str]()
    if one_defect_from_the_start(records):
        if defects not in (None, 1):
            raise ValueError(
                f"initial_defects is fixed at {defects}, but records with no defect column have "
                "one defect in each unit from time 0"
            )
        defects, notes = 1, ["Each unit has one defect, which is present from time 0."]
    elif defects is None:
        defects = _mean_count(records, notes)
    level = _mean_level(records, notes) if level is None else level
    return Origin(defects, level, unseen, tuple(notes))


def levels_of_a_new_unit(records: Records, model: Model) -> list[float] | None:
    """The mean start, if the model cannot hold it because later defects start lower."""
    starts, later = _first_levels(records)
    if not (len(starts) and model.initial_defects) or model.initial_level:
        return None
    if not _too_high(records, starts, later):
        return None
    return [float(starts.mean())] * model.initial_defects


def start_problems(records: Records, origin: Origin, flat_allowed: bool) -> list[str]:
    """First readings after time 0 that cannot have grown from this origin."""
    (unit, time, seen, _, seen_before), counts = records.history, _counts(records)
    short = (np.diff(unit, prepend=-1) != 0) & (time > 0) & (counts < origin.unseen)
    problems = [
        f"unit {records.units[unit[k]]!r}: its first inspection finds {counts[k]} of the "
        f"{origin.unseen} initial defects"
        for k in np.flatnonzero(short).tolist()
    ]
    start = f"the initial level of {origin.level:g}"
    for k in np.flatnonzero(~seen_before & (seen.time > 0) & (seen.level <= origin.level)).tolist():
        place = f"row {seen.row[k]}, unit {records.units[seen.unit[k]]!r}"
        if seen.level[k] < origin.level:
            problems.append(f"{place}: the level {seen.level[k]:g} is below {start}")
        elif origin.level and not flat_allowed:  # at 0 the records list it themselves
            problems.append(f"{place}: no growth from {start}; pass --resolution")
    return problems


def _counts(records: Records) -> Integers:
    """The defects that each inspection found."""
    return np.bincount(records.history.inspection, minlength=len(records.history.time))


def _first_levels(records: Records) -> tuple[Array, Array]:
    """Of the defects seen at time 0, and of those first seen later."""
    seen, seen_before = records.history.sightings, records.history.seen_before
    return seen.level[seen.time == 0], seen.level[~seen_before & (seen.time > 0)]


def _too_high(records: Records, starts: Array, later: Array) -> bool:
    """Whether a defect arrives and is seen below the mean start."""
    return not one_defect_from_the_start(records) and bool((later < starts.mean()).any())


def _mean_count(records: Records, notes: list[str]) -> int:
    counts, time = _counts(records), records.history.time
    if not len(at_start := counts[time == 0]):
        if counts[0] and not np.ptp(counts) and len(time) - len(records.units) >= _MANY:
            notes.append(
                "No defect appears after its unit's first inspection. If they were there from "
                f"new, pass --fix initial_defects={counts[0]}."
            )
        return 0

    defects = int(at_start.mean() + 0.5)
    if at_start.any() and not len(_first_levels(records)[1]):
        defects = max(defects, 1)  # or nothing would ever grow
    if np.ptp(at_start):
        notes.append(
            f"Units start with {at_start.min()} to {at_start.max()} defects; initial_defects is "
            f"{defects}, from their mean of {at_start.mean():.3g}."
        )
    if defects and (unlisted := len(records.units) - len(at_start)):
        notes.append(
            "Units with no row at time 0 are taken to start without defects, unless "
            f"initial_defects is fixed: {unlisted:,}."
        )
    return defects


def _mean_level(records: Records, notes: list[str]) -> float:
    (starts, later), alone = _first_levels(records), one_defect_from_the_start(records)
    if not len(starts):
        if alone:
            notes.append("No row is at time 0, so it starts at 0; if not, pass --initial-level.")
        return 0.0

    level = float(starts.mean() if np.ptp(starts) else starts[0])
    if _too_high(records, starts, later):
        notes.append(
            f"Defects at time 0 have a mean level of {level:.6g}, but later ones are seen below "
            "that. So initial_level is 0, and the life of a unit that starts as these do needs "
            "its levels; a written scenario has them."
        )
        return 0.0
    if np.ptp(starts):
        notes.append(
            f"Defects start at levels from {starts.min():.6g} to {starts.max():.6g}; "
            f"initial_level is their mean, {level:.6g}."
        )
    if level and alone and len(later):
        notes.append(
            f"Units with no row at time 0 are taken to start at {level:.6g}: {len(later):,}."
        )
    return level
