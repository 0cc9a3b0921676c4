"""Counts, rows and cells as messages name them, and the log of what a reader left out."""

from collections.abc import Iterable
from string import ascii_uppercase

_LISTED = 10  # rows or names: enough to find the pattern, and still one line
_QUOTED = 40  # characters of a cell


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= _QUOTED else cell[:_QUOTED] + "...")


def listed(items: list[str], most: int = _LISTED) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def rows_named(numbers: Iterable[int]) -> str:
    rows = [str(number) for number in sorted(set(numbers))]
    return f"row {rows[0]}" if len(rows) == 1 else f"rows {listed(rows)}"


def cell_name(row: int, column: int) -> str:
    """As a spreadsheet has it. Columns count from 0."""
    letters, left = "", column + 1
    while left:
        left, letter = divmod(left - 1, 26)
        letters = ascii_uppercase[letter] + letters
    return f"{letters}{row}"


class Log:
    """What a reader skipped or had to decide, to be told to the user."""

    def __init__(self) -> None:
        self._skipped: dict[str, list[int]] = {}
        self._notes: list[str] = []

    def skip(self, rows: Iterable[int], why: str) -> None:
        self._skipped.setdefault(why, []).extend(rows)

    def note(self, sentence: str) -> None:
        self._notes.append(sentence)

    def lines(self) -> tuple[str, ...]:
        skips = (f"Skipped {rows_named(x)}: {why}." for why, x in self._skipped.items() if x)
        return (*skips, *self._notes)
