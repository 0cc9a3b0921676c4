"""Pipe tallies: untracked defects, picked rows, filled units, limits, and several runs."""

import datetime
import json
from collections import Counter

import click
import openpyxl
import pandas
import pytest
from record_files import FILES, assess, ranking, readings_of, told
from record_files import read as read

import nhppgp as ng
from nhppgp._records import records_of
from nhppgp.cli._records import records_options
from nhppgp.validation import simulate_inspections

TALLY = FILES / "synthetic-tally.xlsx"
RUNS = (
    *("--untracked", "--fill-down"),
    *("--sheet", "2015", "--time", "38", "--columns", "unit=Joint,level=Depth"),
    *("--where", "Event=metal loss,cluster"),
    *("--sheet", "2022", "--time", "45", "--columns", "unit=Joint number,level=Metal loss depth"),
    *("--where", "Feature type=metal loss,cluster"),
)
PITS = {"where": {"event": "pit"}, "tracked": False, "time": 8}


def read_by_command(*arguments):
    command = click.command()(records_options(lambda records: records))
    return command.main(list(map(str, arguments)), standalone_mode=False)


def sizes(records):
    """(unit, time, level) in order, with 0 for nothing found."""
    return sorted((unit, time, level or 0) for unit, time, _, level in readings_of(records))


def test_one_command_reads_both_runs_of_a_tally():
    records, expected = read_by_command(TALLY, *RUNS), []
    book = openpyxl.load_workbook(TALLY, read_only=True)
    for sheet, age, at_joint, at_depth in ("2015", 38, 0, 3), ("2022", 45, 1, 4):
        joint = None
        for row in list(book[sheet].values)[1:]:
            joint = row[at_joint] or joint
            if row[2].lower() in ("metal loss", "cluster"):
                expected.append((str(joint), age, row[at_depth]))
    book.close()
    assert [x for x in sizes(records) if x[2]] == sorted(expected)
    assert [sum(x[1] == age for x in expected) for age in (38, 45)] == [1063, 1465]
    assert (len(records.units), len({x[:2] for x in sizes(records)})) == (800, 1600)
    assert records.problems() == []
    assert "not taken as defects: 'DENT' (" in str(records)


def test_a_tally_without_flags_is_told_what_it_needs(refused):
    message = refused("fit", TALLY, "--sheet", "2015")
    for words in "'Wall [mm]'", "unit=Joint,level=Depth [%]", "--time", '--where "Event=':
        assert words in message
    for words in "'Metal loss' (", "--untracked", "--fill-down":
        assert words in message
    assert "--untracked" in refused("fit", TALLY)


def test_pits_without_ids_are_each_a_defect(run):
    arguments = *assess("no-defect-ids.csv", scenario="pits.toml"), "--horizon", 2
    assert "--untracked" in run(*arguments).err
    result = run(*arguments, "--untracked")
    worst = ranking(result)[0]
    assert (worst["unit"], worst["defects"]) == ("J1", 3)
    assert worst["failure_probability"] == pytest.approx(0.1341, abs=5e-5)
    assert json.loads(result.out)["problems"] == []


def test_a_joint_may_be_named_on_its_weld_only():
    path, where = FILES / "blank-joint.csv", {"Event": ["METAL  loss"]}
    records = ng.read_inspections(path, where=where, fill_down=True)
    assert readings_of(records) == [("10", 8, "p1", 1.4), ("20", 8, None, None)]
    assert records.problems() == []
    with pytest.raises(ValueError, match=r"row 3: the unit is empty.*--fill-down"):
        ng.read_inspections(path, where=where)


def test_filling_down_takes_times_ditto_marks_and_merged_cells(read, tmp_path):
    text = "unit,time,level\nA,1,1\n,,2\nditto,2,3\nB,4,5\n"
    expected = [("A", 1, 1), ("A", 1, 2), ("A", 2, 3), ("B", 4, 5)]
    assert sizes(read(text, fill_down=True, tracked=False)) == expected
    with pytest.raises(ValueError, match="row 6: the time is empty"):
        read(text + "C,,1\n", fill_down=True)
    book = openpyxl.Workbook()
    for row in ("unit", "level"), ("A", 1), (None, 2):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "merged.xlsx")
    merged = ng.read_inspections(tmp_path / "merged.xlsx", time=1, tracked=False, fill_down=True)
    assert sizes(merged) == expected[:2]


def test_a_reading_below_the_limit_is_an_inspection_without_a_report(read):
    records = ng.read_inspections(FILES / "below-limit.csv")
    assert readings_of(records) == [("A", 4, None, None), ("A", 8, "p1", 1.3)]
    assert records_of(records).limit == 0.5
    assert "--gauge-limit 0.5" in records.problems()[0]
    later = read("unit;time;defect;level\nA;1;a;0,6\nA;2;a;< 0,5\nA;3;a;<0,5\nA;3;b;1\n")
    assert sizes(later) == [("A", 1, 0.6), ("A", 2, 0), ("A", 3, 1)]
    wall = read("unit,2,4\nA,>9.5,9\n", layout="wide", nominal=10)
    assert (sizes(wall), records_of(wall).limit) == ([("A", 2, 0), ("A", 4, 1)], 0.5)


def test_an_inspection_with_an_unmeasured_pit_is_not_clean(read):
    text = "unit,time,event,level\nA,1,weld,\nA,1,pit,\nA,1,pit,<1\nA,2,pit,3\n"
    assert sizes(read(text, where={"event": "pit"}, tracked=False)) == [("A", 2, 3)]


def test_an_untracked_unit_may_be_clean_again(read):
    records = read("unit,time,level\nA,1,2\nA,1,2\nA,1,\nA,2,\nA,3,\n", tracked=False)
    assert sizes(records) == [("A", 1, 2), ("A", 1, 2), ("A", 2, 0), ("A", 3, 0)]
    assert records.problems() == []


def test_a_footer_is_not_a_clean_joint_and_a_point_makes_no_new_one(read):
    text = "unit,event,level\n-,-,\n10.0,pit,1\n20\n30,weld,\nEnd of run 2\n"
    records = read("unit,level\n10,2\n", time=4, tracked=False) + read(text, **PITS)
    assert sizes(records) == [("10", 4, 2), ("10", 8, 1), ("20", 8, 0), ("30", 8, 0)]
    assert "Skipped rows 2, 6: a remark, and no unit." in str(records)


def test_what_where_leaves_out_is_told(read):
    text = "unit,event,side,level\n,valve,,\nA,pit,in,1\nA,pit,out,2\nB,Pitt,out,3\n"
    records = read(text, **PITS | {"where": {"event": ["pit", "clustr"], "side": "OUT"}})
    assert sizes(records) == [("A", 8, 2), ("B", 8, 0)]
    assert "No row has 'clustr' under 'event'." in told(records)
    assert "'pit / in' (1), 'Pitt / out' (1)" in str(records)
    assert "Skipped row 2: no defect, and no unit." in told(records)


@pytest.mark.parametrize(
    ("time", "options", "age"),
    [
        ("2.5", {}, 2.5),
        (2022, {"install_date": 1977}, 45),
        (datetime.date(2024, 2, 1), {"install_date": "2024-01-01", "time_unit": "days"}, 31),
    ],
)
def test_a_stated_time_is_read_as_a_cell_would_be(read, time, options, age):
    assert sizes(read("unit;level\nA;0,5\n", time=time, **options)) == [("A", age, 0.5)]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("unit,event,level\nA,Metal loss,1\n", PITS, "picks no row.*'Metal loss'"),
        ("unit,kind,level\nA,pit,1\n", PITS, "no column 'event'.*--where"),
        ("unit,event,level\nA,pit,1\nA,pit,\n", PITS, "row 3: a level is missing"),
        ("unit,event,level\nA,pit,through\nB,pit,1\n", PITS, "'through' is not a number"),
        ("A,pit,1\nunit,event,level\nA,pit,1\n", PITS, "row 1 looks like a reading"),
        ("unit,event,level\nA,weld,\n# B,weld,\n,pit,1\n", PITS | {"fill_down": True}, "row 4"),
        ("unit,time,level\nA,1,1\n", {"time": 2}, "--columns time="),
        ("unit,level\nA,1\n", {"time": "soon"}, "time must be"),
        ("unit,level\nA,1\n", {}, "--time"),
        ("unit,1\nA,1\n", {"layout": "wide", "tracked": False}, "long layout"),
        ("unit,time,level\nA,1,<1\nA,2,<2\n", {}, "row 2: the limit is lower than the 2 of row 3"),
        ("unit,time,level\nA,1,>80\n", {}, "row 2.*above some size"),
        ("unit,time,level\nA,1,<5\n", {"nominal": 10}, "row 2.*above some size"),
        ("unit,time,defect,level\nA,1,a,<1\nA,1,a,2\n", {}, "row 2.*another row"),
        ("unit,time,level\nA,1,<1\nA,1,2\n", {}, "row 2.*another row.*--untracked"),
        ("unit,time,level\nA,1,2\nA,2,-999\n", {}, "row 3: the level is negative"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("unit,time,level\nA,1,1\nA,2,2\nB,1,1.5\nB,2,-0.1\n", {}),
        ("unit,time,level\nA,1,1\nA,2,2\nB,1,<0.5\nB,2,1.2\n", {}),
        ("unit,time,level\nA,1,1\nA,2,2\nB,1,1.5\nB,2,1.7\n", {"tracked": False}),
    ],
)
def test_what_needs_a_gauge_says_so(read, text, options):
    assert "--gauge-" in records_of(read(text, **options)).problems()[0]


@pytest.mark.parametrize(
    ("header", "earlier", "later"),
    [
        (
            "unit,time,defect,level\n",
            "B 1,1,p,1\nA,1,q,2\nC,1,,\n",
            "A,2,,\nB\xa01,2,p,0.5\nD,2,r,1\n",
        ),
        ("unit,time,level\n", "A,1,1\nB,1,2\n", "A,2,\nB,2,<0.5\n"),
    ],
)
def test_joined_runs_are_as_one_file(read, header, earlier, later):
    joined, whole = read(header + earlier) + read(header + later), read(header + earlier + later)
    assert joined.units == whole.units
    assert joined.columns() == whole.columns()
    assert len(joined.problems()) == len(whole.problems()) > 0


def test_runs_that_do_not_match_are_refused_or_told(read):
    run = read("unit,level\nA,1\nB,<0.5\n", time=1, tracked=False)
    for other, cause in [
        (run, "unit 'A' at time 1"),
        (read("unit,level\nA,1\n", time=2), "one run is tracked"),
        (read("unit,level\nA,<1\n", time=2, tracked=False), "two limits"),
    ]:
        with pytest.raises(ValueError, match=cause):
            run + other
    with pytest.raises(ValueError, match="has a defect column"):
        read("unit,level\nA,1\n", time=1) + read("unit,defect,level\nA,a,2\n", time=2)
    renamed = run + read("unit,level\nA,1\nb,1\n", time=2, tracked=False)
    assert "Not in every run, by name: 2 units, 'B', 'b'." in told(renamed)


def test_flags_go_with_the_files_in_order(tmp_path, refused):
    files = tmp_path / "a.csv", tmp_path / "b.csv"
    files[0].write_text('Joint,Kind,Size\nA,"pit, outer",1\nA,dent,9\n')
    files[1].write_text("Joint,Kind,Size\nA,pit,2\n")
    assert "--time is given 2 times" in refused("fit", files[0], "--time", 1, "--time", 2)
    assert "HEADER=VALUE" in refused("fit", files[0], "--where", "pit")
    flags = "--columns", "unit=Joint", "--columns", "level=Size", "--where", 'Kind=pit,"pit, outer"'
    records = read_by_command(*files, *flags, "--time", 1, "--time", 2)
    assert sizes(records) == [("A", 1, 1), ("A", 2, 2)]


def table_of(inspections):
    """Every row, lapses included."""
    return Counter(zip(*inspections.columns().values(), strict=True))


@pytest.mark.parametrize("tracked", [True, False])
@pytest.mark.parametrize("gauge", [None, ng.Gauge(sd=0.3), ng.Gauge(sd=0.3, limit=0.8, step=0.1)])
@pytest.mark.parametrize("model", [ng.Model(0.5, 1, 2), ng.Model(0, 1, 2, initial_defects=1)])
def test_a_saved_table_reads_back_the_same(tmp_path, model, gauge, tracked):
    made = simulate_inspections(model, [1, 1.2, 3], 40, gauge=gauge, tracked=tracked)
    pandas.DataFrame(made.columns()).to_csv(tmp_path / "saved.csv", index=False)
    again = ng.read_inspections(tmp_path / "saved.csv", tracked=tracked)
    assert table_of(again) == table_of(made)
    assert set(readings_of(again)) <= set(readings_of(made))
    assert len(records_of(again).with_lapses.row) == len(made)
    assert records_of(again).limit == records_of(made).limit
