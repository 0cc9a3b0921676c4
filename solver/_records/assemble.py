"""The text of each reading as records, with the checks that hold for every layout."""

import re
from collections.abc import Callable

import numpy as np

from nhppgp._records import names, times, values
from nhppgp._records.cells import SPREADSHEET_ERROR, Cells
from nhppgp._records.missing import find_gaps
from nhppgp._records.records import Readings, Records
from nhppgp._records.rows import Sheet
from nhppgp._records.wording import Log, quoted, rows_named
from nhppgp.quadrature._types import Array, Integers, Mask

_SUMMARIES = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")
_DITTO = ('"', '""', "''", "”", "“", "„", "〃", "ditto")
# Western names have an accent here and there. A run of them, or a gap, is another alphabet.
_FOREIGN = re.compile(r"[^\0-\x7f]{3,}|\ufffd")


def assemble(
    cells: Cells,
    sheet: Sheet,
    clock: times.Clock,
    decimal: str | None,
    nominal: float | None,
    log: Log,
) -> Records:
    text, rows = cells.columns, np.array(cells.rows)
    if sheet.guessed_code_page:
        _check_code_page([*text["unit"], *text.get("defect", ())], log)
    units, unit = _units(text["unit"], rows)
    level_mark = time_mark = decimal
    if decimal is None:
        timed = [] if times.are_dates(text["time"]) else text["time"] + text.get("installed", [])
        level_mark, time_mark = values.decimal_marks([text["level"], timed], sheet.delimiter)
    level = _levels(values.numbers(text["level"], cells.rows, "level", level_mark), nominal, rows)
    time = times.ages(cells, [units[k] for k in unit.tolist()], clock, time_mark, log)
    _refuse(rows, time < 0, "the time is negative, or before the install date")
    _refuse(rows, np.isinf(time), "the time is too large")

    measured, defects, defect = ~np.isnan(level), None, np.full_like(unit, -1)
    if "defect" in text:
        defects, defect = names.encode(text["defect"])
        nameless = _called(defects, defect, values.is_absent)
        _refuse(rows, measured & _called(defects, defect, "".__eq__), "a level has no defect")
        _refuse(rows, _called(defects, defect, _is_ditto), "the defect is a ditto mark; name it")
        defect = np.where(nameless & ~measured, -1, defect)
    gaps = find_gaps(cells, Readings(unit, time, defect, level, rows), units, log)
    readings = Readings(unit, time, np.where(measured, np.maximum(defect, 0), -1), level, rows)
    lapses = readings.take(gaps.lapsed) if gaps.lapsed.any() else None
    return Records(units, defects, readings.take(~gaps.missing), log.lines(), lapses)


def _refuse(rows: Integers, where: Mask, cause: str) -> None:
    if where.any():
        raise ValueError(f"{rows_named(rows[where].tolist())}: {cause}")


def _called(distinct: tuple[str, ...], index: Integers, test: Callable[[str], object]) -> Mask:
    """Which rows have a name that passes the test."""
    return np.array([bool(test(name)) for name in distinct])[index]


def _is_ditto(name: str) -> bool:
    return name.lower() in _DITTO


def _units(cells: list[str], rows: Integers) -> tuple[tuple[str, ...], Integers]:
    units, unit = names.encode(cells)
    _refuse(rows, _called(units, unit, "".__eq__), "the unit is empty")
    _refuse(rows, _called(units, unit, _is_ditto), "the unit is a ditto mark; name it")
    lost = _called(units, unit, lambda x: x.lower() == "n/a" or SPREADSHEET_ERROR.fullmatch(x))
    _refuse(rows, lost, "the unit's name is missing")
    summary = _called(units, unit, lambda name: name.lower().rstrip(":") in _SUMMARIES)
    _refuse(rows, summary, "this looks like a summary of other rows; remove it, or rename the unit")
    return units, unit


def _levels(read: Array, nominal: float | None, rows: Integers) -> Array:
    _refuse(rows, read < 0, "the level is negative")
    if nominal is None:
        return read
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
