"""What every source is turned into: numbered rows of text cells."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from nhppgp._records.values import Stored

MAX_ROWS = 2_000_000
MAX_BYTES = 256 * 2**20
PREVIEW = 60  # rows that are searched for a header, and that pick a delimiter or a sheet
UNKNOWN = "=?"  # stands for a formula without a value, so that its cell is not taken for empty


class Row(NamedTuple):
    """A row that is not blank: its number as the user sees it, and its trimmed cells."""

    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Flaw(NamedTuple):
    """Cells whose text is not what a spreadsheet shows. They matter only if they are read."""

    rows: range
    columns: range
    message: str
    merged: bool = False  # then the first cell holds the text, and the others are empty


@dataclass(frozen=True)
class Sheet:
    """``delimiter`` is None unless the rows came from text."""

    rows: list[Row]
    delimiter: str | None = None
    aligned: bool = False  # by runs of spaces, in which an empty cell leaves no trace
    literal: bool = False  # from a program, where a name that starts with # is no comment
    guessed_code_page: bool = False
    flaws: tuple[Flaw, ...] = ()


class Judge(Protocol):
    """What a layout can say about the first rows of a sheet."""

    def score(self, sheet: Sheet) -> float:
        """The higher, the more the rows look like this layout."""

    def holds_records(self, sheet: Sheet) -> bool:
        """Whether the rows are meant as records, even if they have mistakes."""


def check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"there are more than {MAX_ROWS:,} rows, which is past the limit")


def trimmed(rows: Iterable[tuple[int, list[str]]]) -> list[Row]:
    """Without the space around cells, the empty cells at the end of a row, and blank rows."""
    kept = []
    for number, raw in rows:
        cells = [cell if type(cell) is Stored else cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append(Row(number, cells))
    return kept


def text_of(value: Any) -> str:
    """A typed cell as text that reads back the same."""
    if isinstance(value, float | np.floating):
        return "" if value != value else Stored(repr(float(value)).removesuffix(".0"))
    text = str(value)
    if value is None or (not isinstance(value, str) and text in ("<NA>", "NaT")):
        return ""
    return value.isoformat() if isinstance(value, datetime.date) else text
