"""The long layout: a header, perhaps below a title, and then a row for each reading."""

from collections.abc import Mapping

from nhppgp import _checks as checks
from nhppgp._records import cells as common
from nhppgp._records import tally
from nhppgp._records.cells import Cells, header_key, is_numeric, without_brackets
from nhppgp._records.rows import PREVIEW, Row, Sheet
from nhppgp._records.values import is_absent
from nhppgp._records.wording import Log, listed, quoted

ROLES = ("unit", "time", "level", "defect", "installed", "threshold")
_REQUIRED = ROLES[:3]
_HEADERS = 80  # that a message lists: a tally has dozens
_FIRST_COLUMN = {"unit": "names", "defect": "names"} | dict.fromkeys(
    ("time", "level", "installed", "threshold"), "numbers"
)


class Long:
    """``columns`` maps roles to headers. An optional role that is mapped to "" is left unread.

    With a ``time`` for every row, the time is such a role. Each header of ``choice`` is a role too.
    """

    def __init__(
        self, columns: Mapping[str, str], time: str | None, choice: tally.Choice, fill_down: bool
    ) -> None:
        for role in columns:
            checks.one_of("column role", role, ROLES)
        self._time, self._choice, self._fill_down = time, choice, fill_down
        self._basic = {role for role in _REQUIRED if role != "time" or time is None}
        headers = {role: str(columns.get(role, role)) for role in ROLES}
        self._headers = {role: x for role, x in headers.items() if x or role in self._basic}
        self._required = {*self._basic, *columns} & set(self._headers)
        self._kinds = {f"where {header}": header for header in choice.wanted}
        self._headers |= self._kinds
        self._required |= set(self._kinds)

    def score(self, sheet: Sheet) -> float:
        """The roles that are found. If one is lacking, more cells make for a better message."""
        if not sheet.rows:
            return 0
        cells = self._header(sheet)[1].cells
        found = self._positions(cells)
        if self._required <= set(found):
            return len(found) + 1
        return len(found) + len(cells) / (len(cells) + 1)

    def holds_records(self, sheet: Sheet) -> bool:
        if not sheet.rows:
            return False
        start, header = self._header(sheet)
        found = self._positions(header.cells)
        return self._basic <= set(found) and start + 1 < len(sheet.rows)

    def cells(self, sheet: Sheet, log: Log) -> Cells:
        start, header = self._header(sheet)
        place = self._places(header, sheet.rows[start + 1 :])
        _check_title(sheet, start, place)
        log.skip((row.number for row in sheet.rows[:start]), common.ABOVE_HEADER)
        body, flaws = _body(sheet, start, place, log), sheet.flaws
        if self._fill_down:  # which gives cells that are merged downward their value
            filled = [range(place[x], place[x] + 1) for x in ("unit", "time") if x in place]
            flaws = tuple(x for x in flaws if not (x.merged and x.columns in filled))
        if self._time is not None:
            body = tally.without_remarks(body, place["unit"], place["level"], log)
        common.check_flaws(flaws, [header, *body], place.values())
        _check_widths(body, header, place, sheet.aligned)
        if self._fill_down:
            read = {row.number for row in body}
            marked = [x for x in sheet.rows if x.number not in read and common.is_marked(x)]
            body = tally.filled_down(body, marked, place["unit"], place.get("time"))
        columns = {role: [row.cell(k) for row in body] for role, k in place.items()}
        if self._time is not None:
            columns["time"] = [self._time] * len(body)
        kinds = {header: columns.pop(role) for role, header in self._kinds.items()}
        cells = Cells(columns, [row.number for row in body])
        return self._choice.applied(cells, kinds, log) if kinds else cells

    def _header(self, sheet: Sheet) -> tuple[int, Row]:
        """The row with the most roles. Failing any other it may follow a #, as NumPy has it."""

        def unmarked(row: Row) -> Row:
            if row.cells[0] == "#" and sheet.delimiter == " ":
                return Row(row.number, row.cells[1:])
            return row

        def merit(index: int) -> tuple[bool, bool, int, bool]:
            row = sheet.rows[index]
            found = self._positions(unmarked(row).cells)
            complete, plain = self._required <= set(found), not common.is_marked(row)
            return complete, complete and plain, len(found), plain and len(row.cells) >= 3

        start = max(range(min(len(sheet.rows), PREVIEW)), key=merit)
        return start, unmarked(sheet.rows[start])

    def _positions(self, cells: list[str]) -> dict[str, list[int]]:
        """Where each role is. A unit in brackets, as in "Time (h)", is ignored if need be."""
        keys = [header_key(cell) for cell in cells]
        bare = [without_brackets(key) for key in keys]
        if bare:
            bare[0] = bare[0].lstrip("# ")
        found = {}
        for role, header in self._headers.items():
            wanted = header_key(header)
            if places := [k for k, x in enumerate(keys if wanted in keys else bare) if x == wanted]:
                found[role] = places
        return found

    def _places(self, header: Row, body: list[Row]) -> dict[str, int]:
        positions = self._positions(header.cells)
        for role, name in self._headers.items():
            if role in self._required and role not in positions:
                found = {role: places[0] for role, places in positions.items()}
                raise ValueError(
                    f"no column {name!r} among {listed(list(map(quoted, header.cells)), _HEADERS)}"
                    + self._remedy(role, header, body, found)
                )
            if len(positions.get(role, ())) > 1:
                raise ValueError(f"row {header.number}: two columns are called {name!r}")
        if self._time is not None and "time" in positions:
            raise ValueError(
                f"--time was given, but so is the column {self._headers['time']!r}; drop the flag, "
                "or leave the column unread with --columns time="
            )
        return {role: place for role, (place,) in positions.items()}

    def _remedy(self, role: str, header: Row, body: list[Row], found: dict[str, int]) -> str:
        """What to do about a role that is lacking."""
        if role in self._kinds:
            return ", for --where"
        mapping = f"; map it with --columns {role}=HEADER"
        if role in _REQUIRED and (advice := tally.advice(header, body, found, self._time is None)):
            return f"{mapping}. {advice}"
        stating = "give the run's own with --time, " * (role == "time")
        return f"{mapping}, {stating}or pass --layout wide or --layout columns"


def _check_title(sheet: Sheet, start: int, place: dict[str, int]) -> None:
    """Refuse a reading among the rows above the header, which is at ``start``."""
    header = sheet.rows[start]
    for row in sheet.rows[:start]:
        placed = is_numeric(name_or_time := row.cell(place.get("time", place["unit"])))
        if "time" not in place and name_or_time:
            placed |= any(x.cell(place["unit"]) == name_or_time for x in sheet.rows[start + 1 :])
        measured = placed and is_numeric(row.cell(place["level"]))
        if measured and len(row.cells) <= len(header.cells) and not common.is_marked(row):
            raise ValueError(
                f"row {row.number} looks like a reading, but the header is in row "
                f"{header.number}; move the header to the top, or put # before a title"
            )


def _body(sheet: Sheet, start: int, place: dict[str, int], log: Log) -> list[Row]:
    """The rows that hold readings, below the header at ``start``."""
    header, rows = sheet.rows[start], sheet.rows[start + 1 :]
    log.skip((row.number for row in rows if row.cells == header.cells), common.REPEATED_HEADER)
    rows = [row for row in rows if row.cells != header.cells]
    first = next(
        (_FIRST_COLUMN.get(role, "unread") for role, k in place.items() if k == 0), "unread"
    )
    units_row = next((row for row in rows if not common.is_marked(row)), None)
    if units_row and _is_units_row(units_row, rows, place):
        log.skip((row.number for row in rows if row.cells == units_row.cells), common.UNITS_ROW)
        rows = [row for row in rows if row.cells != units_row.cells]
    return common.without_comments(rows, "literal" if sheet.literal else first, log)


def _is_units_row(row: Row, rows: list[Row], place: dict[str, int]) -> bool:
    name = row.cell(place["unit"])
    measures = [row.cell(place[role]) for role in ("time", "level") if role in place]
    if is_absent(name):
        return any(measures) and not any(is_numeric(x.lstrip("<> ")) for x in measures)
    if "time" not in place and not measures[0].startswith(("(", "[")):
        return False  # one word alone may as well stand for a level, as "through" does
    if any(map(is_absent, measures)) or not common.are_units_of_measurement(measures):
        return False
    return all(x.cell(place["unit"]) != name or x.cells == row.cells for x in rows)


def _check_widths(body: list[Row], header: Row, place: dict[str, int], aligned: bool) -> None:
    width = len(header.cells)
    for row in body:
        if len(row.cells) > width:
            raise ValueError(
                f"row {row.number} has {len(row.cells)} cells, but the header has {width}; "
                "is there a comma in a number or a name?"
            )
    if not aligned:
        return
    visit = {place[role] for role in ("unit", "time") if role in place}
    # A gap moves the later cells left. Words at the end would then be refused as numbers.
    read = len(set(place.values()))
    words_last = max(place.values()) == read - 1 and not any(
        is_numeric(cell) for row in body for cell in row.cells[read:]
    )
    for row in body:
        found_nothing = visit == set(range(len(row.cells)))
        if len(row.cells) < width and not (
            found_nothing or (words_last and len(row.cells) >= read)
        ):
            raise common.short_row(row)
