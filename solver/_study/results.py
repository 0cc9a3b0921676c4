"""The results file of a study: format 1.

It is plain CSV. The first column, ``study``, holds the format's number and a hash of the inputs, so
that a file says on every row what it belongs to. Points are appended as they finish, and the file
is put in order at the end.
"""

import csv
import hashlib
import io
import json
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from nhppgp._files import check_writable, decode, read_bytes, write_atomically
from nhppgp._laws import Intensity

FORMAT = 1
Cells: TypeAlias = list[str]


def fingerprint(inputs: Any) -> str:
    """The name of a study. It does not depend on the release, or on how numbers were written."""
    digest = hashlib.sha256(json.dumps(_canonical(inputs), sort_keys=True).encode()).hexdigest()
    return f"v{FORMAT}-{digest[:16]}"


def _canonical(value: Any) -> Any:
    if isinstance(value, Intensity):  # a function is known by its values
        with np.errstate(all="ignore"):
            samples = np.ravel(value.function(np.geomspace(1e-9, 1e9, 4001)))
        return [[f"{x:.10g}" for x in samples], _canonical(value.breaks)]
    if isinstance(value, dict):
        return {name: _canonical(item) for name, item in value.items()}
    if value is None or isinstance(value, str):
        return value
    return [_canonical(item) for item in value] if np.iterable(value) else float(value)


class ResultsFile:
    """The rows of finished points, by point, kept in step with a file if there is one."""

    def __init__(self, path: Path | None, header: Cells, name: str, rows_per_point: int) -> None:
        self._path, self._header = path, header
        self.points: dict[int, list[Cells]] = {}
        if path is not None:
            check_writable(path)
            if path.is_file():
                self._resume(path, name, rows_per_point)
            self.tidy()

    def _resume(self, path: Path, name: str, rows_per_point: int) -> None:
        """Keep the points that are complete. Failed ones are tried again."""
        text = decode(read_bytes(path, 2**32), str(path))
        try:
            header, *rows = [
                row for row in csv.reader(io.StringIO(text)) if "".join(row).strip()
            ] or [self._header]
        except csv.Error:
            header, rows = [], []
        if rows and not text.endswith("\n") and name.startswith(rows[-1][0]):
            rows.pop()  # cut short by an interruption
        if header != self._header or any(row[0] != name for row in rows):
            raise ValueError(
                f"{path} holds something other than this study: results from different inputs, or "
                "edited ones; choose another output file, or remove that one"
            )
        found = defaultdict(list)
        for row in rows:
            if len(row) == len(header) and row[1].isdecimal() and row[-2] == "ok":
                found[int(row[1])].append(row)
        self.points = {point: rows for point, rows in found.items() if len(rows) == rows_per_point}

    def add(self, point: int, rows: list[Cells]) -> None:
        self.points[point] = rows
        if self._path is not None and self._path.is_file():
            with self._path.open("ab") as file:
                file.write(_encoded(rows))
                file.flush()
                os.fsync(file.fileno())

    def rows(self) -> list[Cells]:
        return [row for point in sorted(self.points) for row in self.points[point]]

    def tidy(self) -> None:
        """Write everything afresh, in order."""
        if self._path is not None:
            write_atomically(self._path, _encoded([self._header, *self.rows()]))


def _encoded(rows: Iterable[Sequence[str]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue().encode()
