"""The time of each reading as the age of its unit."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from nhppgp._records import dates, values
from nhppgp._records.cells import Cells
from nhppgp._records.wording import Log, quoted
from nhppgp.quadrature._types import Array

SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
    "weeks": 604800,
    "years": 31557600,
}

_DAY_NUMBERS = (10_000, 80_000)  # how a spreadsheet stores the dates of 1927 to 2119
_CALENDAR_YEARS = (1900, 2100)
_YEAR_AND_MONTH = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])")
_COMPACT_DATE = re.compile(_YEAR_AND_MONTH.pattern + r"(0[1-9]|[12]\d|3[01])")
_UNREAD = "if the times are ages already, leave that column unread with --columns installed="


@dataclass(frozen=True)
class Clock:
    """What the user stated about the times."""

    install_date: str | None
    unit: str | None
    date_order: str | None


def are_dates(times: list[str]) -> bool:
    first = next((cell for cell in times if not values.is_absent(cell)), "")
    return dates.is_date(first) or all(
        _COMPACT_DATE.fullmatch(x) or dates.is_date(x) for x in times
    )


def ages(cells: Cells, units: list[str], clock: Clock, decimal: str | None, log: Log) -> Array:
    """Each time less its unit's installation, if that is given. ``units`` names each reading's."""
    times = cells.columns["time"]
    absent = {cell for cell in set(times) if values.is_absent(cell)}
    if absent:
        row = next(row for row, cell in zip(cells.rows, times, strict=True) if cell in absent)
        raise ValueError(f"row {row}: the time is empty")
    installed = _installed(cells, units, clock.install_date, log)
    if are_dates(times):
        end, start = _dates(cells, installed, clock, log)
        age: Array = (end - start) / SECONDS[str(clock.unit)]
    elif installed is None:
        stated = values.numbers(times, cells.time_rows, "time", decimal)
        _check_ages(stated, clock.unit, log)
        return stated
    else:
        end, start = _numbers(cells, installed, clock, decimal)
        age = difference(end, start) * _conversion(end, clock.unit, log)

    first_start: dict[str, float] = {}
    for row, unit, each in zip(cells.rows, units, start.tolist(), strict=True):
        if first_start.setdefault(unit, each) != each:
            raise ValueError(
                f"row {row}: unit {quoted(unit)} was installed at another time in an earlier row; "
                "if it was replaced, give the new one a name of its own"
            )
    return age


def difference(minuends: Array, subtrahends: Array) -> Array:
    """Subtraction of the decimals as they were written, so that 10 less 7.9 is 2.1 and no less."""
    pairs, index = np.unique(minuends + 1j * subtrahends, return_inverse=True, equal_nan=False)
    exact = [float(Decimal(repr(x.real)) - Decimal(repr(x.imag))) for x in pairs.tolist()]
    return np.array(exact)[index]


def _installed(cells: Cells, units: list[str], stated: str | None, log: Log) -> list[str] | None:
    """When each reading's unit was new. One row of the unit may say it for all."""
    column = cells.columns.get("installed")
    if column is not None and all(map(values.is_absent, column)):
        column = None
    if stated is not None:
        if column is not None:
            log.note("The install date that was given replaces the column 'installed'.")
        return [stated] * len(units)
    if column is None:
        return None
    given = {unit: x for unit, x in zip(units, column, strict=True) if not values.is_absent(x)}
    for row, unit in zip(cells.rows, units, strict=True):
        if unit not in given:
            raise ValueError(f"row {row}: nothing says when unit {quoted(unit)} was installed")
    return [
        given[unit] if values.is_absent(x) else x for unit, x in zip(units, column, strict=True)
    ]


def _dates(
    cells: Cells, installed: list[str] | None, clock: Clock, log: Log
) -> tuple[Array, Array]:
    times = cells.columns["time"]
    if clock.unit is None or installed is None:
        raise ValueError(
            f"the times are dates, such as {quoted(times[0])}: pass --time-unit, and "
            "--install-date unless there is a column 'installed'"
        )

    def place(index: int) -> str:
        if index < len(times):
            return f"row {cells.time_rows[index]}"
        if clock.install_date is None:
            return f"row {cells.rows[index - len(times)]}"
        return "the install date"

    seconds = dates.seconds([*times, *installed], place, clock.date_order, log)
    return seconds[: len(times)], seconds[len(times) :]


def _numbers(
    cells: Cells, installed: list[str], clock: Clock, decimal: str | None
) -> tuple[Array, Array]:
    """Times and installations that are numbers on one clock, such as calendar years."""
    times = cells.columns["time"]
    end = values.numbers(times, cells.time_rows, "time", decimal)
    if clock.install_date is not None:
        if not values.is_number(installed[0]) or are_dates(installed):
            raise ValueError(
                f"an install date was given, but the time {quoted(times[0])} is no date"
            )
        decimal = "."  # it comes from the command, not from the file
    elif are_dates(installed):
        raise ValueError(
            f"row {cells.rows[0]}: 'installed' is the date {quoted(installed[0])}, but the time "
            f"{quoted(times[0])} is a number; write both alike, or, {_UNREAD}"
        )
    if all(map(_YEAR_AND_MONTH.fullmatch, [*times, *installed])):
        raise ValueError(
            f"row {cells.rows[0]}: the time {quoted(times[0])} looks like a year and a month; "
            "write full dates"
        )
    start = values.numbers(installed, cells.rows, "time of installation", decimal)
    if clock.install_date is None and (end < start).any():
        row = cells.rows[int(np.argmax(end < start))]
        raise ValueError(f"row {row}: the time is before 'installed'; {_UNREAD}")
    return end, start


def _conversion(times: Array, unit: str | None, log: Log) -> float:
    """What turns a difference of plain numbers into the unit that was asked for."""
    if unit is None:
        return 1.0
    if _within(times, _DAY_NUMBERS) and SECONDS[unit] >= SECONDS["days"]:
        log.note("The times are taken as a spreadsheet's day numbers.")
        return SECONDS["days"] / SECONDS[unit]
    calendar_years = _within(times, _CALENDAR_YEARS) and unit != "years"
    if calendar_years or (times.min() >= _DAY_NUMBERS[0] and unit != "seconds"):
        raise ValueError(
            f"the times are numbers such as {times[0]:.10g}, which may not count {unit}: write "
            "them as dates, or leave out --time-unit to take them as they stand"
        )
    return 1.0


def _check_ages(times: Array, unit: str | None, log: Log) -> None:
    """Refuse times that no unit has lived, and which must therefore come from a calendar."""
    day_numbers = unit in ("weeks", "years") and times.min() >= _DAY_NUMBERS[0]
    if day_numbers or (unit == "years" and _within(times, _CALENDAR_YEARS)):
        raise ValueError(
            f"the time {times[0]:.10g} is no age in {unit}: say when the units were new, on the "
            "same clock, with --install-date or a column 'installed'"
        )
    if unit is not None:
        log.note("The times are numbers, so --time-unit converts nothing.")
    elif _within(times, _CALENDAR_YEARS):
        log.note("The times are taken as ages. If they are calendar years, pass --install-date.")


def _within(times: Array, span: tuple[int, int]) -> bool:
    return bool(span[0] <= times.min() and times.max() <= span[1])
