import numpy as np
import openpyxl
import pandas as pd
import pytest
from cases import EXAMPLES
from numpy.testing import assert_equal
from record_files import read as read

import nhppgp as ng
from nhppgp._records import records_of, rows

HEADER = "unit,time,defect,level\n"
CLEAN = HEADER + "Süd,1.5,,\nSüd,3,a,0.25\nSüd,4,a,1.5\nSüd,4,b,0.5\nN,0,a,1\nN,2,a,1.125\n"


def content(records):
    readings = records_of(records).ordered[0]
    return records.units, readings.unit, readings.time, readings.defect, readings.level


def test_a_clean_file(read):
    expected = (
        ("N", "Süd"),
        [0, 0, 1, 1, 1, 1],
        [0, 2, 1.5, 3, 4, 4],
        [1, 1, -1, 1, 1, 2],
        [1, 1.125, np.nan, 0.25, 1.5, 0.5],
    )
    assert_equal(content(read(CLEAN)), expected)
    assert read(CLEAN).problems() == []


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, codec):
    assert_equal(content(read(CLEAN.replace("\n", "\r\n"), codec)), content(read(CLEAN)))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",,", "").replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",,", ",NA,NA"),
        CLEAN.replace(HEADER, " UNIT,Time (h),Defect ,Level [mm]\n"),
        "Pipe survey, 2024\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        HEADER + "".join(reversed(CLEAN.splitlines(keepends=True)[1:])),
        CLEAN.replace("N,0", HEADER + "N,0"),
    ],
)
def test_files_as_people_save_them(read, text):
    assert_equal(content(read(text)), content(read(CLEAN)))


def test_workbooks_frames_and_other_names(read, tmp_path):
    expected = content(read(CLEAN))
    frame = pd.read_csv(tmp_path / "records.csv")
    assert_equal(content(ng.read_inspections(frame)), expected)
    renamed = frame.rename(columns={"time": "Hours"}).set_index("unit")
    assert_equal(content(ng.read_inspections(renamed, columns={"time": "hours"})), expected)
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    data = book.create_sheet("data")
    for row in [
        ["Title"],
        [],
        list(frame),
        *frame.astype(object).where(frame.notna(), None).values.tolist(),
    ]:
        data.append(row)
    book.save(tmp_path / "records.xlsx")
    assert_equal(content(ng.read_inspections(tmp_path / "records.xlsx")), expected)


@pytest.mark.parametrize(
    "text",
    [
        "0,10,20\n0,0.5,1.25\n0,,2\n",
        "Lasers 2024\nunit;0;10;20\n1;0;0,5;1,25\n2;0;;2\n",
        "0 10 20\n0 0,5 1,25\n0 NA 2\n",
    ],
)
def test_wide_layout(read, text):
    long = "unit,time,level\n1,0,0\n1,10,0.5\n1,20,1.25\n2,0,0\n2,20,2\n"
    assert_equal(content(read(text, layout="wide")), content(read(long)))


@pytest.mark.parametrize(
    ("body", "options", "message"),
    [
        ('A,"1,234",a,1\n', {}, "row 2: the time '1,234' is ambiguous.*--decimal"),
        (
            "A,01/02/2024,a,1\n",
            {"install_date": "2023-01-01", "time_unit": "days"},
            "day or the month",
        ),
        ("A,2024-02-01,a,1\n", {}, "--install-date"),
        (
            "A,2024-02-30,a,1\n",
            {"install_date": "2023-01-01", "time_unit": "days"},
            "row 2.*valid date",
        ),
        ("A,1,a,0,5\n", {}, "row 2 has 5 cells"),
        ("A,1,a,deep\n", {}, "row 2: the level 'deep' is not a number"),
        ("A,1,a,inf\n", {}, "'inf' is not a number"),
        ("A,1,a,\n", {}, "row 2: a defect has no level"),
        ("A,1,,2\n", {}, "a level has no defect"),
        ("A,1,a,1\n,2,a,2\n", {}, "row 3: the unit is empty"),
        ("A,-1,a,1\n", {}, "time is negative"),
        ('A,1,a,1\n"B,1,a,1\nC,1,a,1\n', {}, "row 3: a quote"),
        ("A,1,a,1\nTotal,1,1,1\n", {}, "row 3: this looks like a summary"),
        ("Труба,1,a,1\n", {"codec": "cp1251"}, "code page is ambiguous.*--encoding"),
        ("", {}, "no readings"),
        ("A,1,a,1\n", {"columns": {"defect": "Pit"}}, "no column 'Pit'"),
    ],
)
def test_what_cannot_be_read_says_why(read, body, options, message):
    with pytest.raises(ValueError, match=message):
        read(HEADER + body, **options)


def test_a_stated_decimal_mark_settles_it(read):
    text = HEADER + 'A,"1,234",a,1\n'
    assert [content(read(text, decimal=mark))[2][0] for mark in ".,"] == [1234, 1.234]


def test_a_stated_code_page_is_used(read):
    assert read(HEADER + "Труба,1,a,1\n", "cp1251", encoding="cp1251").units == ("Труба",)


def test_a_stray_word_in_a_wide_file_does_not_shift_its_columns(read):
    with pytest.raises(ValueError, match="row 3"):
        read("0,10,20\n0,1,2\nend\n", layout="wide")


def test_the_size_limit(read):
    with pytest.raises(ValueError, match="2,000,000 rows"):
        read(HEADER + "A,1,a,1\n" * (rows.MAX_ROWS + 100))


def test_all_problems_are_reported_together(read):
    records = read(HEADER + "A,1,a,2\nA,2,a,1\nB,1,b,1\nB,2,,\nC,1,c,1\nC,1,c,2\nD,1,d,1\nD,1,,\n")
    with pytest.raises(ValueError, match="cannot be fitted") as caught:
        ng.fit(records)
    assert str(caught.value).splitlines()[1:] == [
        "  row 3, unit 'A', defect 'a': the level falls from 2 (row 2) to 1",
        "  row 4, unit 'B', defect 'b': the defect vanishes by the next inspection, at 2",
        "  row 7, unit 'C', defect 'c': the level 2 conflicts with 1 in duplicate row 6",
        "  row 8, unit 'D', defect 'd': it conflicts with row 9, which found nothing then",
    ]


def test_the_commands_tell_what_they_read(run, read, tmp_path):
    told = "Read 2 units, 3 defects and 6 readings, at times 0 to 4.\n"
    told += "Of those readings, 1 found nothing.\n"
    assert f"{read(CLEAN)}\n" == told
    path = tmp_path / "records.csv"
    fitted = run("fit", path, "--fix", "c=1,beta=2")
    assessed = run("assess", EXAMPLES / "maintenance-1.toml", path, "--horizon", 1)
    assert (fitted.err, assessed.err) == (told, told)
