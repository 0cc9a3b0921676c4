"""What a pipe tally needs beyond the long layout: picking its defects, and naming every row's unit.

A tally lists welds, dents and pits alike, for one run of the tool, and often names a joint once.
"""

import operator
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

from nhppgp._records import names
from nhppgp._records.cells import Cells, header_key, is_numeric
from nhppgp._records.grid import shape
from nhppgp._records.rows import Row, text_of
from nhppgp._records.values import is_absent
from nhppgp._records.wording import Log, listed, quoted

_UNIT = re.compile(r"\b(joint|jt|spool|weld|pipe)\b(?!.*\b(length|len|type|distance)\b)")
_LEVEL = re.compile(r"\b(depth|loss)\b")
_KIND = re.compile(r"\b(event|feature|anomaly|type|identification|description)\b")
_AN_ID = re.compile(r"\b(id|no|number)\b")


@dataclass(frozen=True)
class Choice:
    """The rows that are defects: those that have, under each of some headers, one of its words."""

    wanted: dict[str, list[str]]

    @classmethod
    def of(cls, where: Mapping[str, Any] | None) -> "Choice":
        if where is not None and not isinstance(where, Mapping):
            raise ValueError(f"where maps a header to the values of defects, and is not {where!r}")
        wanted = {}
        for header, stated in (where or {}).items():
            several = isinstance(stated, Iterable) and not isinstance(stated, str)
            wanted[str(header)] = [text_of(value) for value in (stated if several else [stated])]
            if not wanted[str(header)]:
                raise ValueError(f"where lists no value for {header!r}")
        return cls(wanted)

    def applied(self, cells: Cells, kinds: dict[str, list[str]], log: Log) -> Cells:
        """The other rows without their defects. ``kinds`` holds the cells under each header."""
        text = dict(cells.columns)
        picked = self._picked(kinds, text["level"], log)
        if "defect" not in text:  # a defect without a level is not "nothing found"
            text["level"] = ["n/a" if is_absent(x) else x for x in text["level"]]
        for role in set(text) - {"unit", "time", "installed"}:
            text[role] = [x if keep else "" for x, keep in zip(text[role], picked, strict=True)]
        placed = [keep or bool(unit) for keep, unit in zip(picked, text["unit"], strict=True)]
        log.skip(compress(cells.rows, map(operator.not_, placed)), "no defect, and no unit")
        return Cells(text, cells.rows, others=[not keep for keep in picked]).take(placed)

    def _picked(self, columns: dict[str, list[str]], levels: list[str], log: Log) -> list[bool]:
        """The user is told what was left out, since a misspelt word would drop defects."""
        picked = [True] * len(levels)
        for header, words in self.wanted.items():
            keys = {cell: header_key(cell) for cell in dict.fromkeys(columns[header])}
            wanted = set(map(header_key, words))
            picked = [x and keys[y] in wanted for x, y in zip(picked, columns[header], strict=True)]
            if unseen := [quoted(x) for x in words if header_key(x) not in keys.values()]:
                log.note(f"No row has {listed(unseen)} under {quoted(header)}.")
        kinds = [" / ".join(cells) for cells in zip(*columns.values(), strict=True)]
        others = [(x, y) for x, y, keep in zip(kinds, levels, picked, strict=True) if not keep]
        sized = Counter(kind for kind, level in others if not is_absent(level))
        if sized and not any(picked):
            raise ValueError(f"--where picks no row; those with a level are {_counts(sized)}")
        if sized:
            log.note(f"Rows with a level that are not taken as defects: {_counts(sized)}.")
        if bare := Counter(kind for kind, level in others if is_absent(level)):
            log.note(f"Rows that only show their unit was inspected: {_counts(bare)}.")
        return picked


def _counts(kinds: Counter[str]) -> str:
    return listed([f"{quoted(kind)} ({count:,})" for kind, count in kinds.most_common()])


def without_remarks(body: list[Row], unit: int, level: int, log: Log) -> list[Row]:
    """Where no row needs a time, a footer or a row of units would pass for a clean unit.

    They are told by a name that does not fit a series which all the units with a level follow.
    """
    series = {shape(x.cell(unit)) for x in body if x.cell(unit) and is_numeric(x.cell(level))}
    series = series or {shape(x.cell(unit)) for x in body if any(map(is_numeric, x.cells))}
    series.discard("")

    def is_remark(row: Row) -> bool:
        name = row.cell(unit)
        if not name or any(is_numeric(cell.lstrip("<> ")) for cell in row.cells):
            return False
        strange = len(series) == 1 and "*" in min(series) and shape(name) not in series
        return (strange and len(row.cells) == 1) or name.strip("-") == ""

    remarks = {row.number for row in body if is_remark(row)}
    log.skip(remarks, "a remark, and no unit")
    return [row for row in body if row.number not in remarks]


def filled_down(body: list[Row], skipped: list[Row], unit: int, time: int | None) -> list[Row]:
    """An empty unit is that of the row above, and so is an empty time within one unit.

    ``unit`` and ``time`` are their columns. ``skipped`` are the rows that were commented out.
    """
    stops = {x.number for x in skipped if x.cell(unit) and len(x.cells) > 1}
    filled: list[Row] = []
    for row in body:
        above = filled[-1] if filled else Row(row.number, [])
        cells = row.cells + [""] * (max(unit, time or 0) + 1 - len(row.cells))
        if _same_again(cells[unit]):
            if between := stops.intersection(range(above.number, row.number)):
                raise ValueError(
                    f"row {row.number} names no unit, and follows row {max(between)}, which does "
                    "but is commented out; name its unit, or put # before it too"
                )
            cells[unit] = above.cell(unit)
        same_unit = names.key(cells[unit]) == names.key(above.cell(unit))
        if time is not None and same_unit and _same_again(cells[time]):
            cells[time] = above.cell(time)
        filled.append(Row(row.number, cells))
    return filled


def _same_again(cell: str) -> bool:
    return not names.key(cell) or names.is_ditto(cell)


def advice(header: Row, body: list[Row], found: Mapping[str, int], untimed: bool) -> str | None:
    """The flags for reading these rows, if they look like a tally's. ``found``: roles' columns."""

    def column(words: re.Pattern[str], unless: re.Pattern[str] | None = None) -> int | None:
        keys = enumerate(map(header_key, header.cells))
        fitting = [k for k, x in keys if words.search(x) and not (unless and unless.search(x))]
        return fitting[0] if fitting else None

    def name(k: int | None) -> str:
        return "HEADER" if k is None else " ".join(header.cells[k].split())

    unit, level = found.get("unit", column(_UNIT)), found.get("level", column(_LEVEL))
    kind = column(_KIND, unless=_AN_ID)
    if level is None or (column(_UNIT) is None and kind is None):
        return None
    flags = [f'--columns "unit={name(unit)},level={name(level)}"']
    if untimed and "time" not in found:
        flags.append("--time AGE for the run")
    if kind is not None:
        sized = Counter(row.cell(kind) for row in body if not is_absent(row.cell(level)))
        flags.append(f'--where "{name(kind)}=KIND,KIND" to pick defects from {_counts(sized)}')
    else:
        flags.append("--where HEADER=KIND,KIND if some rows are not defects")
    return (
        f"It looks like a pipe tally: try {'; '.join(flags)}; --untracked if the defects have no "
        "ids; and --fill-down if a unit is named on its first row only"
    )
