"""Text cells as numbers. What can be read in two ways is refused, never guessed."""

import contextlib
import math
import re
from collections.abc import Sequence

import numpy as np

from nhppgp._records.dates import is_date
from nhppgp._records.wording import quoted
from nhppgp.quadrature._types import Array

EMPTY = frozenset({"", "none"})
# These may be a program's way to write an empty cell, or may say that a reading is missing.
PLACEHOLDERS = frozenset({"na", "nan", "null", "<na>", "\\n", "-", "--", "–", "—"})
MISSING = frozenset({"n/a", "#n/a", "n.a.", "n.a", "?", "missing", "not measured"})
_ABSENT = EMPTY | PLACEHOLDERS | MISSING

_ASCII = str.maketrans("−．０１２３４５６７８９", "-.0123456789", "\u200b")
_LONGEST = 400  # characters; enough for any float written out in full
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?")


class Stored(str):
    """A number that its source held as one, so that its point is decimal in any locale."""

    __slots__ = ()


def _plain(cell: str) -> str:
    return _SPACED.sub("", cell.lstrip("'").translate(_ASCII))


def is_number(cell: str) -> bool:
    return len(cell) <= _LONGEST and bool(_NUMBER.fullmatch(_plain(cell)))


def is_absent(cell: str) -> bool:
    return cell.lower() in _ABSENT


def bound_in(cell: str, sign: str) -> str | None:
    """The number in a cell like "<0.5", if it has this sign."""
    number = cell[1:].strip()
    return number if cell.startswith(sign) and is_number(number) else None


def decimal_marks(columns: list[list[str]], delimiter: str | None) -> list[str | None]:
    """Each column's decimal mark: its own cells decide, and failing that the other columns'."""
    if delimiter != ";" and not any("," in "".join(cells) for cells in columns):
        return ["."] * len(columns)
    proofs = [_proven_marks(cells) for cells in columns]
    return [max(own or set().union(*proofs), default=None) for own in proofs]


def _proven_marks(cells: Sequence[str]) -> set[str]:
    """The decimal marks that some cell proves. 1,234 proves nothing, and 1,234,567 a point."""
    marks = set()
    for cell in {cell for cell in cells if type(cell) is not Stored}:
        last = max(",.", key=cell.rfind)
        if last in cell and is_number(cell) and not is_date(cell):
            if cell.count(last) > 1:
                marks.add("." if last == "," else ",")
            elif not _GROUPED[last].fullmatch(_plain(cell)):
                marks.add(last)
    return marks


def numbers(cells: Sequence[str], rows: Sequence[int], what: str, decimal: str | None) -> Array:
    """NaN for an absent value. With ``decimal`` None, a mark is ambiguous and an error."""
    if decimal == "." and "_" not in "".join(cells):
        with contextlib.suppress(ValueError):
            values = np.array([cell or "nan" for cell in cells], dtype=float)
            if all(is_absent(cells[k]) for k in np.flatnonzero(~np.isfinite(values)).tolist()):
                return values
    known: dict[tuple[str, str | None], float] = {}
    found = []
    for cell, row in zip(cells, rows, strict=True):
        key = cell, "." if type(cell) is Stored else decimal
        if key not in known:
            try:
                known[key] = _number(*key)
            except ValueError as error:
                raise ValueError(f"row {row}: the {what} {quoted(cell)} {error}") from None
        found.append(known[key])
    return np.array(found, dtype=float)


def _number(cell: str, decimal: str | None) -> float:
    if is_absent(cell):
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
