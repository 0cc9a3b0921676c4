"""A path, a data frame or a dict of columns as a sheet of rows."""

import os
from collections.abc import Iterator, Mapping, Sized
from pathlib import Path
from typing import Any

from nhppgp._files import read_bytes
from nhppgp._records import delimited
from nhppgp._records.rows import MAX_BYTES, Judge, Sheet, check_size, text_of, trimmed
from nhppgp._records.wording import Log

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


def load(source: Any, judge: Judge, sheet: str | None, encoding: str | None, log: Log) -> Sheet:
    """A file's content tells its kind, whatever its name."""
    if not isinstance(source, str | os.PathLike):
        return Sheet(trimmed(enumerate(_frame_rows(source))), literal=True)
    data = read_bytes(Path(source), MAX_BYTES)
    if data.startswith(_OLD_EXCEL):
        raise ValueError("this is an old or encrypted Excel file; save it as .xlsx or CSV")
    if data.startswith(_ZIP):
        from nhppgp._records import workbook  # which loads openpyxl

        return workbook.load(data, judge, sheet, log)
    if sheet is not None:
        raise ValueError("a sheet was named, but this is not a workbook")
    return delimited.load(data, judge, encoding)


def _frame_rows(frame: Any) -> Iterator[list[str]]:
    if not (isinstance(frame, Mapping) or hasattr(frame, "columns")):
        raise ValueError(f"records come from a path or a data frame, not a {type(frame).__name__}")
    if _has_labels(frame):
        frame = frame.reset_index()
    names = list(frame if isinstance(frame, Mapping) else frame.columns)
    columns = [_column(name, frame[name]) for name in names]
    lengths = set(map(len, columns))
    if len(lengths) > 1 or len(set(names)) < len(names):
        raise ValueError("the columns must have equal lengths and distinct names")
    check_size(max(lengths, default=0))
    yield [text_of(name) for name in names]
    yield from map(list, zip(*(map(text_of, column) for column in columns), strict=True))


def _has_labels(frame: Any) -> bool:
    """Whether the index holds data. Whole numbers without a name may only count the rows."""
    index: Any = getattr(frame, "index", None)
    if not hasattr(index, "names"):
        return False
    return any(index.names) or index.inferred_type not in ("integer", "empty")


def _column(name: Any, cells: Any) -> Any:
    """Text, a set or a dict would iterate too, but not over cells in order."""
    if isinstance(cells, str | bytes | set | Mapping) or not isinstance(cells, Sized):
        raise ValueError(f"the column {name!r} must be a list, not a {type(cells).__name__}")
    return cells
