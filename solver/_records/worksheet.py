"""The XML of one sheet as rows of cells.

openpyxl's fast reader does not tell of merged cells, gives a formula without a value as an empty
cell, and pads every row out to its last formatted cell. So the cells are taken from the XML here.
"""

import datetime
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.xml.constants import SHEET_MAIN_NS

from nhppgp._records.rows import MAX_BYTES, MAX_ROWS, UNKNOWN, Flaw, Row, Sheet, text_of, trimmed
from nhppgp._records.values import Stored
from nhppgp._records.wording import cell_name

MAX_CELLS = 5_000_000  # enough for four columns of the 1,048,576 rows that Excel allows
# Rows times the columns that they reach, with empty cells. A sheet that is formatted out to column
# XFD passes it at 6,104 rows, which are parsed in a moment.
_MAX_REACH = 100_000_000
_ROOT, _ROW, _CELL, _VALUE, _FORMULA, _INLINE, _RUN, _TEXT, _MERGED = (
    f"{{{SHEET_MAIN_NS}}}{tag}"
    for tag in ("worksheet", "row", "c", "v", "f", "is", "r", "t", "mergeCell")
)


class PastLimit(Exception):
    """The workbook is sound, but too large."""


class Context(NamedTuple):
    """What the cells of any sheet refer to."""

    strings: list[str]
    date_styles: set[str]
    epoch: datetime.datetime
    calculated: bool  # if not, its writer may have stored 0 for every formula


def too_large(title: str) -> PastLimit:
    return PastLimit(
        f"the sheet {title!r} is past the limit of {MAX_CELLS:,} cells, {MAX_ROWS:,} rows or "
        f"{MAX_BYTES >> 20} MB unpacked; delete what lies outside the records, or save them as CSV"
    )


def parse(xml: IO[bytes], title: str, context: Context, most_rows: int | None) -> Sheet:
    rows: list[Row] = []
    flaws: list[Flaw] = []
    number = filled = reach = 0
    for _, element in iterparse(xml):
        if element.tag == _ROW:
            previous, number = number, int(float(element.get("r", number + 1)))
            if number <= previous:
                raise ValueError(f"row {number} is out of order")
            cells, last_column = _cells(element, number, context, flaws)
            element.clear()
            filled, reach = filled + len(cells), reach + last_column
            if filled > MAX_CELLS:
                raise too_large(title)
            if reach > _MAX_REACH:
                farthest = cell_name(number, last_column - 1)
                raise PastLimit(
                    f"the sheet {title!r} has empty cells out to {farthest}, and with them is past "
                    f"the limit of {_MAX_REACH:,} cells; delete the columns to the right of the "
                    "records, or save them as CSV"
                )
            rows += trimmed([(number, cells)])
            if len(rows) == most_rows:
                break
        elif element.tag == _MERGED:
            flaws.append(_merged(element.attrib["ref"]))
    else:
        if element.tag != _ROOT:
            raise ValueError(f"the sheet {title!r} is not in Excel's usual format")
    return Sheet(rows, flaws=tuple(flaws))


def _cells(row: Element, number: int, context: Context, flaws: list[Flaw]) -> tuple[list[str], int]:
    """The row's text up to its last filled cell, and the column of its last cell, from 1."""
    cells: list[str] = []
    column, digits = 0, str(number)
    for cell in row.findall(_CELL):
        previous, name = column, cell.get("r")
        column = column_index_from_string(name.removesuffix(digits)) if name else column + 1
        if column <= previous:
            raise ValueError(f"cell {name} is out of order")
        if cell.find(_FORMULA) is not None and not _has_result(cell, context):
            text = UNKNOWN
            message = (
                f"cell {cell_name(number, column - 1)} is a formula without a stored value; open "
                "the workbook in a spreadsheet program, recalculate it and save it"
            )
            flaws.append(Flaw(range(number, number + 1), range(column - 1, column), message))
        else:
            text = _text(cell, context)
        if text:
            cells += [""] * (column - 1 - len(cells))
            cells.append(text)
    return cells, column


def _has_result(cell: Element, context: Context) -> bool:
    value = cell.findtext(_VALUE)
    if value == "":
        return cell.get("t") == "str"  # the result is empty text
    return value is not None and (context.calculated or value != "0")


def _text(cell: Element, context: Context) -> str:
    kind = cell.get("t", "n")
    if kind == "inlineStr":
        runs = [*cell.findall(_INLINE), *cell.iter(_RUN)]
        return "".join(run.findtext(_TEXT, "") for run in runs)
    value = cell.findtext(_VALUE)
    if not value:
        return ""
    if kind == "s":
        if not value.strip().isdecimal():
            raise ValueError(f"cell {cell.get('r')} refers to no text")
        return context.strings[int(value)]
    if kind == "b":
        return str(bool(int(value)))
    if kind != "n":
        return value
    if cell.get("s", "0") in context.date_styles:
        try:
            return text_of(from_excel(float(value), context.epoch))
        except (OverflowError, ValueError):
            return "#VALUE!"  # a number that is formatted as a date, and is none
    return Stored(value) if value.isdecimal() else text_of(float(value))


def _merged(reference: str) -> Flaw:
    left, top, right, bottom = range_boundaries(reference)
    message = f"the cells {reference} are merged; unmerge them, and give each its own value"
    return Flaw(range(top, bottom + 1), range(left - 1, right), message, merged=True)
