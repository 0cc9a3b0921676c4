"""The text of each reading as records, with the checks that hold for every layout."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nhppgp._records import names, times, values
from nhppgp._records.cells import SPREADSHEET_ERROR, Cells
from nhppgp._records.missing import find_gaps, redundant
from nhppgp._records.records import Readings, Records, numbered_defects
from nhppgp._records.rows import Sheet
from nhppgp._records.wording import Log, quoted, rows_named
from nhppgp.quadrature._types import Array, Integers, Mask

_SUMMARIES = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")
_NO_DEFECT = "a level has no defect; name it, or pass --untracked"
# Western names have an accent here and there. A run of them, or a gap, is another alphabet.
_FOREIGN = re.compile(r"[^\0-\x7f]{3,}|\ufffd")


def assemble(
    cells: Cells,
    sheet: Sheet,
    clock: times.Clock,
    decimal: str | None,
    nominal: float | None,
    tracked: bool,
    log: Log,
) -> Records:
    cells = cells if tracked else _each_its_own(cells)
    text, rows = cells.columns, np.array(cells.rows)
    if sheet.guessed_code_page:
        _check_code_page([*text["unit"], *text.get("defect", ())], log)
    units, unit = _units(text["unit"], rows)
    sizes, below = _without_signs(text["level"], rows, nominal)
    level_mark = time_mark = decimal
    if decimal is None:
        timed = [] if times.are_dates(text["time"]) else text["time"] + text.get("installed", [])
        level_mark, time_mark = values.decimal_marks([sizes, timed], sheet.delimiter)
    level = _levels(values.numbers(sizes, cells.rows, "level", level_mark), nominal, rows)
    limit = _limit(level[below], rows[below], log)
    time = times.ages(cells, [units[k] for k in unit.tolist()], clock, time_mark, log)
    _refuse(rows, time < 0, "the time is negative, or before the install date")
    _refuse(rows, np.isinf(time), "the time is too large")
    defects, defect = _defects(text.get("defect"), ~np.isnan(level), below, rows)
    threshold = _thresholds(cells, level_mark, sheet.delimiter, log)

    readings = Readings(unit, time, defect, level, rows, threshold)
    if (spare := redundant(cells, readings, tracked, log)).any():
        cells, readings, below = cells.take((~spare).tolist()), readings.take(~spare), below[~spare]
    gaps = find_gaps(cells, readings, units, tracked, log)
    kept = ~gaps.missing & ~_said_by_omission(readings, below, defects is not None)
    reported = ~np.isnan(readings.level) & ~below
    readings = readings._replace(
        defect=np.where(reported, np.maximum(readings.defect, 0), -1),
        level=np.where(reported, readings.level, np.nan),
    )
    lapses = readings.take(gaps.lapsed) if gaps.lapsed.any() else None
    readings = readings.take(kept)
    if not tracked:
        defects, readings = numbered_defects(readings)
    return Records(
        units,
        defects,
        readings,
        log.lines(),
        lapses,
        tracked=tracked,
        limit=limit,
        below=below[kept],
    )


def _thresholds(cells: Cells, mark: str | None, delimiter: str | None, log: Log) -> Array | None:
    """Each row's own threshold, or NaN. ``mark`` is the decimal mark, if the levels showed it."""
    if (text := cells.columns.get("threshold")) is None:
        return None
    mark = mark or values.decimal_marks([text], delimiter)[0]
    thresholds = values.numbers(text, cells.rows, "threshold", mark)
    _refuse(np.array(cells.rows), thresholds <= 0, "the threshold must be positive, or blank")
    if stated := int((thresholds > 0).sum()):
        log.note(f"Rows that give their defect a threshold of its own: {stated:,}.")
    return thresholds


def _each_its_own(cells: Cells) -> Cells:
    """A name for every row that stands for a defect, measured or not, in place of any ids."""
    ids = cells.columns.get("defect", [""] * len(cells.rows))
    named = [
        not (values.is_absent(name) and values.is_absent(level)) or level.lower() in values.MISSING
        for name, level in zip(ids, cells.columns["level"], strict=True)
    ]
    own = [str(k) if is_defect else "" for k, is_defect in enumerate(named)]
    return replace(cells, columns=cells.columns | {"defect": own})


def _defects(
    cells: list[str] | None, measured: Mask, below: Mask, rows: Integers
) -> tuple[tuple[str, ...] | None, Integers]:
    """The names, and each row's place among them, or -1 if it names none."""
    if cells is None:
        return None, np.full(len(rows), -1)
    defects, defect = names.encode(cells)
    sized, nameless = measured & ~below, _called(defects, defect, values.is_absent)
    _refuse(rows, sized & _called(defects, defect, "".__eq__), _NO_DEFECT)
    _refuse(rows, _called(defects, defect, names.is_ditto), "the defect is a ditto mark; name it")
    return defects, np.where(nameless & ~sized, -1, defect)


def _without_signs(
    cells: list[str], rows: Integers, nominal: float | None
) -> tuple[list[str], Mask]:
    """The numbers, and which are limits, as in "<0.5". For what is left of a wall it is ">9.5"."""
    below, every_cell = np.zeros(len(cells), dtype=bool), "".join(cells)
    if "<" not in every_cell and ">" not in every_cell:
        return cells, below
    sign, opposite = "<>" if nominal is None else "><"
    beyond = np.array([values.bound_in(cell, opposite) is not None for cell in cells])
    _refuse(rows, beyond, "the level is only known to be above some size; give its value")
    bounds = [values.bound_in(cell, sign) for cell in cells]
    below[:] = [bound is not None for bound in bounds]
    return [bound or cell for bound, cell in zip(bounds, cells, strict=True)], below


def _limit(stated: Array, rows: Integers, log: Log) -> float | None:
    if not len(stated):
        return None
    limit = float(stated.max())
    cause = f"the limit is lower than the {limit:g} of row {rows[stated.argmax()]}"
    _refuse(rows, stated < limit, f"{cause}; write every reading under that as below it")
    log.note(f"Below the limit of {limit:g}, and so not reported: {rows_named(rows.tolist())}.")
    return limit


def _said_by_omission(readings: Readings, below: Mask, named: bool) -> Mask:
    """The readings below the limit whose inspection reports other defects, and so needs no row."""
    if not below.any():
        return below
    reported = ~np.isnan(readings.level) & ~below
    inspection = np.unique(readings.unit + 1j * readings.time, return_inverse=True)[1]
    sighting = inspection + 1j * readings.defect
    twice = below & np.isin(sighting, sighting[reported])
    cause = "the defect has a level in another row too"
    _refuse(readings.row, twice, cause if named else f"{cause}; if they are two, pass --untracked")
    return np.asarray(below & np.isin(inspection, inspection[reported]))


def _refuse(rows: Integers, where: Mask, cause: str) -> None:
    if where.any():
        raise ValueError(f"{rows_named(rows[where].tolist())}: {cause}")


def _called(distinct: tuple[str, ...], index: Integers, test: Callable[[str], object]) -> Mask:
    """Which rows have a name that passes the test."""
    return np.array([bool(test(name)) for name in distinct])[index]


def _units(cells: list[str], rows: Integers) -> tuple[tuple[str, ...], Integers]:
    units, unit = names.encode(cells)
    _refuse(
        rows,
        _called(units, unit, "".__eq__),
        "the unit is empty; if it is the one above, pass --fill-down",
    )
    _refuse(rows, _called(units, unit, names.is_ditto), "the unit is a ditto mark; name it")
    lost = _called(units, unit, lambda x: x.lower() == "n/a" or SPREADSHEET_ERROR.fullmatch(x))
    _refuse(rows, lost, "the unit's name is missing")
    summary = _called(units, unit, lambda name: name.lower().rstrip(":") in _SUMMARIES)
    _refuse(rows, summary, "this looks like a summary of other rows; remove it, or rename the unit")
    return units, unit


def _levels(read: Array, nominal: float | None, rows: Integers) -> Array:
    if nominal is None:
        # A gauge's error takes a few small levels below 0. It does not outweigh the others.
        _refuse(rows, (read < 0) & (np.nansum(read) <= 0), "the level is negative")
        return read
    _refuse(rows, read < 0, "the level is negative")
    _refuse(rows, read > nominal, f"the reading is above the --nominal of {nominal:g}")
    return times.difference(np.full_like(read, nominal), read)


def _check_code_page(cells: list[str], log: Log) -> None:
    every_name = " ".join(dict.fromkeys(cells))
    if not every_name.isascii():
        log.note("The names are read as Windows-1252. If they look wrong, pass --encoding.")
    if odd := _FOREIGN.search(every_name):
        raise ValueError(
            f"the code page is ambiguous: as Western European, a name reads {quoted(odd[0])}; "
            "name it with --encoding, such as cp1251, or save the file as UTF-8"
        )
