"""``read_inspections``."""

import datetime
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nhppgp import _checks as checks
from nhppgp._records import times, values
from nhppgp._records.dates import DATE_ORDERS
from nhppgp._records.inspections import Inspections, Readings, Records
from nhppgp._records.layouts import Cells, Long, Wide
from nhppgp._records.sheet import load
from nhppgp._records.wording import Log
from nhppgp.quadrature._types import Array, Integers, Mask

LAYOUTS = ("long", "wide")
_SUMMARIES = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")


def read_inspections(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    layout: str = "long",
    install_date: str | datetime.date | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Inspections:
    """Read records from CSV, TSV, text or xlsx, from a data frame, or from a dict of columns.

    The long layout has the columns unit, time, defect and level; ``columns`` maps those names to
    the source's own. An empty defect and level is an inspection that found nothing. Without a
    defect column each unit has one defect. The wide layout is a row of times and a row per unit.

    Times that are dates need a ``time_unit``, and an ``install_date`` or a column "installed".
    ``date_order`` (such as "dmy") and ``decimal`` ("." or ",") settle what the file leaves open.
    """
    checks.one_of("layout", layout, LAYOUTS)
    for name, value, choices in (
        ("time unit", time_unit, times.SECONDS),
        ("date order", date_order, DATE_ORDERS),
        ("decimal mark", decimal, (".", ",")),
    ):
        if value is not None:
            checks.one_of(name, value, choices)
    if columns and layout == "wide":
        raise ValueError("the wide layout has no columns to map")
    reader = Wide() if layout == "wide" else Long(columns or {})
    try:
        rows, delimiter, guessed_code_page = load(source, reader.score, sheet, encoding)
        cells = reader.cells(rows) if rows else None
        if cells is None or not cells.rows:
            raise ValueError("there are no readings")
        text = cells.columns
        dated = times.are_dates(text["time"])
        marks = _decimals([text["level"], [] if dated else text["time"]], delimiter, decimal)
        level = values.numbers(text["level"], cells.rows, "level", marks[0])
        log = Log()
        clock = times.Clock(
            None if install_date is None else str(install_date), time_unit, date_order
        )
        time = times.ages(cells, text["unit"], clock, marks[1], log)
        if guessed_code_page and (odd := re.search(r"[^\0-\x7f]{3,}", " ".join(text["unit"]))):
            raise ValueError(
                f"the code page is ambiguous: as Western European, a unit's name reads {odd[0]!r}; "
                "name it with --encoding, such as cp1251, or save the file as UTF-8"
            )
        return _assemble(cells, time, level, log)
    except ValueError as error:
        named = isinstance(source, str | os.PathLike) and str(source) not in str(error)
        raise ValueError(f"{source}: {error}" if named else str(error)) from None


def _decimals(
    columns: list[list[str]], delimiter: str | None, stated: str | None
) -> list[str | None]:
    """Each column's decimal mark: its own cells decide, and failing that the other column's."""
    if stated or (delimiter != ";" and not any("," in "".join(cells) for cells in columns)):
        return [stated or "."] * len(columns)
    proofs = [values.decimal_marks(cells) for cells in columns]
    return [max(own or set().union(*proofs), default=None) for own in proofs]


def _assemble(cells: Cells, time: Array, level: Array, log: Log) -> Inspections:
    def refuse(where: Mask, cause: str) -> None:
        if where.any():
            rows = list(dict.fromkeys(np.array(cells.rows)[where].tolist()))
            listed = ", ".join(map(str, rows[:10])) + (" and more" if len(rows) > 10 else "")
            raise ValueError(f"row{'s' * (len(rows) > 1)} {listed}: {cause}")

    units, unit = _encode(cells.columns["unit"])
    refuse((unit == 0) & (units[0] == ""), "the unit is empty")
    summary = np.array([name.lower().rstrip(":") in _SUMMARIES for name in units])[unit]
    refuse(summary, "this looks like a summary of other rows; remove it, or rename the unit")
    refuse(time < 0, "the time is negative, or before the install date")
    refuse(level < 0, "the level is negative")
    found, defects, defect = ~np.isnan(level), None, np.zeros_like(unit)
    if "defect" in cells.columns:
        defects, defect = _encode(cells.columns["defect"])
        blank = np.array([name.lower() in values.MISSING for name in defects])[defect]
        refuse(~found & ~blank, "a defect has no level")
        refuse(found & (defect == 0) & (defects[0] == ""), "a level has no defect")
    readings = Readings(unit, time, np.where(found, defect, -1), level, np.array(cells.rows))
    return Inspections(Records(units, defects, readings, log.lines()))


def _encode(cells: Sequence[str]) -> tuple[tuple[str, ...], Integers]:
    """The distinct names in natural order, so that the order of rows changes nothing."""
    names = sorted(
        set(cells), key=lambda name: (re.sub(r"\d+", lambda m: m[0].zfill(20), name), name)
    )
    index = {name: k for k, name in enumerate(names)}
    return tuple(names), np.array([index[cell] for cell in cells])
