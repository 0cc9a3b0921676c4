"""What every layout is turned into, and the rules for rows that all layouts share."""

import bisect
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

from nhppgp._records.dates import is_date
from nhppgp._records.rows import Flaw, Row
from nhppgp._records.values import is_absent, is_number
from nhppgp._records.wording import Log, quoted

SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!)", re.IGNORECASE)
ABOVE_HEADER = "above the header"
REPEATED_HEADER = "the header again"
UNITS_ROW = "units of measurement"
COMMENTED_OUT = "commented out"

_SHORT_NAME = re.compile(r"#\S|# \d")  # as in #12, which is a common name for a unit


@dataclass
class Cells:
    """Text for each reading, by role. An optional role may be lacking."""

    columns: dict[str, list[str]]
    rows: list[int]
    row_of_times: int | None = None  # if they do not stand in the rows of the readings
    others: list[bool] | None = None  # the rows that ``where`` did not pick; they have no level

    def take(self, kept: list[bool]) -> "Cells":
        columns = {role: list(compress(cells, kept)) for role, cells in self.columns.items()}
        others = None if self.others is None else list(compress(self.others, kept))
        return Cells(columns, list(compress(self.rows, kept)), self.row_of_times, others)

    @property
    def time_rows(self) -> list[int]:
        return self.rows if self.row_of_times is None else [self.row_of_times] * len(self.rows)


@lru_cache(maxsize=1024)  # the first rows are split at each delimiter in turn
def header_key(header: str) -> str:
    """A header without its case and its kind of spaces."""
    return re.sub(r"[\s_]+", " ", header.replace("\u200b", "")).strip().casefold()


def without_brackets(key: str) -> str:
    """Without a unit of measurement at its end, as in "time (h)"."""
    return re.split(r"[(\[]", key, maxsplit=1)[0].rstrip() if key.endswith((")", "]")) else key


def is_numeric(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def are_units_of_measurement(cells: list[str]) -> bool:
    """Whether these cells, where numbers belong, say "years", "mm" or "[1000 h]" instead."""
    words = [cell for cell in cells if cell == "-" or not is_absent(cell)]  # "-" for no dimension
    return bool(words) and all(
        word.startswith(("(", "[")) or not re.search(r"\d", word) for word in words
    )


def is_marked(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//")) and not SPREADSHEET_ERROR.fullmatch(row.cells[0])


def without_comments(rows: list[Row], first_column: str, log: Log) -> list[Row]:
    """``first_column`` says what a row starts with: "names", "numbers" or "unread" text.

    It is "literal" if a row that holds a number is never a comment.
    """
    marked = [row for row in rows if is_marked(row)]
    if not marked:
        return rows
    others = {row.cells[0] for row in rows if not is_marked(row)}
    if first_column == "unread" and others and all(map(is_numeric, others)):
        first_column = "numbers"
    numbered = any(cell[:1].isdigit() for cell in others)
    comments = {row.number for row in marked if _is_comment(row, first_column, others, numbered)}
    log.skip(comments, COMMENTED_OUT)
    return [row for row in rows if row.number not in comments]


def _is_comment(row: Row, first_column: str, others: set[str], numbered: bool) -> bool:
    """``others`` are the first cells without a #. ``numbered``: one starts with a digit."""
    cell = row.cells[0]
    if first_column == "numbers" or not any(map(is_numeric, row.cells[1:])):
        return True
    if first_column == "literal":
        return False
    if not others and (first_column == "unread" or _SHORT_NAME.match(cell)):
        return cell.startswith("##")  # every row starts with a #, so that alone says nothing
    if first_column == "names":
        if not cell[1:2].isdigit() or cell[1:] in others:
            return True
        if not numbered:
            return False
    elif cell.lstrip("# ") in others - {""}:
        return True
    raise ValueError(
        f"row {row.number}: {quoted(cell)} may start a comment or belong to a reading; "
        "delete the row or the #"
    )


def check_flaws(flaws: tuple[Flaw, ...], rows: list[Row], columns: Collection[int]) -> None:
    """Refuse a flaw that touches the rows and columns that are read."""
    numbers = [row.number for row in rows] if flaws else []
    for flaw in flaws:
        nearest = bisect.bisect_left(numbers, flaw.rows.start)
        in_a_row = nearest < len(numbers) and numbers[nearest] in flaw.rows
        if in_a_row and any(column in flaw.columns for column in columns):
            raise ValueError(flaw.message)


def short_row(row: Row) -> ValueError:
    return ValueError(
        f"row {row.number} has too few cells, and spaces do not show which is empty; write NA there"
    )
