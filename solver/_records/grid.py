"""What the wide layout and the layout in columns share: times on one edge, units on the other."""

import math
import re
from abc import ABC, abstractmethod

from nhppgp._display import counted
from nhppgp._records import cells as common
from nhppgp._records.cells import Cells, header_key, is_numeric, without_brackets
from nhppgp._records.rows import UNKNOWN, Row, Sheet
from nhppgp._records.values import is_absent
from nhppgp._records.wording import Log, cell_name, quoted

UNIT_WORDS = re.compile(
    r"(unit|name|id|serial|specimen|sample|item)s?( (id|name|number|no\.?|#)| ?[/\\].*)?|#|no\.?"
)
TIME_WORDS = re.compile(r"(time|date|age|hour|day|week|month|year|cycle)s?\b.*|[th]")
NOTE_WORDS = re.compile(r"(note|comment|remark)s?\b.*")

_SPANS = "(?:second|sec|minute|min|hour|hr|day|week|wk|month|mo|year|yr|k?cycle|mile)s?"
_LABELLED_TIME = re.compile(
    rf"(?P<before>(?:{_SPANS}|time|age) ?=?|t ?=)? ?(?P<number>[\d.,]*\d(?: \d{{3}})*)"
    rf" ?[(\[]?(?P<after>{_SPANS}|[shdwya]|kh|km)?\.?[)\]]?"
)
_LIKE_A_LEVEL = re.compile(r"\W{0,3}\d")
_LONGEST_LABEL = 40  # characters


class Grid(ABC):
    """A layout with one defect for each unit, where a cell without a number is no inspection."""

    @abstractmethod
    def cells(self, sheet: Sheet, log: Log) -> Cells: ...

    @abstractmethod
    def holds_records(self, sheet: Sheet) -> bool: ...

    def score(self, sheet: Sheet) -> float:
        """All readings without a mistake tie. Short of that, the more numbers the better."""
        if self._is_sound(sheet):
            return math.inf
        return sum(sum(map(is_numeric, row.cells)) for row in sheet.rows if len(row.cells) > 1)

    def _is_sound(self, sheet: Sheet) -> bool:
        try:
            cells = self.cells(sheet, Log())
        except ValueError:
            return False
        split = {row.number for row in sheet.rows if len(row.cells) > 1}
        return not split.isdisjoint(cells.rows) and all(map(is_numeric, cells.columns["level"]))


def is_called(words: re.Pattern[str], header: str) -> bool:
    return bool(words.fullmatch(without_brackets(header_key(header))))


def _labelled(cell: str) -> re.Match[str] | None:
    return _LABELLED_TIME.fullmatch(header_key(cell)) if len(cell) <= _LONGEST_LABEL else None


def is_time(cell: str) -> bool:
    """A number, a date, or a number with its unit, as in "500 h" or "Year 2"."""
    return is_numeric(cell) or bool(_labelled(cell))


def bare_times(places: dict[tuple[int, int], str]) -> list[str]:
    """The times in these cells, given by row and column, without the unit that they all share."""
    times, shared = [], None
    for place, cell in places.items():
        if not is_time(cell):
            raise ValueError(f"cell {cell_name(*place)}: {quoted(cell)} cannot be read as a time")
        parts = None if is_numeric(cell) else _labelled(cell)
        times.append(parts["number"] if parts else cell)
        if not re.search("[1-9]", times[-1]):
            continue  # 0 is the same in any unit
        label = (parts["after"] or parts["before"] or "") if parts else ""
        label = label.rstrip(" =").removesuffix("s") or label
        shared = shared or (label, cell)
        if label != shared[0]:
            raise ValueError(
                f"cell {cell_name(*place)}: the time {quoted(cell)} is not in the unit of "
                f"{quoted(shared[1])}; write all the times in one unit"
            )
    return times


def shape(name: str) -> str:
    """What the names of a series share: P1 and P12, A and B, or Line north and Line south."""
    return re.sub(r"\d+|\b[A-Z]\b| .*", "*", name)


def counts_from_one(cells: list[str]) -> bool:
    return cells == [str(k) for k in range(1, len(cells) + 1)]


def check_full(sheet: Sheet, rows: list[Row], width: int) -> None:
    for row in rows if sheet.aligned else ():
        if len(row.cells) < width:
            raise common.short_row(row)


def may_be_level(cell: str) -> bool:
    """A number, or something like one, such as "<0.5" or "1.2 mm"."""
    return cell == UNKNOWN or bool(_LIKE_A_LEVEL.match(cell))


def gather(entries: list[tuple[int, str, str, str]], log: Log) -> Cells:
    """The readings among (row, unit, time, level)."""
    real = [entry for entry in entries if not is_absent(entry[-1])]
    if len(real) < len(entries):
        log.note(f"Skipped {counted(len(entries) - len(real), 'cell')} without a reading.")
    columns = {
        "unit": [unit for _, unit, _, _ in real],
        "time": [time for _, _, time, _ in real],
        "level": [level for _, _, _, level in real],
    }
    return Cells(columns, [row for row, _, _, _ in real])
