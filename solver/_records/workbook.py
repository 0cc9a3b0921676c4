"""An .xlsx workbook: which sheet holds the records, and whether it is within the limits."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from typing import IO

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.xml.constants import ARC_STYLE
from openpyxl.xml.functions import fromstring

from nhppgp import _checks as checks
from nhppgp._records import worksheet
from nhppgp._records.rows import MAX_BYTES, MAX_ROWS, PREVIEW, Judge, Sheet
from nhppgp._records.wording import Log, listed
from nhppgp._records.worksheet import MAX_CELLS, PastLimit

_MAX_UNPACKED = 4 * MAX_BYTES
_CHUNK = 2**20  # bytes of a sheet that are counted at a time
_PREFIX = re.compile(rb"<(\w+:)worksheet\b")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def load(data: bytes, judge: Judge, name: str | None, log: Log) -> Sheet:
    """The named sheet, or else the only visible one that holds records."""
    with _guarded():
        book = _Book(data)
    if name is not None:
        checks.one_of("sheet", name, book.parts)
    with _guarded():
        book.open(book.visible if name is None else [name])
    if name is None:
        name = _choose(book, judge)
        if others := [repr(title) for title in book.parts if title != name]:
            log.note(f"Read the sheet {name!r}, and not {listed(others)}.")
    with _guarded():
        return book.sheet(name)


def _choose(book: "_Book", judge: Judge) -> str:
    hidden = [repr(title) for title in book.parts if title not in book.visible]
    if len(book.visible) == 1 and not hidden:
        return book.visible[0]
    with _guarded():
        previews = {title: book.sheet(title, PREVIEW) for title in book.visible}
    holding = [title for title, sheet in previews.items() if judge.holds_records(sheet)]
    if len(holding) > 1:
        raise ValueError(
            f"several sheets hold records ({listed([repr(title) for title in holding])}); "
            "name one with --sheet, or repeat that flag to join them"
        )
    if holding:
        return holding[0]
    if hidden:
        raise ValueError(
            f"no visible sheet holds records under the expected headers; a hidden one "
            f"({listed(hidden)}) is read only if --sheet names it"
        )
    if not previews:
        raise ValueError("the workbook has no sheet")
    return max(previews, key=lambda title: judge.score(previews[title]))


@contextlib.contextmanager
def _guarded() -> Iterator[None]:
    """Damage shows as any error of zipfile, zlib, the XML parser or openpyxl."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        try:
            yield
        except PastLimit as error:
            raise ValueError(str(error)) from None
        except Exception as error:
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise ValueError(
                f"this is not a readable .xlsx workbook: it is damaged or of another kind ({cause})"
            ) from None


class _Book:
    """openpyxl's reader, taken a step at a time so that the limits come before the slow steps."""

    def __init__(self, data: bytes) -> None:
        self._reader = reader = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
        if sum(item.file_size for item in reader.archive.infolist()) > _MAX_UNPACKED:
            raise PastLimit(
                f"the workbook unpacks to more than the limit of {_MAX_UNPACKED >> 30} GB"
            )
        reader.read_manifest()
        reader.read_workbook()
        links = [(s, reader.parser.rels[s.id]) for s in reader.parser.sheets]
        sheets = [(s, link) for s, link in links if link.Type.endswith("/worksheet")]
        self.parts: dict[str, str] = {s.name: link.target for s, link in sheets}
        self.visible: list[str] = [s.name for s, _ in sheets if s.state in (None, "visible")]
        if len(self.parts) < len(sheets):
            raise ValueError("two sheets have one name")

    def open(self, titles: list[str]) -> None:
        """Check the size of these sheets, and then load what their cells refer to."""
        reader, archive = self._reader, self._reader.archive
        for title in titles:
            if archive.getinfo(self.parts[title]).file_size > MAX_BYTES:
                raise worksheet.too_large(title)
            with archive.open(self.parts[title]) as xml:
                _count_cells(xml, title)
        reader.read_strings()
        dated = set()
        if ARC_STYLE in reader.valid_files:
            dated = Stylesheet.from_tree(fromstring(archive.read(ARC_STYLE))).date_formats
        self._context = worksheet.Context(
            strings=reader.shared_strings,
            date_styles={str(style) for style in dated},
            epoch=reader.wb.epoch,
            calculated=not _NEVER_CALCULATED.search(archive.read(reader.parser.workbook_part_name)),
        )

    def sheet(self, title: str, most_rows: int | None = None) -> Sheet:
        with self._reader.archive.open(self.parts[title]) as xml:
            return worksheet.parse(xml, title, self._context, most_rows)


def _count_cells(xml: IO[bytes], title: str) -> None:
    """Counting tags is some fifty times faster than parsing them. The parser counts exactly."""
    chunk = xml.read(_CHUNK)
    prefix = found[1] if (found := _PREFIX.search(chunk)) else b""
    rows = cells = 0
    while chunk:
        rows += chunk.count(b"<%brow" % prefix)
        cells += chunk.count(b"<%bc " % prefix)
        if rows > MAX_ROWS or cells > MAX_CELLS:
            raise worksheet.too_large(title)
        chunk = xml.read(_CHUNK)
