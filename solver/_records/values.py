"""Text cells as numbers and dates. What can be read in two ways is refused, never guessed."""

import contextlib
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache

import numpy as np

from nhppgp.quadrature._types import Array

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"})
SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
    "weeks": 604800,
    "years": 31557600,
}
DATE_ORDERS = ("dmy", "mdy")

_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")
_NUMERIC_DATE = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})(?!\d)")
_DATE = re.compile(
    r".*(\d[-/.]\d+[-/.]\d|\d年|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W+\d)", re.I
)


def _plain(cell: str) -> str:
    return _SPACED.sub("", cell.lstrip("'").replace("−", "-"))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)))


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell)) and not any(
        pattern.fullmatch(cell) for pattern in _GROUPED.values()
    )


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The decimal marks that some cell proves. 1,234 proves nothing, and 1,234,567 a point."""
    marks = set()
    for cell in set(cells):
        last = max(",.", key=cell.rfind)
        if last in cell and is_number(cell) and not is_date(cell):
            if cell.count(last) > 1:
                marks.add("." if last == "," else ",")
            elif not _GROUPED[last].fullmatch(cell):
                marks.add(last)
    return marks


def numbers(cells: Sequence[str], rows: Sequence[int], what: str, decimal: str | None) -> Array:
    """NaN for an empty cell. With ``decimal`` None, a mark that may group thousands is an error."""
    if decimal == "." and "_" not in "".join(cells):
        with contextlib.suppress(ValueError):
            values = np.array([cell or "nan" for cell in cells], dtype=float)
            if not np.isinf(values).any():
                return values
    known: dict[str, float] = {}
    for cell, row in zip(cells, rows, strict=True):
        if cell not in known:
            try:
                known[cell] = _number(cell, decimal)
            except ValueError as error:
                raise ValueError(f"row {row}: the {what} {cell!r} {error}") from None
    return np.array([known[cell] for cell in cells], dtype=float)


def _number(cell: str, decimal: str | None) -> float:
    if cell.lower() in MISSING:
        return math.nan
    if not is_number(cell):
        raise ValueError("is not a number")
    text = _plain(cell)
    if decimal is None and ("," in text or "." in text):
        raise ValueError(
            "is ambiguous: its mark may be decimal or may group thousands; "
            "say which is decimal with --decimal"
        )
    grouping = "." if decimal == "," else ","
    whole, _, fraction = text.partition(decimal or ".")
    if grouping in fraction or (grouping in whole and not _GROUPED[grouping].fullmatch(whole)):
        raise ValueError(f"does not fit the decimal mark {decimal!r} that is in use")
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(text.replace(grouping, "").replace(",", "."))):
            return value
    raise ValueError("is not a finite number")


def dates(cells: Sequence[str], places: Sequence[str | int], order: str | None) -> Array:
    """Seconds since 1970. ``places`` says where each cell is: a row's number, or a name."""
    from dateutil import parser

    def where(cell: str) -> str:
        place = places[cells.index(cell)]
        return f"row {place}" if isinstance(place, int) else place

    fields = {cell: match for cell in dict.fromkeys(cells) if (match := _NUMERIC_DATE.match(cell))}
    proofs = {
        "dmy" if int(m[1]) > 12 else "mdy"
        for m in fields.values()
        if max(int(m[1]), int(m[2])) > 12
    }
    doubtful = [cell for cell, m in fields.items() if int(m[1]) != int(m[2])]
    if order is None and doubtful and len(proofs) != 1:
        raise ValueError(
            f"{where(doubtful[0])}: the date {doubtful[0]!r} is ambiguous: nothing settles "
            "whether the day or the month comes first; pass --date-order dmy or mdy"
        )
    day_first = (order or min(proofs, default="dmy")) == "dmy"

    @cache
    def seconds(cell: str) -> float:
        try:
            if cell in fields and int(fields[cell][2 if day_first else 1]) > 12:
                raise ValueError
            text = re.sub("[年月]", "-", cell).replace("日", " ")
            first, second = (
                parser.parse(
                    text, dayfirst=day_first and cell in fields, default=datetime(year, k, k)
                )
                for year, k in ((2000, 1), (2001, 3))
            )
            if first != second:  # a part of the date was missing
                raise ValueError
        except (ValueError, OverflowError):
            raise ValueError(f"{where(cell)}: {cell!r} is not a full, valid date") from None
        return float((first if first.tzinfo else first.replace(tzinfo=UTC)).timestamp())

    return np.array([seconds(cell) for cell in cells], dtype=float)
