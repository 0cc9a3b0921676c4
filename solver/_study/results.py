"""The results file of a study.

It is plain CSV. The first column, ``study``, holds the format's number and a hash of the inputs, so
that a file says on every row what it belongs to. Points are appended as they finish, and the file
is put in order at the end.

Format 2 is for studies of a user's function, which no hash of the inputs can identify: it adds the
column ``intensity``, described in ``witness``. All other studies are written in format 1.
"""

import contextlib
import csv
import dataclasses
import hashlib
import io
import json
import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from nhppgp import _checks as checks
from nhppgp._files import check_writable, decode, is_stream, read_bytes, write_atomically
from nhppgp._laws import Arrivals, Intensity
from nhppgp._study.lock import locked

WITNESS = "intensity"
_MAX_BYTES = 2**32
Cells: TypeAlias = list[str]


def fingerprint(inputs: Any, witnessed: bool) -> str:
    """The name of a study. It does not depend on the release, or on how numbers were written."""
    digest = hashlib.sha256(json.dumps(_canonical(inputs), sort_keys=True).encode()).hexdigest()
    return f"v{2 if witnessed else 1}-{digest[:16]}"


def _canonical(value: Any) -> Any:
    if isinstance(value, Intensity):
        return ["function", _canonical(value.breaks)]
    if isinstance(value, Arrivals) and dataclasses.is_dataclass(value):
        return [type(value).__name__, _canonical(vars(value))]
    if isinstance(value, dict):
        return {name: _canonical(item) for name, item in value.items()}
    if value is None or isinstance(value, str | float):
        return value
    if np.iterable(value):
        return [_canonical(item) for item in checks.items("an option", value)]
    return float(value)


def foreign(path: Path | None) -> ValueError:
    """The error for a file that this study must not touch."""
    return ValueError(
        f"{path} holds something other than this study: results from different inputs, or "
        "edited ones; choose another output file, or remove that one"
    )


@contextlib.contextmanager
def opened(
    path: Path | None, header: Cells, name: str, rows_per_point: int
) -> Iterator["ResultsFile"]:
    """The results so far, from a file that is locked meanwhile and not yet changed."""
    results = ResultsFile(path, header)
    if path is not None:
        check_writable(path)
    if path is None or is_stream(path):
        yield results
        return
    with locked(path):
        if path.is_file():
            results.resume(decode(read_bytes(path, _MAX_BYTES), str(path)), name, rows_per_point)
        yield results


class ResultsFile:
    """The rows of finished points, by point, kept in step with a file if there is one."""

    def __init__(self, path: Path | None, header: Cells) -> None:
        self._path, self._header = path, header
        self._file = None if path is None or is_stream(path) else path
        self.points: dict[int, list[Cells]] = {}

    def resume(self, text: str, name: str, rows_per_point: int) -> None:
        """Keep the points that are complete. Failed ones are tried again."""
        try:
            header, *rows = [
                row for row in csv.reader(io.StringIO(text)) if "".join(row).strip()
            ] or [self._header]
        except csv.Error:
            header, rows = [], []
        unwitnessed = header != self._header and header == [x for x in self._header if x != WITNESS]
        stored_name = rows[0][0] if unwitnessed and rows else name
        if rows and not text.endswith("\n") and stored_name.startswith(rows[-1][0]):
            rows.pop()  # cut short by an interruption
        if (header != self._header and not unwitnessed) or any(x[0] != stored_name for x in rows):
            raise foreign(self._path)
        found = defaultdict(list)
        for row in rows:
            if len(row) == len(header) and row[1].isdecimal() and row[-2] == "ok":
                # Format 1 has no witness, so the caller has to compute its points again.
                found[int(row[1])].append([*row[:-2], "", *row[-2:]] if unwitnessed else row)
        self.points = {point: rows for point, rows in found.items() if len(rows) == rows_per_point}
        if unwitnessed and found and not _one_study(found, rows_per_point):
            raise foreign(self._path)

    def drop_damaged(self, figures: Sequence[str], labels: Callable[[int], Cells]) -> None:
        """Forget points that have lost a figure or their leading cells, so that they run again."""
        last = len(self._header) - 1  # from the right, as a setting may share a figure's name
        places = {last - self._header[::-1].index(name): name for name in figures}

        def intact(row: Cells, leading: Cells) -> bool:
            if row[0] != leading[0]:  # an earlier format, which is compared in full
                return True
            numbers = all(_is_figure(name, row[k]) for k, name in places.items())
            return numbers and row[: len(leading)] == leading

        for point, rows in list(self.points.items()):
            leading = labels(point)
            if not all(intact(row, leading) for row in rows):
                del self.points[point]

    def begin(self) -> None:
        """Leave only the finished points in the file, ready for more."""
        if self._file is not None:
            self.finish()

    def add(self, point: int, rows: list[Cells]) -> None:
        self.points[point] = rows
        if self._file is not None and self._file.is_file():
            with self._file.open("ab") as file:
                file.write(_encoded(rows))
                file.flush()
                os.fsync(file.fileno())

    def rows(self) -> list[Cells]:
        return [row for point in sorted(self.points) for row in self.points[point]]

    def finish(self) -> None:
        """Write everything afresh, in order."""
        if self._path is not None:
            write_atomically(self._path, _encoded([self._header, *self.rows()]))


def _is_figure(name: str, cell: str) -> bool:
    try:
        number = float(cell)
    except ValueError:
        return False
    return math.isfinite(number) or name not in ("sf", "cdf", "cost_rate")


def _one_study(found: dict[int, list[Cells]], rows_per_point: int) -> bool:
    """Whether points have this study's number of rows, but for one that was cut short."""
    counts = [len(rows) for rows in found.values()]
    return set(counts[:-1]) <= {rows_per_point} and (
        counts[-1] <= rows_per_point if counts[:-1] else counts[-1] == rows_per_point
    )


def _encoded(rows: Iterable[Sequence[str]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue().encode()
