"""The records of two runs as one, as if their rows had stood in one file."""

import numpy as np
from numpy.typing import NDArray

from nhppgp._display import counted
from nhppgp._records import names
from nhppgp._records.records import Readings, Records, numbered_defects
from nhppgp._records.wording import listed, quoted
from nhppgp.quadrature._types import Integers, Mask


def joined(first: Records, second: Records) -> Records:
    """Units are matched by name, and so are tracked defects."""
    runs = first, second
    _check_alike(first, second)
    units, unit_places = _shared_names([run.units for run in runs])
    defects, defect_places = _shared_names([run.defects or ("",) for run in runs])
    parts, stated = [], []
    for run, units_now, defects_now in zip(runs, unit_places, defect_places, strict=True):
        r = run.with_lapses
        defect = np.where(r.defect < 0, -1, defects_now[r.defect])
        parts.append(r._replace(unit=units_now[r.unit], defect=defect))
        below = np.zeros(len(run.readings.row), bool) if run.below is None else run.below
        stated.append(np.r_[below, np.zeros(len(r.row) - len(below), bool)])
    readings, below = parts[0].joined(parts[1]), np.concatenate(stated)
    notes = [*_told(first), *_told(second), *_unmatched(units, unit_places)]

    if first.tracked:
        left_out = _blank_after_a_sighting(readings, len(units)) & ~below
        if left_out.any():
            notes.append(f"Blanks after a defect was seen, in all: {left_out.sum():,}.")
    else:
        _check_apart(parts[0], parts[1], units)
        left_out = (readings.defect < 0) & np.isin(_visits(readings), _visits(_seen(readings)))
        defects, readings = numbered_defects(readings)
    named = first.defects is not None
    return Records(
        units,
        defects if named else None,
        readings.take(~left_out),
        tuple(notes),
        readings.take(left_out) if named and first.tracked and left_out.any() else None,
        tracked=first.tracked,
        limit=second.limit if first.limit is None else first.limit,
        below=below[~left_out],
        source=None,
    )


def _check_alike(first: Records, second: Records) -> None:
    if first.tracked != second.tracked:
        raise ValueError("one run is tracked and the other is not; read both with tracked=False")
    if (first.defects is None) != (second.defects is None):
        raise ValueError(
            "one run has a defect column and the other has none; map it with --columns "
            "defect=HEADER, or pass --untracked"
        )
    if len({first.limit, second.limit} - {None}) > 1:
        raise ValueError(
            f"the runs state two limits, {first.limit:g} and {second.limit:g}, but records have "
            "one gauge; write every reading under the higher limit as below it"
        )


def _check_apart(first: Readings, second: Readings, units: tuple[str, ...]) -> None:
    """Without names, nothing would show that a defect was counted twice."""
    if len(shared := np.intersect1d(_visits(_seen(first)), _visits(_seen(second)))):
        raise ValueError(
            f"both runs have defects of unit {quoted(units[int(shared[0].real)])} at time "
            f"{shared[0].imag:g}, which could be the same ones; give each run its own time"
        )


def _shared_names(lists: list[tuple[str, ...]]) -> tuple[tuple[str, ...], list[Integers]]:
    """The names in either of two lists, and where each list's own stand among them."""
    distinct, places = names.encode([*lists[0], *lists[1]])
    return distinct, np.split(places, [len(lists[0])])


def _seen(readings: Readings) -> Readings:
    return readings.take(readings.defect >= 0)


def _visits(readings: Readings) -> NDArray[np.complex128]:
    """A key for each row's inspection."""
    return np.asarray(readings.unit + 1j * readings.time)


def _blank_after_a_sighting(readings: Readings, units: int) -> Mask:
    seen, first = _seen(readings), np.full(units, np.inf)
    np.minimum.at(first, seen.unit, seen.time)
    return np.asarray((readings.defect < 0) & (readings.time > first[readings.unit]))


def _told(run: Records) -> list[str]:
    """A run's own summary under its name, since its row numbers are its own."""
    if run.source is None:
        return list(run.notes)
    return [f"From {run.source}:", *(f"  {line}" for line in run.summary().splitlines())]


def _unmatched(units: tuple[str, ...], places: list[Integers]) -> list[str]:
    lone = [quoted(units[k]) for k in np.setxor1d(places[0], places[1]).tolist()]
    if not lone:
        return []
    return [f"Not in every run, by name: {counted(len(lone), 'unit')}, {listed(lone)}."]
