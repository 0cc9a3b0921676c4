"""The wide layout: a row of times, and then a row of levels for each unit, perhaps after its name.

The danger is to take a unit's levels for the times, which happens if the real header is passed over
as a title. So a row that is as wide as the table counts as a title only above a labelled header.
"""

import re

from nhppgp._records import cells as common
from nhppgp._records import grid
from nhppgp._records.cells import Cells, header_key, without_brackets
from nhppgp._records.grid import TIME_WORDS, UNIT_WORDS, is_called, is_time
from nhppgp._records.rows import PREVIEW, Row, Sheet, check_size
from nhppgp._records.values import is_absent, is_number
from nhppgp._records.wording import Log, cell_name, listed, quoted, rows_named

_NUMBERING = re.compile(r"\b(id|name|number|no\.?|nr\.?)$|#$|[/(\[]", re.IGNORECASE)
_OTHER_LAYOUT = "if the times run down the first column, pass --layout columns"


class Wide(grid.Grid):
    def holds_records(self, sheet: Sheet) -> bool:
        start = _header_index(sheet)
        if start is None or start + 1 == len(sheet.rows):
            return False
        header = sheet.rows[start]
        return _count_times(header) > 1 or _is_labelled(header)

    def cells(self, sheet: Sheet, log: Log) -> Cells:
        start = _header_index(sheet)
        if start is None:
            _check_titles(sheet, sheet.rows[:PREVIEW], 2)
            raise ValueError("the wide layout needs a row of times, and none was found")
        header = sheet.rows[start]
        if not _is_labelled(header):
            _check_titles(sheet, sheet.rows[:start], _count_times(header))
        log.skip((row.number for row in sheet.rows[:start]), common.ABOVE_HEADER)
        body = _body(sheet, start, log)
        if not body:
            raise ValueError("there are no readings")
        has_names = not is_time(header.cells[0]) or not any(
            is_number(row.cells[0]) or is_absent(row.cells[0]) for row in body
        )
        if has_names and is_time(header.cells[0]):  # the header has no cell above the names
            header = Row(header.number, ["", *header.cells])
        keys = [without_brackets(header_key(cell)) for cell in header.cells]
        names_at = keys.index("unit") if "unit" in keys else 0 if has_names else None
        noted = {k for k, cell in enumerate(header.cells) if is_called(grid.NOTE_WORDS, cell)}
        common.check_flaws(sheet.flaws, [header, *body], set(range(len(keys))) - noted)
        if names_at is not None:
            _check_corner(header, body, names_at)
        timed = _time_columns(header, keys, body, names_at, log)
        check_size(len(timed) * len(body))
        grid.check_full(sheet, body, timed[-1] + 1)
        times = grid.bare_times({(header.number, k): header.cells[k] for k in timed})

        entries = []
        for index, row in enumerate(body, start=1):
            if len(row.cells) > len(header.cells):
                raise ValueError(f"row {row.number} has more levels than there are times")
            levels = [row.cell(k) for k in timed]
            if all(map(is_absent, levels)):
                raise ValueError(f"row {row.number} has no levels; delete it, or put # before it")
            name = str(index) if names_at is None else row.cell(names_at)
            entries += [(row.number, name, *pair) for pair in zip(times, levels, strict=True)]
        result = grid.gather(entries, log)
        result.row_of_times = header.number
        if "installed" in keys:
            installed = {row.number: row.cell(keys.index("installed")) for row in body}
            result.columns["installed"] = [installed[number] for number in result.rows]
        return result


def _count_times(row: Row) -> int:
    return sum(map(is_time, row.cells))


def _is_labelled(header: Row) -> bool:
    """Whether the corner says that this row is a header. "Day 0" and "H" do not."""
    corner = header.cells[0]
    named = is_called(UNIT_WORDS, corner) or is_called(TIME_WORDS, corner)
    return named and not re.search(r"\d|\b[A-Z]$", corner)


def _header_index(sheet: Sheet) -> int | None:
    """The first row that has about as many times as the rows below have levels."""
    rows = {
        index: row
        for index, row in enumerate(sheet.rows[:PREVIEW])
        if not common.is_marked(row) or (row.cells[0] == "#" and sheet.delimiter != " ")
    }
    counts = {index: _count_times(row) for index, row in rows.items()}
    most = max(counts.values(), default=0)
    for index, row in rows.items():
        last = max((k for k, cell in enumerate(row.cells) if is_time(cell)), default=0)
        words = sum(map(bool, row.cells[: last + 1])) - counts[index]  # not counting notes after
        if counts[index] and _is_labelled(row) and (counts[index] > 1 or most <= 2):
            return index
        if counts[index] >= max(words, 2) or (counts[index] == most > 0 and words <= 1):
            return index
        if counts[index] == 1 and most == 2 and row.cells[0] == "":  # one time, and numbered units
            return index
    return None


def _check_titles(sheet: Sheet, rows: list[Row], times: int) -> None:
    """Refuse a row that would be passed over, although it may be the header."""
    for row in reversed(rows):
        filled = sum(map(bool, row.cells))
        if common.is_marked(row):
            suspect = _count_times(row) >= max(times - 1, 2)
        elif sheet.delimiter == " ":  # where a title has as many cells as words
            suspect = filled > 1 and filled in (times, times + 1)
        else:
            suspect = filled >= max(times, 2) or (filled > 1 and _is_labelled(row))
        if suspect:
            column = next((k for k, x in enumerate(row.cells) if k and not is_time(x)), 0)
            raise ValueError(
                f"cell {cell_name(row.number, column)}: {quoted(row.cells[column])} cannot be read "
                f"as a time, and row {row.number} is too wide for a title. Start the row of times "
                f"with 'unit', or, {_OTHER_LAYOUT}"
            )


def _body(sheet: Sheet, start: int, log: Log) -> list[Row]:
    """The rows that hold a unit's levels, below the header at ``start``."""
    header, rows = sheet.rows[start], sheet.rows[start + 1 :]
    has_corner = not is_time(header.cells[0])
    repeats = {row.number for row in rows if row.cells == header.cells}
    if repeats and not has_corner:
        raise ValueError(f"{rows_named(repeats)}: the levels are the times again; remove the row")
    log.skip(repeats, common.REPEATED_HEADER)
    rows = [row for row in rows if row.number not in repeats]
    if rows and _is_units_row(rows[0]):
        log.skip((row.number for row in rows if row.cells == rows[0].cells), common.UNITS_ROW)
        rows = [row for row in rows if row.cells != rows[0].cells]
    if sheet.literal:
        return common.without_comments(rows, "literal", log)
    plain = [row.cells[0] for row in rows if not common.is_marked(row)]
    levels_first = not has_corner and any(map(is_number, plain))
    return common.without_comments(rows, "numbers" if levels_first else "names", log)


def _is_units_row(row: Row) -> bool:
    first, rest = row.cells[0], row.cells[1:]
    nameless = (
        is_absent(first) or first.startswith(("(", "[")) or _is_labelled(row) or first in rest
    )
    return nameless and common.are_units_of_measurement(rest)


def _check_corner(header: Row, body: list[Row], names_at: int) -> None:
    """Refuse a table whose first column shows that it has no header, or more than one."""
    corner, names = header.cells[names_at], [row.cell(names_at) for row in body]
    if corner and corner in names:
        raise ValueError(
            f"row {body[names.index(corner)].number} starts like the header in row "
            f"{header.number}; the wide layout has one row of times, and one row for each unit"
        )
    if len(names[0]) > 1 and is_called(TIME_WORDS, names[0]) and not re.search(r"\d", names[0]):
        raise ValueError(
            f"row {body[0].number}: {quoted(names[0])} starts a second row of times; "
            f"remove it or row {header.number}"
        )
    labelled = _is_labelled(header) or _NUMBERING.search(corner)
    if corner and not labelled and all(grid.shape(x) == grid.shape(corner) for x in names):
        raise ValueError(
            f"row {header.number} should hold the times, but {quoted(corner)} looks like the name "
            "of a unit; add a row of times, or write 'unit' in that cell"
        )
    numbered_columns = is_called(TIME_WORDS, corner) and grid.counts_from_one(header.cells[1:])
    if numbered_columns and all(map(is_time, names)) and not grid.counts_from_one(names):
        raise ValueError(
            f"row {header.number}: {quoted(corner)} stands above the names of the units; "
            f"write 'unit' there, or, {_OTHER_LAYOUT}"
        )


def _time_columns(
    header: Row, keys: list[str], body: list[Row], names_at: int | None, log: Log
) -> list[int]:
    """Any other column must plainly hold no levels."""
    timed, ignored = [], []
    for k, cell in enumerate(header.cells):
        if k == names_at or keys[k] == "installed":
            continue
        if keys[k] == "defect":
            raise ValueError("the wide layout has one defect for each unit; use the long layout")
        if is_time(cell):
            timed.append(k)
        elif k < (names_at or 0) or is_called(grid.NOTE_WORDS, cell):
            ignored.append(cell)
        elif re.search(r"\d", cell) or any(grid.may_be_level(row.cell(k)) for row in body):
            raise ValueError(
                f"cell {cell_name(header.number, k)}: {quoted(cell)} cannot be read as a time; "
                "if its column holds no levels, head it 'notes'"
            )
        elif cell:
            ignored.append(cell)
    if not timed:
        raise ValueError("the wide layout needs a row of times, and none was found")
    if ignored:
        log.note(f"Skipped columns that hold no levels: {listed(list(map(quoted, ignored)))}.")
    return timed
