"""``read_inspections``."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nhppgp import _checks as checks
from nhppgp._records.assemble import assemble
from nhppgp._records.cells import Cells
from nhppgp._records.columns import Columns
from nhppgp._records.dates import DATE_ORDERS, is_date
from nhppgp._records.grid import Grid
from nhppgp._records.inspections import Inspections
from nhppgp._records.long import Long
from nhppgp._records.rows import Sheet, text_of
from nhppgp._records.sources import load
from nhppgp._records.tally import Choice
from nhppgp._records.times import SECONDS, Clock
from nhppgp._records.wide import Wide
from nhppgp._records.wording import Log

LAYOUTS = ("long", "wide", "columns")


def read_inspections(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    layout: str = "long",
    install_date: str | float | datetime.date | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    nominal: float | None = None,
    time: str | float | datetime.date | None = None,
    tracked: bool = True,
    where: Mapping[str, Any] | None = None,
    fill_down: bool = False,
) -> Inspections:
    """Read inspection records.

    A missing reading, such as n/a, is left out, and one like <0.5 is below the gauge's limit.

    Parameters
    ----------
    source : path, data frame or dict
        A CSV, TSV, text or xlsx file, or a table of columns.
    columns : dict, optional
        The source's own headers for unit, time, level, and the optional defect, installed and
        threshold.
    layout : {"long", "wide", "columns"}
        "long" has a row for each reading; an empty defect and level is an inspection that found
        nothing. "wide" is a row of times and then a row for each unit. "columns" is a column of
        times and then a column for each unit. Without a defect column each unit has one defect.
    install_date : str, float or date, optional
        When the units were new, on the clock of the times. A column "installed" can say it instead.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "years"}, optional
        What to convert dates to.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates that leave it open.
    decimal : {".", ","}, optional
        The decimal mark, for numbers that leave it open.
    sheet : str, optional
        The name of a workbook's sheet.
    encoding : str, optional
        The code page of a text file.
    nominal : float, optional
        The level is this less the reading, as the loss of a wall whose thickness was measured.
    time : str, float or date, optional
        The time of every row, for a run that has no time column: an age, or a date.
    tracked : bool
        False if the defects have no ids that last. Every reading is then a defect of its own.
    where : dict, optional
        The rows that are defects, as in ``{"Event": ["metal loss", "cluster"]}``, whatever their
        case. Any other row shows only that its unit was inspected.
    fill_down : bool
        Whether a row without a unit belongs to the unit above it.

    Returns
    -------
    Inspections
        Print it to see what was read, and what was skipped and why. Join several runs with ``+``.

    Raises
    ------
    ValueError
        For what cannot be read, or could be read in two ways. The message names the row.

    Examples
    --------
    >>> table = {"pipe": ["a", "a", "b"], "time": [1, 2, 2], "depth": [0.4, 0.9, 0.7]}
    >>> print(ng.read_inspections(table, columns={"unit": "pipe", "level": "depth"}))
    Read 2 units, 2 defects and 3 readings, at times 1 to 2.
    """
    for name, value, choices in (
        ("time unit", time_unit, SECONDS),
        ("date order", date_order, DATE_ORDERS),
        ("decimal mark", decimal, (".", ",")),
    ):
        if value is not None:
            checks.one_of(name, value, choices)
    if nominal is not None:
        nominal = float(checks.positive("nominal", nominal))
    clock = Clock(
        None if install_date is None else str(install_date).strip(), time_unit, date_order
    )
    checks.one_of("layout", layout, LAYOUTS)
    reader: Long | Grid
    if layout == "long":
        reader = Long(columns or {}, _stated_time(time), Choice.of(where), fill_down)
    elif columns:
        raise ValueError(f"the {layout} layout has no columns to map")
    elif time is not None or not tracked or where or fill_down:
        raise ValueError("--time, --untracked, --where and --fill-down are for the long layout")
    else:
        reader = Wide() if layout == "wide" else Columns()

    log, is_path = Log(), isinstance(source, str | os.PathLike)
    name = (str(source) if is_path else "a table") + f", sheet {sheet!r}" * (sheet is not None)
    try:
        table = load(source, reader, sheet, encoding, log)
        cells = _cells(reader, table, log)
        records = assemble(cells, table, clock, decimal, nominal, bool(tracked), log)
    except ValueError as error:
        named = is_path and str(source) not in str(error)
        raise ValueError(f"{name}: {error}" if named else str(error)) from None
    return Inspections(replace(records, source=name))


def _stated_time(time: str | float | datetime.date | None) -> str | None:
    """As a cell would hold it. A number's point is decimal, whatever the file's own mark."""
    if time is None:
        return None
    text = text_of(time).strip()
    return text if is_date(text) else text_of(float(checks.finite("time", time)))


def _cells(reader: Long | Grid, sheet: Sheet, log: Log) -> Cells:
    try:
        cells = reader.cells(sheet, log) if sheet.rows else None
    except ValueError as error:
        if sheet.flaws and all(flaw.message != str(error) for flaw in sheet.flaws):
            raise ValueError(f"{error}. Note too that {sheet.flaws[0].message}") from None
        raise
    if cells is None or not cells.rows:
        raise ValueError("there are no readings")
    return cells
