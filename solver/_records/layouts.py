"""The long and the wide layout, each turned into one reading a row."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from nhppgp import _checks as checks
from nhppgp._records.dates import is_date
from nhppgp._records.sheet import Row, check_size
from nhppgp._records.values import is_absent, is_number

SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!)", re.IGNORECASE)
COLUMNS = ("unit", "time", "level", "defect", "installed")
_REQUIRED = COLUMNS[:3]


@dataclass
class Cells:
    """Text for each reading. ``columns`` lacks the optional columns that the source lacks."""

    columns: dict[str, list[str]]
    rows: list[int] = field(default_factory=list)


def _key(header: str) -> str:
    return re.sub(r"[\s_]+", " ", header.replace("\u200b", "")).strip().casefold()


class Long:
    """A header row, perhaps below a title, and then a row for each reading."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        for name in columns:
            checks.one_of("column role", name, COLUMNS)
        self._headers = {name: str(columns.get(name, name)) for name in COLUMNS}
        for name in set(columns) - set(_REQUIRED):
            if columns[name] == "":  # the user wants it left unread
                del self._headers[name]
        self._required = {*_REQUIRED, *columns} & set(self._headers)

    def _positions(self, cells: list[str]) -> dict[str, list[int]]:
        """Where each column is. A unit in brackets, as in "Time (h)", is ignored if need be."""
        keys = [_key(cell) for cell in cells]
        bare = [re.sub(r" ?[(\[].*[)\]]$", "", key) for key in keys]
        found = {
            name: [
                k
                for k, key in enumerate(keys if _key(header) in keys else bare)
                if key == _key(header)
            ]
            for name, header in self._headers.items()
        }
        return {name: places for name, places in found.items() if places}

    def score(self, rows: list[Row]) -> float:
        return max(
            (len(self._positions(cells)) + min(len(cells), 9) / 100 for _, cells in rows),
            default=0,
        )

    def cells(self, rows: list[Row]) -> Cells:
        start = max(range(min(len(rows), 60)), key=lambda k: self.score(rows[k : k + 1]))
        number, header = rows[start]
        positions = self._positions(header)
        for name in COLUMNS:
            if name in self._required and name not in positions:
                raise ValueError(
                    f"no column {self._headers[name]!r} among {', '.join(map(repr, header[:12]))}; "
                    f"map it with --columns {name}=HEADER, or pass --layout wide"
                )
            if len(positions.get(name, ())) > 1:
                raise ValueError(f"row {number}: two columns are called {self._headers[name]!r}")
        body = [(number, cells) for number, cells in rows[start + 1 :] if cells != header]
        for number, cells in body:
            if len(cells) > len(header):
                raise ValueError(
                    f"row {number} has {len(cells)} cells, but the header has {len(header)}; "
                    "is there a comma in a number or a name?"
                )
        columns = {
            name: [cells[k] if k < len(cells) else "" for _, cells in body]
            for name, (k,) in positions.items()
        }
        return Cells(columns, [number for number, _ in body])


class Wide:
    """A row of times, and then a row of levels for each unit, perhaps after its name."""

    def _times_row(self, rows: list[Row]) -> int | None:
        width = max(
            (len(cells) for _, cells in rows[:60] if all(map(is_number, cells[1:]))), default=0
        )
        for index, (_, cells) in enumerate(rows[:60]):
            timed = all(is_number(x) or is_date(x) for x in cells[1:] or cells)
            if timed and (len(cells) > 2 or len(cells) >= width - is_number(cells[0])):
                return index
        return None

    def score(self, rows: list[Row]) -> float:
        start = self._times_row(rows)
        if start is None:
            return 0
        valid = [x for _, cells in rows[start + 1 :] for x in cells[1:] if is_number(x)]
        even = all(len(cells) <= len(rows[start][1]) + 1 for _, cells in rows[start:])
        return (1 + 2 * even) * len(valid)

    def cells(self, rows: list[Row]) -> Cells:
        start = self._times_row(rows)
        if start is None:
            raise ValueError("the wide layout needs a row of times, and none was found")
        times, body = rows[start][1], rows[start + 1 :]
        check_size(len(times) * len(body))
        cornered = not (is_number(times[0]) or is_date(times[0]))
        named = cornered or not any(is_number(cells[0]) or is_absent(cells[0]) for _, cells in body)
        times = times[cornered:]
        result = Cells({"unit": [], "time": [], "level": []})
        for index, (number, cells) in enumerate(body, start=1):
            if len(cells) - named > len(times):
                raise ValueError(f"row {number} has more levels than there are times")
            if all(is_absent(level) for level in cells[named:]):
                raise ValueError(f"row {number} has no levels")
            for time, level in zip(times, cells[named:], strict=False):
                if not is_absent(level):  # the unit was not inspected then
                    result.rows.append(number)
                    for name, text in zip(
                        result.columns,
                        (cells[0] if named else str(index), time, level),
                        strict=True,
                    ):
                        result.columns[name].append(text)
        return result
