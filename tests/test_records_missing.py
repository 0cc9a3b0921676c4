import pytest
from record_files import FILES, assess, fitted, ranking, readings_of, told
from record_files import read as read

import nhppgp as ng

PLAIN, NAMED = "unit,time,level\n", "unit,time,defect,level\n"


def test_a_blank_after_failure_does_not_hide_it(run, read):
    result = run(*assess("blank-after-failure.csv"))
    first = ranking(result)[0]
    assert (first["unit"], first["time"], first["failure_probability"]) == ("A", 2, 1)
    assert "Skipped row 4: a blank after a defect was seen is a missing reading." in result.err
    without = ng.fit(read((FILES / "blank-after-failure.csv").read_text().replace("A,3,\n", "")))
    expected = without.model.alpha, without.model.beta
    assert fitted(run, "blank-after-failure.csv") == pytest.approx(expected, rel=1e-9)


def test_a_missing_first_reading_is_no_late_arrival(run):
    assert fitted(run, "blank-first-reading.csv") == pytest.approx((38.7721, 37.9292), rel=2e-6)


@pytest.mark.parametrize("mark", ["n/a", "#N/A", "NA", "NaN", "null", "-", "?", "not measured"])
def test_marks_for_a_missing_reading(read, mark):
    records = read(PLAIN + f"A,1,{mark}\nA,2,0.5\nA,3,{mark}\n")
    assert readings_of(records) == [("A", 2, None, 0.5)]
    assert told(records) == ["Skipped rows 2, 4: the reading is missing."]
    assert "print it" in repr(records)


def test_a_blank_before_any_defect_found_nothing(read):
    expected = [("A", 1, None, None), ("A", 2, None, 0.5), ("B", 3, None, None)]
    assert readings_of(read(PLAIN + "A,3,\nA,2,0.5\nA,1,\nB,3,none\n")) == expected
    frame = {"unit": [*"AAAB"], "time": [3, 2, 1, 3], "level": [None, 0.5, float("nan"), None]}
    assert readings_of(ng.read_inspections(frame)) == expected


@pytest.mark.parametrize("last", ["p,", "p,n/a", ",n/a", "n/a,n/a", ",", "NA,NA", "-,-"])
def test_a_unit_is_assessed_from_its_last_real_reading(read, last):
    records = read(NAMED + f"A,2,p,5.4\nA,3,{last}\nB,3,p,1\n")
    result = ng.assess(ng.Model(0, 2, 2), 5, records, 1)
    assert (result.unit[0], result.time[0], result.failure_probability[0]) == ("A", 2, 1)


def test_a_placeholder_is_empty_only_in_a_file_without_empty_rows(read):
    text = NAMED + "A,1,,NA\nA,2,p,1\n"
    assert [row[:2] for row in readings_of(read(text))] == [("A", 1), ("A", 2)]
    assert [row[:2] for row in readings_of(read(text + "B,1,,\n"))] == [("A", 2), ("B", 1)]


def test_an_earlier_inspection_with_a_missing_level_is_left_out_whole(read):
    whole = "A,1,p,1\nA,1,q,2\nA,3,p,3\nA,3,q,4\n"
    records = read(NAMED + whole + "A,2,p,2\nA,2,q,n/a\n")
    assert readings_of(records) == readings_of(read(NAMED + whole))
    assert "Skipped row 6: another level of the same inspection is missing." in told(records)
    assert records.problems() == []


def test_a_missing_level_that_another_row_gives(read):
    records = read(NAMED + "A,1,p,n/a\nA,1,p,1\nA,1,q,2\n")
    assert readings_of(records) == [("A", 1, "p", 1), ("A", 1, "q", 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NAMED + "A,1,p,1\nA,1,q,2\nA,2,p,9\nA,2,q,\n", "row 5: a level is missing.*'A', at 2"),
        (NAMED + "A,2,p,9\nA,2,,n/a\n", "row 3: a level is missing"),
        (PLAIN + "A,1,1\nB,1,n/a\nB,2,n/a\n", "rows 3, 4: unit 'B' has no reading"),
        (PLAIN + "A,1,1\n#N/A,1,2\n", "row 3: the unit's name is missing"),
        (PLAIN + "A,1,1\nA,2,#DIV/0!\n", "row 3: the level '#DIV/0!' is not a number"),
        (PLAIN + "A,1,1\nA,2,-nan\n", "row 3: the level '-nan' is not a number"),
    ],
)
def test_what_cannot_be_left_out_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
