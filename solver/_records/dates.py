"""Text cells as dates. What can be read in two ways is refused, never guessed.

The day, month and year are picked out here, since dateutil quietly swaps them when the order that
it is given does not fit. It supplies the names of months and days, and reads the time of day.
"""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, time
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from nhppgp._records.wording import Log, quoted
from nhppgp.quadrature._types import Array

DATE_ORDERS = ("dmy", "mdy", "ymd")

_LONGEST = 80  # characters; no date is longer, and the patterns below are slow on long text
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_LIKE_A_DATE = re.compile(
    rf"\d ?[-/.] ?\d+ ?[-/.] ?\d|\d ?[年년]|{_MONTH}[a-z]*\W*\d|\b\d{{8}}T\d"
    r"|\b\d\d? \d\d? \d{4}\b|\b\d{4} \d\d? \d\d?\b",
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_ISO = re.compile(
    r"(\d{4}-\d\d-\d\d|\d{8})([T ]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)?(Z|[+-]\d\d(:?\d\d)?)?)?"
)
_CLOCK = re.compile(
    r"(?<![\d:+-])(\d\d?[:h]\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\b\.?)?|\d\d? ?[ap]\.?m\b\.?)"
    r"( ?(Z|UTC|GMT)\b| ?[+-]\d\d?(:?\d\d)?(?!\d))?",
    re.IGNORECASE,
)
_NAMED_OFFSET = re.compile(r"(GMT|UTC) ?[+-] ?\d", re.IGNORECASE)
_ZONE_NAME = re.compile(r"\b[A-Z]{1,5}\b|[A-Za-z]/[A-Z]")
_FILLERS = frozenset("t at of on the st nd rd th utc gmt 年 月 日 년 월 일".split())  # noqa: SIM905
_INVALID = "is not a full, valid date"
_ZONE_REMEDY = "write the offset alone, as in 12:00+02:00, or leave the zone out"


class _Spelling(NamedTuple):
    """A date taken apart. A month that was named is a number here, and ``month_at`` its place."""

    fields: list[str]
    month_at: int | None
    weekday: int | None
    clock: time

    @property
    def has_short_year(self) -> bool:
        return all(len(field) <= 2 for field in self.fields)

    def read_as(self, order: str) -> datetime | None:
        """None if this is no date in that order. A full year in front, or a named month, rules."""
        if len(self.fields[0]) == 4:
            order = "ymd"
        elif self.month_at == 0:
            order = "mdy"
        elif self.month_at == 1 and (order == "mdy" or not self.has_short_year):
            order = "dmy"
        year, month, day = (self.fields[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or len(day) > 2 or self.month_at not in (None, order.index("m")):
            return None
        full_year = int(year) if len(year) == 4 else _names().convertyear(int(year))
        try:
            return datetime.combine(date(full_year, int(month), int(day)), self.clock)
        except ValueError:
            return None


def is_date(cell: str) -> bool:
    """Whether the cell is meant as a date, valid or not."""
    if len(cell) > _LONGEST or _THOUSANDS.fullmatch(cell):
        return False
    return bool(_LIKE_A_DATE.search(" ".join(cell.split())))


def seconds(
    cells: Sequence[str], place: Callable[[int], str], order: str | None, log: Log
) -> Array:
    """Seconds since 1970, in UTC where there is no offset. ``place`` names a cell by its index."""

    def about(cell: str, cause: str) -> str:
        return f"{place(cells.index(cell))}: {quoted(cell)} {cause}"

    moments, spellings = {}, {}
    for cell in dict.fromkeys(cells):
        try:
            if _ISO.fullmatch(cell):
                moments[cell] = _iso(cell)
            else:
                spellings[cell] = _spelling(cell)
        except ValueError as error:
            raise ValueError(about(cell, str(error))) from None
    moments |= _in_one_order(spellings, order, about)

    today, other_weekday = date.today(), []
    for cell, spelling in spellings.items():
        if spelling.has_short_year and moments[cell].date() > today:
            cause = f"would lie in the future, in {moments[cell].year}; write the year in full"
            raise ValueError(about(cell, cause))
        if spelling.weekday not in (None, moments[cell].weekday()):
            other_weekday.append(cell)
    if other_weekday:
        cell = other_weekday[0]
        doubt = about(cell, f"is read as {moments[cell].date()}, which is another day of the week")
        if order is None:
            raise ValueError(doubt)
        log.note(f"Check --date-order, for {doubt}.")
    known = {x: m.replace(tzinfo=m.tzinfo or UTC).timestamp() for x, m in moments.items()}
    return np.array([known[cell] for cell in cells])


def _in_one_order(
    spellings: dict[str, _Spelling], stated: str | None, about: Callable[[str, str], str]
) -> dict[str, datetime]:
    """The dates in the stated order, or else as every order that fits them all agrees on."""
    readings: dict[str, dict[str, datetime]] = {x: {} for x in DATE_ORDERS if stated in (None, x)}
    for cell, spelling in spellings.items():
        for order in list(readings):
            if moment := spelling.read_as(order):
                readings[order][cell] = moment
            else:
                del readings[order]
        if not readings:
            if not any(map(spelling.read_as, DATE_ORDERS)):
                raise ValueError(about(cell, _INVALID))
            which = stated or "of the dates before it"
            raise ValueError(about(cell, f"is not a valid date in the order {which}"))
    for cell, spelling in spellings.items():
        if len({moments[cell] for moments in readings.values()}) > 1:
            if spelling.has_short_year and "ymd" in readings:
                doubt = "its two-digit year could be a day"
            else:
                doubt = "nothing settles whether the day or the month comes first"
            remedy = f"pass --date-order {' or '.join(readings)}"
            raise ValueError(about(cell, f"is ambiguous: {doubt}; {remedy}"))
    return next(iter(readings.values()))


def _iso(cell: str) -> datetime:
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        raise ValueError(_INVALID) from None


def _spelling(cell: str) -> _Spelling:
    if len(cell) > _LONGEST:
        raise ValueError(_INVALID)
    if _NAMED_OFFSET.search(cell):
        raise ValueError(f"has an offset whose sign programs read in two ways; {_ZONE_REMEDY}")
    text, clock = " ".join(cell.split()), time()
    if found := _CLOCK.search(text):
        text, clock = f"{text[: found.start()]} {text[found.end() :]}", _clock(found[0])
    fields: list[str] = []
    month_at = weekday = None
    for word in re.findall(r"\d+|[^\W\d_]+", text):
        if word.isdecimal():
            fields.append(word)
        elif month_at is None and (month := _names().month(word)):
            month_at = len(fields)
            fields.append(str(month))
        elif _names().weekday(word) is not None:
            weekday = _names().weekday(word)
        elif word.lower() not in _FILLERS:
            if found and _ZONE_NAME.search(text[found.start() :]):
                raise ValueError(f"names a time zone, and such names are ambiguous; {_ZONE_REMEDY}")
            raise ValueError(_INVALID)
    if len(fields) != 3:
        raise ValueError(_INVALID)
    return _Spelling(fields, month_at, weekday, clock)


@lru_cache(maxsize=24 * 60)  # a day's minutes
def _clock(text: str) -> time:
    from dateutil import parser

    try:
        moment: datetime = parser.parse(text.upper(), default=datetime(2000, 1, 1))
        moment.utcoffset()  # raises if it is more than a day
    except (ValueError, OverflowError):
        raise ValueError("has no valid time of day") from None
    return moment.timetz()


@cache
def _names() -> Any:
    from dateutil import parser

    return parser.parserinfo()
