"""The layout in columns: a column of times, and then a column of levels for each unit."""

import re

from nhppgp._records import cells as common
from nhppgp._records import grid, names
from nhppgp._records.cells import Cells, header_key, is_numeric, without_brackets
from nhppgp._records.grid import is_called, is_time
from nhppgp._records.rows import PREVIEW, Row, Sheet, check_size
from nhppgp._records.values import is_absent
from nhppgp._records.wording import Log, cell_name, listed, quoted

_MEASURE = re.compile(r"[(\[].*[)\]]|[cmnuµμ]m|in|inch|inches|mils?|%|percent", re.IGNORECASE)


class Columns(grid.Grid):
    def holds_records(self, sheet: Sheet) -> bool:
        return any(_is_reading(row) and any(map(is_numeric, row.cells[1:])) for row in sheet.rows)

    def cells(self, sheet: Sheet, log: Log) -> Cells:
        start = next((k for k, row in enumerate(sheet.rows[:PREVIEW]) if _is_reading(row)), None)
        if start is None:
            raise ValueError(
                "the layout in columns needs times in the first column, and none was found; "
                "if the times run along a row, pass --layout wide"
            )
        above = sheet.rows[:start]
        again = [row.cells for row in above if len(row.cells) > 1]
        log.skip((x.number for x in sheet.rows[start:] if x.cells in again), common.REPEATED_HEADER)
        body = [row for row in sheet.rows[start:] if row.cells not in again]
        body = common.without_comments(body, "numbers", log)
        header = _header(above, body, sheet.delimiter, log)
        read = _unit_columns(header, body, log)
        _check_corner(header, log)
        common.check_flaws(sheet.flaws, [header, *body], [0, *read])
        check_size(len(read) * len(body))
        grid.check_full(sheet, body, read[-1] + 1)
        times = grid.bare_times({(row.number, 0): row.cells[0] for row in body})
        entries = [
            (row.number, header.cells[k], time, row.cell(k))
            for row, time in zip(body, times, strict=True)
            for k in read
        ]
        return grid.gather(entries, log)


def _is_reading(row: Row) -> bool:
    """A time and then levels, unlike a title that starts with a year."""
    levels = [cell for cell in row.cells[1:] if not is_absent(cell)]
    if len(row.cells) < 2 or common.is_marked(row) or not is_time(row.cells[0]):
        return False
    return not levels or any(map(grid.may_be_level, levels))


def _header(above: list[Row], body: list[Row], delimiter: str | None, log: Log) -> Row:
    """The row of names, which is the last above the readings but for units of measurement."""
    width = max(len(row.cells) for row in body)
    empty = [row for row in above if len(row.cells) == 1 and is_time(row.cells[0])]
    rows = [row for row in above if len(row.cells) > 1 and not common.is_marked(row)]
    if not rows:  # NumPy writes a header after a #
        marked = [x for x in above if is_called(grid.TIME_WORDS, " ".join(x.cells).lstrip("# "))]
        skip = 1 if delimiter == " " else 0
        rows = [Row(x.number, x.cells[skip:] if x.cells[0] == "#" else x.cells) for x in marked]
    units_row = rows.pop() if len(rows) > 1 and _is_units_row(rows[-1]) else None
    if units_row:
        log.skip([units_row.number], common.UNITS_ROW)
    header = rows[-1] if rows else Row(body[0].number, ["time", *map(str, range(1, width))])
    for row in above:
        if row.number < header.number:
            log.skip([row.number], common.ABOVE_HEADER)
        elif row.number > header.number and row is not units_row:
            log.skip([row.number], common.COMMENTED_OUT if row not in empty else "no levels")

    numbered = all(is_numeric(cell) or is_absent(cell) for cell in header.cells[1:])
    if rows and numbered and not is_called(grid.TIME_WORDS, header.cells[0]):
        whole = all(cell.isdecimal() and cell != "0" for cell in header.cells[1:])
        listing_times = is_called(grid.UNIT_WORDS, header.cells[0]) and not grid.counts_from_one(
            header.cells[1:]
        )
        if listing_times or not whole or any(len(row.cells) >= width for row in rows[:-1]):
            raise ValueError(
                f"cell {cell_name(header.number, 0)}: {quoted(header.cells[0])} cannot be read as "
                "a time. If this row names the units, write 'time' there; if it holds the times, "
                "pass --layout wide"
            )
    for row in body:
        if len(row.cells) > len(header.cells):
            raise ValueError(
                f"row {row.number} has {len(row.cells)} cells, but the header in row "
                f"{header.number} has {len(header.cells)}"
            )
    return header


def _check_corner(header: Row, log: Log) -> None:
    """The first column may be a unit's, if the times were left out or are a frame's index."""
    corner = header.cells[0]
    if corner in ("", "index") or is_called(grid.TIME_WORDS, corner.lstrip("# ")):
        return
    others = [name for name in header.cells[1:] if not is_called(grid.NOTE_WORDS, name)]
    if all(grid.shape(name) == grid.shape(corner) for name in others):
        raise ValueError(
            f"the first column should hold the times, but {quoted(corner)} looks like the name of "
            "a unit; call the column or the index of the times 'time'"
        )
    log.note(f"The times are read from the column {quoted(corner)}.")


def _is_units_row(row: Row) -> bool:
    measures = [cell for cell in row.cells[1:] if not is_absent(cell)]
    all_alike = len(measures) > 1 and len(set(measures)) == 1
    known = all(map(_MEASURE.fullmatch, measures))
    return (all_alike or known) and common.are_units_of_measurement(row.cells)


def _unit_columns(header: Row, body: list[Row], log: Log) -> list[int]:
    """Any other column must plainly hold no levels."""
    keys = {without_brackets(header_key(cell)) for cell in header.cells}
    if {"unit", "time"} <= keys or {"time", "level"} <= keys - {header_key(header.cells[0])}:
        raise ValueError(f"row {header.number} is a header of the long layout; leave out --layout")
    read: dict[str, int] = {}
    ignored = []
    for k, name in enumerate(header.cells[1:], start=1):
        where = f"cell {cell_name(header.number, k)}"
        filled = [cell for row in body if not is_absent(cell := row.cell(k))]
        only_words = bool(filled) and not any(map(grid.may_be_level, filled))
        if is_called(grid.NOTE_WORDS, name) or only_words:
            ignored.append(quoted(name))
        elif name and not filled:
            raise ValueError(f"{where}: unit {quoted(name)} has no levels; delete its column")
        elif filled:
            if not name:
                raise ValueError(f"{where}: the column below has no name")
            if is_called(grid.TIME_WORDS, name) and not re.search(r"\d|^\w$", name):
                raise ValueError(f"{where}: {quoted(name)} heads times, which belong in column A")
            if read.setdefault(names.key(name), k) != k:
                raise ValueError(f"{where}: two columns are called {quoted(name)}")
    if not read:
        raise ValueError("there are no readings")
    if ignored:
        log.note(f"Skipped columns that hold no levels: {listed(ignored)}.")
    return list(read.values())
