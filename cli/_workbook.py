"""A table of results as an Excel workbook."""

import io
import itertools
import math
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell

from nhppgp._display import printable
from nhppgp.cli._formats import Table

_ROWS_PER_SHEET = 2**20 - 1  # Excel's limit, less the header
_LONGEST_TEXT = 32_767  # Excel's limit too; openpyxl cuts longer text short without a word


def workbook(table: Table) -> bytes:
    """The sheet "results", continued on others if it is too long for one, and then the notes."""
    texts = (x for values in table.columns.values() for x in values if isinstance(x, str))
    if any(len(printable(text)) > _LONGEST_TEXT for text in texts):
        raise ValueError(f"a workbook's cell holds {_LONGEST_TEXT:,} characters; write CSV instead")
    book = openpyxl.Workbook(write_only=True)
    count = max(map(len, table.columns.values()), default=0)
    rows = zip(*table.columns.values(), strict=True)
    for page in range(max(1, math.ceil(count / _ROWS_PER_SHEET))):
        sheet = book.create_sheet(f"results {page + 1}" if page else "results")
        sheet.freeze_panes = "A2"
        for row in itertools.chain([tuple(table.columns)], itertools.islice(rows, _ROWS_PER_SHEET)):
            sheet.append([_cell(sheet, value) for value in row])
    if table.notes:
        sheet = book.create_sheet("notes")
        for note in table.notes:
            sheet.append([_cell(sheet, note)])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    """Types are set here: openpyxl would take "=A1" for a formula, and round to 16 digits."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, str) or math.isinf(value):
        text, kind = printable(str(value)), "s"
    elif isinstance(value, float):
        text, kind = repr(float(value)), "n"
    else:
        return value
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = kind
    return cell
