"""``read_inspections``."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

from nhppgp import _checks as checks
from nhppgp._records import times
from nhppgp._records.assemble import assemble
from nhppgp._records.dates import DATE_ORDERS
from nhppgp._records.inspections import Inspections
from nhppgp._records.layouts import Long, Wide
from nhppgp._records.sheet import load
from nhppgp._records.wording import Log

LAYOUTS = ("long", "wide")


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
    nominal: float | None = None,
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
    if nominal is not None:
        nominal = float(checks.positive("nominal", nominal))
    reader = Wide() if layout == "wide" else Long(columns or {})
    try:
        table = load(source, reader.score, sheet, encoding)
        cells = reader.cells(table.rows) if table.rows else None
        if cells is None or not cells.rows:
            raise ValueError("there are no readings")
        clock = times.Clock(
            None if install_date is None else str(install_date), time_unit, date_order
        )
        return Inspections(assemble(cells, table, clock, decimal, nominal, Log()))
    except ValueError as error:
        named = isinstance(source, str | os.PathLike) and str(source) not in str(error)
        raise ValueError(f"{source}: {error}" if named else str(error)) from None
