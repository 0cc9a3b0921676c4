import pandas as pd
import pytest
from record_files import FILES, assess, fitted, ranking, readings_of, times_of, told
from record_files import read as read

import nhppgp as ng

HEADER = "unit,time,level\n"
TWO_UNITS = [("A", 0, None, 0), ("A", 5, None, 0.5), ("B", 0, None, 0), ("B", 5, None, 0.7)]


@pytest.mark.parametrize("name", ["reference", "header-units", "notes-column"])
def test_a_wide_header_is_never_passed_over(run, name):
    alpha, _ = fitted(run, f"wide-{name}.csv", "--layout", "wide")
    assert alpha == pytest.approx(0.0371667, rel=2e-6)


def test_a_column_for_each_unit(run, refused):
    assert "--layout columns" in refused("fit", FILES / "column-per-unit.csv", "--layout", "wide")
    estimates = fitted(run, "column-per-unit.csv", "--layout", "columns")
    assert estimates == pytest.approx((192.815, 26.9044), rel=3e-6)


@pytest.mark.parametrize(
    "text",
    [
        "0,5\nA,0,0.5\nB,0,0.7",
        ",0,5\nA,0,0.5\nB,0,0.7",
        "Laser,Year 0,Year 5\nA,0,0.5\nB,0,0.7",
        "unit,t=0,t=5\n,mm,mm\nA,0,0.5\n# C,0,9\nunit,t=0,t=5\nB,0,0.7",
        "Survey, north, 2024\nunit,0,5 (h),comment\nA,0,0.5,12\nB,0,0.7",
        "Exported,2024-01-05\nPipe,0,5,9\nA,0,0.5\nB,0,0.7,n/a",
        "Pipe,0,5,owner,site,zone\nA,0,0.5,x,y,z\nB,0,0.7",
        ",unit,site,0,5\n0,A,x,0,0.5\n1,B,y,0,0.7",
        "unit,installed,2010,2015\nA,2010,0,0.5\nB,2010,0,0.7",
        "# made by hand, in 2024\nunit  0  5\nA     0  0.5\nB     0  0.7",
    ],
)
def test_wide_files(read, text):
    assert readings_of(read(text, layout="wide")) == TWO_UNITS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,first,second\nA,1,2\nB,1,3", "cell B1: 'first' cannot be read as a time"),
        ("first,second\n1,2\n1,3", "cell B1: 'second' cannot be read as a time"),
        ("unit,Run 1,Run 2\n1,1,2\n2,1,3", "cell B1: 'Run 1'"),
        ("unit,0,5,final\nA,0,1,2", "cell D1: 'final'"),
        ("Pipe,0,5OO,900\nA,0,1,2", "cell C1: '5OO'"),
        ("unit,0,,9\nA,0,1,2", "cell C1: ''"),
        ("unit,12 h,3 d\nA,1,2", "cell C1: the time '3 d' is not in the unit of '12 h'"),
        ("unit,hours\n1,0,1,2\n2,0,1,3", "cell B1: 'hours'"),
        ("# 0,5,9\n0,1,2\n0,1,3", "cell A1"),
        ("P1,0,1,2\nP2,0,1,3", "'P1' looks like the name of a unit"),
        ("Unit A,0,1,2\nUnit B,0,1,3", "'Unit A' looks like the name of a unit"),
        ("Line north,0,1\nLine south,0,2", "'Line north' looks like the name of a unit"),
        ("Pipe,first,second\nH,1,2\nnorth,1,3", "cell B1: 'first'"),
        ("unit,0,5\nA,0,1\nunit,7,9\nA,2,3", "row 3 starts like the header"),
        ("hours,1,2\n10,0.1,0.2\n20,0.3,0.4", "--layout columns"),
        ("unit,1,2\nhours,10,20\nA,1,2", "row 2: 'hours' starts a second row of times"),
        ("unit;1,000;2,000\nA;1;2", "row 1: the time '1,000' is ambiguous"),
        ("unit,time,level\n1,1,2\n1,2,3", "cell B1: 'time'"),
        ("unit,defect,1,2\nA,p,1,2\nA,q,1,2", "use the long layout"),
        ("unit,1,2\nA,1,2\nB,,n/a", "row 3 has no levels"),
        ("unit  1  2  3\nA     1     3", "row 2 has too few cells"),
        ("unit,1,2\nA,1," + "7" * 30_000 + "x", r"row 2: the level '7{40}\.\.\.' is not a number"),
        ("unit,1," + "7" * 30_000 + "x\nA,1,2", "cell C1"),
    ],
    ids=lambda value: value[:30],
)
def test_doubtful_wide_files_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, layout="wide")


@pytest.mark.parametrize(
    "text",
    [
        "years,A,B\n0,0,0\n5,0.5,0.7",
        "2024, survey\n,A,B\ny,mm,mm\n0,0,0\n# 3,9,9\n4,n/a,\n5,0.5,0.7",
        "t;A;Notes;B;inspector\n0 h;0;1;0;Jo\nt;A;Notes;B;inspector\n5 h;0,5;;0,7",
        "years,A,B\n,-,-\n0,0,0\n5,0.5,0.7",
        "# 2024-01-05,3\nyears,A,B\n0,0,0\n5,0.5,0.7",
        "# time A B\n0 0 0\n5 0.5 0.7",
    ],
)
def test_files_in_columns(read, text):
    assert readings_of(read(text, layout="columns")) == TWO_UNITS


@pytest.mark.parametrize("header", ["", "Lasers\n", "hours,1,2\n"])
def test_columns_without_names_are_numbered(read, header):
    records = read(header + "5,0.5,0.7\n", layout="columns")
    assert readings_of(records) == [("1", 5, None, 0.5), ("2", 5, None, 0.7)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,0,5\nA,0,1", "--layout wide"),
        ("unit,0,5\n1,0,1\n2,0,2", "--layout wide"),
        ("unit,5,10\n1,0,1\n2,0,2", "--layout wide"),
        ("unit,time,level\n1,1,2", "long layout"),
        ("t,A,B\nstart,0,1\n5,1,2", "cell A2: 'start' cannot be read as a time"),
        ("t,A,B\n1,0,1\nend,1,2", "cell A3: 'end' cannot be read as a time"),
        ("t,A,A\n1,0,1", "cell C1: two columns"),
        ("t,,B\n1,0,1", "cell B1: the column below has no name"),
        ("t,A,B\n1,0,1,2", "row 2 has 4 cells"),
        ("t,A,B\n1,,1", "unit 'A' has no levels"),
        ("t,A,B\n1,~0.5,1", "row 2: the level '~0.5'"),
        ("time,A,time,B\n1,1,2,2", "cell C1: 'time' heads times"),
        ("t,A,Mean\n1,1,1", "summary"),
    ],
)
def test_doubtful_files_in_columns_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, layout="columns")


def test_a_row_of_units_and_comments():
    assert str(ng.read_inspections(FILES / "units-row-and-comments.csv")).splitlines() == [
        "Read 2 units, 2 defects and 4 readings, at times 1 to 2.",
        "Skipped row 2: units of measurement.",
        "Skipped rows 4, 6: commented out.",
    ]


@pytest.mark.parametrize(
    ("text", "units"),
    [
        (HEADER + "A,1,1\n#A,2,9\n#B,1,9\n", ("A",)),
        (HEADER + "#1,1,1\n#2,1,1\n# a note\n##3,1,1\n", ("#1", "#2")),
        (HEADER + "A,1,1\n#7,1,1\n", ("#7", "A")),
        (HEADER + "1,1,1\n#1,2,9\n# 2,1,9\n", ("1",)),
        (HEADER + ",,-\nA,１,１．５\n// B,1,9\n", ("A",)),
        (HEADER + ",1000 h,mm2\nA,1,1\n", ("A",)),
        ("time,unit,level\n1,A,1\n#2,B,9\n", ("A",)),
        ("#,unit,time,level\n1,A,1,1\n#2,B,1,9\n", ("A",)),
        ("job,unit,time,level\n#17,A,1,1\n#18,B,1,1\n", ("A", "B")),
        ("# unit time level\nA 1 1\n# B 1 9\n", ("A",)),
        ("# unit,time,level\nA,1,1\n", ("A",)),
        ("# was: level,unit,time,level\n" + HEADER + "A,1,1\n", ("A",)),
    ],
)
def test_comments_and_names_with_a_number_sign(read, text, units):
    records = read(text)
    assert (records.units, set(times_of(records))) == (units, {1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1,1,1\n#2,1,1\n", "row 3: '#2' may start a comment"),
        ("note,unit,time,level\nok,A,1,1\n#3 gauge,B,1,1\n", "row 3.*may start a comment"),
        ("A,1,1\n" + HEADER + "B,1,1\n", "row 1 looks like a reading"),
        (HEADER + "A,soon,deep\nA,1,1\n", "row 2: the level 'deep'"),
        ("unit  note  time  level\nA           2     0.5\n", "row 2 has too few cells"),
        (HEADER + 'A,1,1\n"""",2,2\n', "row 3: the unit is a ditto mark"),
        (HEADER + 'A,1,1\n",2,2\n",3,3\n', "row 3: a quote swallows the rows up to row 4"),
        ('unit,by,time,level\nA,",1,1\nB,",1,2\n', "row 2: a quote swallows"),
        ('unit,time,level,by\nA,1,1,"big\nB,1,2,x\nC,1,2,3"\n', "row 2: a quote swallows"),
        ('unit,time,level,by\nA,1,1,"\nB,1,2,x\n', "row 2: a quote is not closed"),
        ('unit,a,b,time,level,c\nA,",",1,2,3\n', "row 2: a quote swallows the cells"),
    ],
)
def test_rows_are_not_lost(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_ditto_marks(refused):
    assert "row 3: a quote swallows the rows up to row 4" in refused(*assess("ditto-marks.csv"))


def test_a_note_may_span_lines(read):
    records = read('Survey\nunit,note,time,level\nA,"wet, so\nredone, twice",1,1\nB,5" pipe,2,2\n')
    assert readings_of(records) == [("A", 1, None, 1), ("B", 2, None, 2)]
    assert told(records) == ["Skipped row 1: above the header."]


def test_names_match_across_kinds_of_space(run, read):
    (row,) = ranking(run(*assess("nbsp-name.csv", scenario="pits.toml")))
    assert (row["unit"].split(), row["largest_level"]) == (["North", "line"], 5.8)
    rows = "Sü\xa0d,1,p\u202f1,1\nSu\u0308  d\u200b,2,p 1,2\n"
    assert readings_of(read("unit,time,defect,level\n" + rows)) == [
        ("Sü\xa0d", 1, "p\u202f1", 1),
        ("Sü\xa0d", 2, "p\u202f1", 2),
    ]


def test_a_guessed_code_page_is_told(read):
    assert "--encoding" in str(read(HEADER + "Süd,1,1\n", "gbk"))
    assert told(read(HEADER + "Süd,1,1\n", "gbk", encoding="gbk")) == []


def test_wall_thickness(run, refused):
    rows = ranking(run(*assess("wall-thickness.csv", "--nominal", 10)))
    assert [(row["unit"], row["largest_level"]) for row in rows] == [("A", 2.1), ("B", 0.7)]
    assert "pass --nominal" in run(*assess("wall-thickness.csv")).err
    assert "rows 2, 5: the reading is above" in refused(
        *assess("wall-thickness.csv", "--nominal", 9.8)
    )
    assert "nominal must be finite" in refused(*assess("wall-thickness.csv", "--nominal", "nan"))


@pytest.mark.parametrize("column", [5, "AB", {"A", "B"}])
def test_a_column_must_be_a_list(column):
    with pytest.raises(ValueError, match="the column 'unit' must be a list"):
        ng.read_inspections({"unit": column, "time": [1, 2], "level": [1, 2]})


def test_the_index_of_a_frame_holds_names_or_times():
    frame = pd.DataFrame({0.0: [0, 0], 5.0: [0.5, 0.7]}, index=["A", "B"])
    assert readings_of(ng.read_inspections(frame, layout="wide")) == TWO_UNITS
    assert readings_of(ng.read_inspections(frame.T, layout="columns")) == TWO_UNITS
    with pytest.raises(ValueError, match="'A' looks like the name of a unit"):
        ng.read_inspections(frame.T.set_axis([0, 5]), layout="columns")


def test_a_frame_has_no_comments():
    columns = {"unit": ["# a", "b"], "time": [1, 1], "level": [1, 2]}
    assert ng.read_inspections(columns).units == ("# a", "b")
    del columns["time"], columns["level"]
    assert ng.read_inspections(columns | {1: [1, 2]}, layout="wide").units == ("# a", "b")
