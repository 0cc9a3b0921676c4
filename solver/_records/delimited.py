"""Delimited text as rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterator

from nhppgp._files import CODE_PAGE, decode, encoding_of
from nhppgp._records.dates import is_date
from nhppgp._records.rows import PREVIEW, Judge, Sheet, check_size, trimmed
from nhppgp._records.values import is_number

_DELIMITERS = ("\t", ";", "|", ",", " ")  # the first wins a tie, as the later ones occur in cells
_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)  # a first line that Excel understands
_RUN_OF_SPACES = re.compile(r"^ |  \S|\t", re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')
_REMEDY = 'remove it, or write a quote that belongs to a cell as """"'


def load(data: bytes, judge: Judge, encoding: str | None) -> Sheet:
    check_size(max(data.count(b"\n"), data.count(b"\r")) - PREVIEW)
    codec = encoding or encoding_of(data, "the file")
    text = decode(data, "the file", codec)
    lines = text.split("\n")
    if declared := _DECLARED.match(lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        first = list(itertools.islice(filter(None, lines), PREVIEW))
        present = [each for each in _DELIMITERS if any(each in line for line in first)]
        delimiter = max(present or [","], key=lambda each: _rating(first, each, judge))
    try:
        rows = trimmed(_checked_rows(lines, delimiter))
    except csv.Error as error:
        raise ValueError(f"the text cannot be split into cells: {error}") from None
    return Sheet(
        rows,
        delimiter,
        aligned=delimiter == " " and bool(_RUN_OF_SPACES.search(_QUOTED.sub("x", text))),
        guessed_code_page=codec == CODE_PAGE and not encoding,
    )


def _rating(lines: list[str], delimiter: str, judge: Judge) -> float:
    try:
        return judge.score(Sheet(trimmed(_rows(lines, delimiter)), delimiter))
    except csv.Error:
        return -1


def _rows(
    lines: list[str], delimiter: str, strict: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row, after the number of the line on which it ends."""
    if delimiter == " ":
        ended = (line.strip().replace("\t", " ") + "\n" for line in lines)
    else:
        ended = (line.rstrip(" ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)
    for cells in reader:
        yield reader.line_num, cells


def _checked_rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row, after the number of its first line. No quote may swallow others."""
    start, width = 1, 0
    try:
        for end, cells in _rows([*lines, ""], delimiter):  # so that an open quote spans lines
            if cells and '"' in lines[start - 1]:
                _check_quotes(lines[start - 1 : end], cells, start, delimiter, width)
            yield start, cells
            start, width = end + 1, max(width, len(cells))
    except csv.Error as error:
        if '"' not in lines[start - 1]:
            raise csv.Error(f"row {start}: {error}") from None
        raise ValueError(
            f"row {start}: a quote is not closed where its cell ends; {_REMEDY}"
        ) from None


def _check_quotes(
    lines: list[str], cells: list[str], start: int, delimiter: str, width: int
) -> None:
    """A quoted note may hold delimiters and line breaks. Rows between stray quotes are none."""
    spanning = [cell for cell in cells if delimiter in cell or "\n" in cell]
    if spanning:
        padding = re.compile(rf'" +(?={re.escape(delimiter)})')
        list(_rows([padding.sub('"', line) for line in lines], delimiter, strict=True))
    for cell in spanning:
        if "\n" not in cell:
            if len(cells) < width and cell.startswith(delimiter):  # a ditto mark opened it
                raise ValueError(f"row {start}: a quote swallows the cells after it; {_REMEDY}")
        elif cell.count(delimiter) >= min(2, len(cells) - 1):
            pieces = [piece.strip(' "') for piece in cell.replace("\n", delimiter).split(delimiter)]
            if any(is_number(piece) or is_date(piece) for piece in pieces):
                last = start + len(lines) - 1
                raise ValueError(
                    f"row {start}: a quote swallows the rows up to row {last}; {_REMEDY}"
                )
