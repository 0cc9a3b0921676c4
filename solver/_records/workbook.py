"""An .xlsx workbook as rows of text cells."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from nhppgp import _checks as checks
from nhppgp._records.rows import MAX_BYTES, PREVIEW, Judge, Sheet, text_of, trimmed
from nhppgp._records.wording import Log


def load(data: bytes, judge: Judge, name: str | None, log: Log) -> Sheet:
    import openpyxl

    def rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
        sheet.reset_dimensions()  # writers often get them wrong
        return enumerate(
            ([text_of(x) for x in row] for row in sheet.iter_rows(values_only=True)), start=1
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
                s.title: judge.score(Sheet(trimmed(itertools.islice(rows(s), PREVIEW))))
                for s in book.worksheets
            }
            best = [title for title, value in scores.items() if value == max(scores.values())]
            if len(best) > 1 and scores[best[0]] >= 3:
                raise ValueError(
                    f"several sheets hold records ({', '.join(best)}); name one with --sheet"
                )
            name = best[0]
        checks.one_of("sheet", name, book.sheetnames)
        return Sheet(trimmed(rows(book[name])))
