"""Any source as rows of text cells: delimited text, a workbook or a data frame."""

import csv
import datetime
import io
import itertools
import os
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nhppgp import _checks as checks
from nhppgp._files import CODE_PAGE, decode, encoding_of, read_bytes

MAX_ROWS = 2_000_000
MAX_BYTES = 256 * 2**20
_DELIMITERS = ("\t", ";", "|", ",", " ")
_PREVIEW = 60

Row: TypeAlias = tuple[int, list[str]]  # its number as the user sees it, and its trimmed cells
Score: TypeAlias = Callable[[list[Row]], float]


class Sheet(NamedTuple):
    """The rows that are not blank. ``delimiter`` is None unless they came from text."""

    rows: list[Row]
    delimiter: str | None = None
    guessed_code_page: bool = False


def load(source: Any, score: Score, sheet: str | None, encoding: str | None) -> Sheet:
    """Read a path or a data frame. ``score`` rates the first rows, to pick a delimiter or sheet."""
    if not isinstance(source, str | os.PathLike):
        return Sheet(_trimmed(enumerate(_frame_rows(source))))
    path = Path(source)
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old or encrypted Excel file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return Sheet(_workbook(data, score, sheet))
    if sheet is not None:
        raise ValueError("a sheet was named, but this is not a workbook")
    check_size(max(data.count(b"\n"), data.count(b"\r")) - _PREVIEW)
    codec = encoding or encoding_of(data, "the file")
    lines = decode(data, "the file", codec).split("\n")
    declared = lines[0].strip('"').lower().startswith("sep=") and lines[0].strip('"')[4:5]
    if declared:
        lines[0] = ""

    def rating(delimiter: str) -> float:
        try:
            return score(
                _trimmed(_split([x for x in lines[:2000] if x][:_PREVIEW], delimiter, False))
            )
        except csv.Error:
            return -1

    # Spaces also pad other delimiters, so they lose a tie.
    delimiter = declared or max(_DELIMITERS, key=lambda each: rating(each) - (each == " ") / 2)
    return Sheet(
        _trimmed(_split(lines, delimiter, True)), delimiter, codec == CODE_PAGE and not encoding
    )


def check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"there are more than {MAX_ROWS:,} rows, which is past the limit")


def _split(lines: list[str], delimiter: str, strict: bool) -> Iterator[Row]:
    ended = (
        (line.strip().replace("\t", " ") if delimiter == " " else line.rstrip(" ")) + "\n"
        for line in lines
    )
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        # A quote that never closes swallows the rest of the file.
        if strict and reader.line_num == len(lines) and cells and cells[-1].count("\n") > 1:
            raise ValueError(
                f"row {len(lines) - cells[-1].count(chr(10)) + 1}: a quote is never closed"
            )
        yield reader.line_num, cells


def _trimmed(rows: Iterator[Row]) -> list[Row]:
    kept = []
    try:
        for number, cells in rows:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (len(cells) == 1 and cells[0].startswith("#")):
                kept.append((number, cells))
    except csv.Error as error:
        raise ValueError(f"the text cannot be split into cells: {error}") from None
    return kept


def _workbook(data: bytes, score: Score, name: str | None) -> list[Row]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # writers often get them wrong
        return enumerate(
            ([_text(x) for x in row] for row in sheet.iter_rows(values_only=True)), start=1
        )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        try:
            unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
            small = unpacked <= 4 * MAX_BYTES
            book = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                if small
                else None
            )
        except Exception as error:  # openpyxl has no error class of its own for a damaged file
            raise ValueError(f"this is not a readable .xlsx workbook ({error})") from None
        if book is None:
            raise ValueError("the workbook unpacks to more than the limit of 1 GB")
        if name is None:
            scores = {
                s.title: score(_trimmed(itertools.islice(rows(s), _PREVIEW)))
                for s in book.worksheets
            }
            best = [title for title, value in scores.items() if value == max(scores.values())]
            if len(best) > 1 and scores[best[0]] >= 3:
                raise ValueError(
                    f"several sheets hold records ({', '.join(best)}); name one with --sheet"
                )
            name = best[0]
        checks.one_of("sheet", name, book.sheetnames)
        return _trimmed(rows(book[name]))


def _frame_rows(frame: Any) -> Iterator[list[str]]:
    if not (isinstance(frame, Mapping) or hasattr(frame, "columns")):
        raise ValueError(f"records come from a path or a data frame, not a {type(frame).__name__}")
    if any(getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index()
    names = list(frame if isinstance(frame, Mapping) else frame.columns)
    lengths = {len(frame[name]) for name in names}
    if len(lengths) > 1 or len(set(names)) < len(names):
        raise ValueError("the columns must have equal lengths and distinct names")
    check_size(max(lengths, default=0))
    yield [_text(name) for name in names]
    yield from map(list, zip(*(map(_text, frame[name]) for name in names), strict=True))


def _text(value: Any) -> str:
    """A typed cell as text that reads back the same."""
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    text = str(value)
    if value is None or (not isinstance(value, str) and text in ("<NA>", "NaT")):
        return ""
    return value.isoformat() if isinstance(value, datetime.date) else text
