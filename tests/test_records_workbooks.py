import datetime
import zipfile

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from record_files import FILES, assess, ranking, readings_of, times_of, told

import nhppgp as ng
from nhppgp._records import worksheet

HEADER = ["unit", "time", "level", "note"]
ROWS = [HEADER, ["A", 1, 0.5], ["A", 2, 1.234]]
READINGS = [("A", 1, None, 0.5), ("A", 2, None, 1.234)]


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def read(tmp_path):
    """Save and read a workbook. ``edits`` replace bytes in its parts."""

    def from_book(book, *edits, **options):
        path = tmp_path / "records.xlsx"
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        for old, new in edits:
            assert any(old in part for part in parts.values())
            parts = {name: part.replace(old, new) for name, part in parts.items()}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        return ng.read_inspections(path, **options)

    return from_book


def test_two_sheets_with_records(run, refused):
    assert "('North', 'South'); name one with --sheet" in refused(*assess("two-sheets.xlsx"))
    (row,) = ranking(run(*assess("two-sheets.xlsx", "--sheet", "South")))
    assert (row["unit"], row["largest_level"]) == ("S1", 0.9)


@pytest.mark.parametrize(
    ("layout", "large", "small"),
    [
        ("wide", [["unit", 1, 2, 3], ["A", 1, 2, 3]], [["unit", 1], ["B", 1]]),
        ("columns", [["t", "A"], [1, 1], [2, 2]], [["t", "B"], [1, 1]]),
    ],
)
def test_two_sheets_in_any_layout(read, layout, large, small):
    with pytest.raises(ValueError, match="several sheets"):
        read(book_of(a=large, b=small), layout=layout)
    assert read(book_of(a=[["Version", 2], ["By", "Jo"]], b=large), layout=layout).units == ("A",)


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(read, state):
    book = book_of(old=[[*HEADER, "defect"], ["Z", 1, 1, "", "p"]], new=ROWS, form=[HEADER])
    book["old"].sheet_state, book.active = state, 1
    assert readings_of(read(book)) == READINGS
    assert told(read(book)) == ["Read the sheet 'new', and not 'old', 'form'."]
    assert read(book, sheet="old").units == ("Z",)
    book.remove(book["new"])
    with pytest.raises(ValueError, match=r"a hidden one \('old'\) is read only if --sheet"):
        read(book)


def test_a_formula_without_a_value(refused):
    message = refused(*assess("formula-without-value.xlsx", "--layout", "wide"))
    assert "cell D2 is a formula without a stored value" in message


@pytest.mark.parametrize(
    ("rows", "layout", "cell"),
    [
        ([*ROWS, ["=A3", "=B3+1", "=C3+1"]], "long", "A4"),
        ([["unit", 1, "=B1+1"], ["A", 1, 2]], "wide", "C1"),
        ([["unit", "=1", "=B1+1"], ["A", 1, 2]], "wide", "B1"),
        ([["t", "A", "B"], [1, 1, "=B2"]], "columns", "C2"),
    ],
)
def test_formulas_without_values_anywhere(read, rows, layout, cell):
    with pytest.raises(ValueError, match=f"cell {cell} is a formula"):
        read(book_of(a=rows), layout=layout)


def test_stored_results_of_formulas(read):
    book = book_of(a=[HEADER, ["A", 1, 0.5, "=NOW()"], ["A", 2, "=C2*3"]])
    empty = b"C2*3</f><v />"
    assert readings_of(read(book, (empty, b"C2*3</f><v>1.234</v>"))) == READINGS
    zero = empty, b"C2*3</f><v>0</v>"
    with pytest.raises(ValueError, match="cell C3 is a formula"):
        read(book, zero)  # from a writer that calculates nothing
    assert readings_of(read(book, zero, (b' fullCalcOnLoad="1"', b"")))[1][3] == 0


def test_merged_cells_matter_where_they_are_read(read):
    book = book_of(a=[["Survey"], *ROWS])
    book["a"].merge_cells("A1:D1")
    book["a"].merge_cells("D3:D4")
    assert readings_of(read(book)) == READINGS
    book["a"].merge_cells("C3:C4")
    with pytest.raises(ValueError, match="the cells C3:C4 are merged"):
        read(book)


def test_a_stored_number_keeps_its_point_among_decimal_commas(read):
    book = book_of(a=[HEADER, ["A", 1, "0,5"], ROWS[2]])
    assert readings_of(read(book)) == readings_of(read(book, decimal=",")) == READINGS


def test_dates_in_either_epoch(read):
    book = book_of(a=[HEADER, ["A", datetime.datetime(2024, 2, 1, 12), 1]])
    options = {"install_date": "2024-01-01", "time_unit": "days"}
    assert times_of(read(book, **options)) == [31.5]
    book.epoch = CALENDAR_MAC_1904
    assert times_of(read(book, **options)) == [31.5]


def test_a_damaged_workbook(refused):
    assert "not a readable .xlsx workbook" in refused("fit", FILES / "damaged.xlsx")


@pytest.mark.parametrize(
    "edit",
    [
        (b'<row r="3"', b'<row r="2"'),
        (b'r="C3"', b'r="B3"'),
        (b"<v>0.5<", b"<v>half<"),
        (b'"B2" t="n"><v>1<', b'"B2" t="s"><v>-1<'),
        (b"worksheets/sheet1.xml", b"worksheets/gone.xml"),
    ],
)
def test_other_damage(read, edit):
    with pytest.raises(ValueError, match=r"not a readable \.xlsx workbook"):
        read(book_of(a=ROWS), edit)


@pytest.mark.parametrize(
    ("row", "count"), [(b"<row/>", 2_100_000), (b"<row>" + b"<c />" * 100 + b"</row>", 50_001)]
)
def test_the_limits_are_checked_before_any_cell_is_read(read, monkeypatch, row, count):
    monkeypatch.setattr(worksheet, "parse", lambda *_: pytest.fail("the sheet was parsed"))
    with pytest.raises(ValueError, match="limit of 5,000,000 cells, 2,000,000 rows"):
        read(book_of(a=ROWS), (b"</sheetData>", row * count + b"</sheetData>"))


def test_cells_in_the_last_column(read):
    def rows(count, content=""):
        xml = (f'<row r="{k}"><c r="XFD{k}">{content}</c></row>' for k in range(4, 4 + count))
        return b"</sheetData>", "".join(xml).encode() + b"</sheetData>"

    assert readings_of(read(book_of(a=ROWS), rows(1000))) == READINGS
    with pytest.raises(ValueError, match="empty cells out to XFD"):
        read(book_of(a=ROWS), rows(6200))
    with pytest.raises(ValueError, match="limit of 5,000,000 cells"):
        read(book_of(a=ROWS), rows(400, "<v>1</v>"))
