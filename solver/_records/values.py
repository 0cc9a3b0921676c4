"""Text cells as numbers. What can be read in two ways is refused, never guessed."""

import contextlib
import math
import re
from collections.abc import Sequence

import numpy as np

from nhppgp._records.dates import is_date
from nhppgp.quadrature._types import Array

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"})

_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")


def _plain(cell: str) -> str:
    return _SPACED.sub("", cell.lstrip("'").replace("−", "-"))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)))


def is_absent(cell: str) -> bool:
    return cell.lower() in MISSING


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
