import datetime

import pytest
from record_files import assess, fitted, ranking, times_of
from record_files import read as read

FROM_2024 = ["--install-date", "2024-01-01", "--time-unit", "days"]


@pytest.fixture
def days(read):
    """The given cells as days since the start of 2024."""

    def of(*cells, **options):
        text = "unit;time;level\n" + "".join(f"A;{cell};1\n" for cell in cells)
        options = {"install_date": datetime.date(2024, 1, 1), "time_unit": "days"} | options
        return times_of(read(text, **options))

    return of


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2024-02-01", "2024-03-13T12:00", {}),
        ("01/02/2024", "13/03/2024 12:00", {}),
        ("2/1/2024", "3/13/2024 12:00 PM", {}),
        ("2/1/24", "3/13/24 12 pm", {}),
        ("1 Feb 2024", "2024-03-13 13:00+01:00", {}),
        ("1st of February 2024", "Wed Mar 13 12:00:00 UTC 2024", {}),
        ("01FEB2024", "Wed, 13 Mar 2024 07:00:00 -0500", {}),
        ("2024年2月1日", "2024/3/13 12h00", {}),
        ("2024-02-01 0:00", "20240313T1200Z", {}),
        ("01.02.2024", "2024-03-13 12:00", {"date_order": "dmy"}),
        ("01-Feb-24", "13. 3. 24 12:00", {"date_order": "dmy"}),
        ("24-02-01", "24-Mar-13 12:00", {"date_order": "ymd"}),
    ],
)
def test_dates(days, first, second, options):
    assert days(first, second, **options) == [31, 72.5]


@pytest.mark.parametrize(
    "spelling", ["{}/{}/2024", "{} {} 2024", "00:00 {}-{}-2024", "{}.{}.24", "'{}/{}/2024"]
)
def test_a_stated_order_holds_for_every_spelling(days, spelling):
    cell = spelling.format("01", "02")
    assert days(cell, date_order="dmy") + days(cell, date_order="mdy") == [31, 1]
    with pytest.raises(ValueError, match=r"row 2.*ambiguous.*--date-order"):
        days(cell)
    with pytest.raises(ValueError, match="in the order dmy"):
        days(spelling.format("01", "13"), date_order="dmy")


def test_a_weekday_before_the_date(run):
    result = run(*assess("weekday-date.csv", *FROM_2024, "--date-order", "dmy"))
    assert ranking(result)[0]["time"] == 31
    result = run(*assess("weekday-date.csv", *FROM_2024, "--date-order", "mdy"))
    assert "2024-01-02, which is another day of the week" in result.err


def test_short_years_need_an_order(run, refused):
    assert "year could be a day" in refused(*assess("short-years.csv", *FROM_2024))
    result = run(*assess("short-years.csv", *FROM_2024, "--date-order", "ymd"))
    assert ranking(result)[0]["time"] == 31 + 29 + 6


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/03/24"], "year could be a day"),
        (["05-Jan-24"], "year could be a day"),
        ([f"3/13/{(datetime.date.today().year + 2) % 100}"], "in the future"),
        (["13/02/2024", "02/13/2024"], "row 3.*order of the dates before it"),
        (["2024-02-01 12:00 EST"], "names a time zone"),
        (["Thu Feb 1 12:00:00 EST 2024"], "names a time zone"),
        (["2024-02-01 12:00 Europe/Paris"], "names a time zone"),
        (["2024-02-01 12:00 GMT+2"], "sign"),
        (["2024-02-01 12:00 UTC-03:00"], "sign"),
        (["2024-02-01+02:00"], "valid date"),
        (["2024-02-01 25:00"], "valid date"),
        (["1 Feb 2024 12:00+99:00"], "time of day"),
        (["Feb 2024"], "full, valid date"),
        (["Mon 13/02/2024"], "another day of the week"),
        (["2024-02-01", "45000"], "row 3.*valid date"),
        (["n/a", "2024-02-01"], "row 2: the time is empty"),
        (["45400"], "is no date"),
    ],
)
def test_doubtful_dates_are_refused(days, cells, message):
    with pytest.raises(ValueError, match=message):
        days(*cells)


def test_a_short_year_may_be_of_the_last_century(days):
    assert days("13/01/99", install_date="31/12/98") == [13]


def test_calendar_years(run):
    assert fitted(run, "calendar-years.csv") == pytest.approx((7.29577, 35.8156), rel=2e-6)


def test_times_that_stay_as_they_are_get_a_note(read):
    assert "calendar years" in str(read("unit,time,level\nA,2010,1\n"))
    assert "converts nothing" in str(read("unit,time,level\nA,500,1\n", time_unit="days"))


def test_day_numbers_of_a_spreadsheet(run):
    estimates = fitted(run, "date-serials.csv", "--time-unit", "years")
    assert estimates == pytest.approx((19.7478, 39.4956), rel=3e-6)


@pytest.mark.parametrize(
    ("body", "options", "ages"),
    [
        ("A,2024-01-01,2024-01-15,1\nB,2024-01-08,2024-01-15,2", {"time_unit": "weeks"}, [2, 1]),
        ("A,20231225,20240108,1", {"time_unit": "weeks"}, [2]),
        ("A,2005.1,2010.3,1\nA,,2012,2", {"time_unit": "years"}, [5.2, 6.9]),
        ("A,,2010,1", {"install_date": 2005}, [5]),
        ("A,100,600,1", {"time_unit": "hours"}, [500]),
        ("A,2005-01-01,5,1", {"columns": {"installed": ""}}, [5]),
    ],
)
def test_times_count_from_the_installation(read, body, options, ages):
    assert times_of(read("unit,installed,time,level\n" + body, **options)) == ages


@pytest.mark.parametrize(
    ("body", "options", "message"),
    [
        ("A,2005-01-01,2010,1", {}, "is a number.*--columns installed="),
        ("A,2005,5,1", {}, "before 'installed'"),
        ("A,2005,2010,1\nB,,2010,1", {}, "row 3: nothing says when unit 'B'"),
        ("A,2005,2010,1\nA,2011,2012,1", {}, "row 3: unit 'A' was installed at another time"),
        ("A,202311,202402,1", {}, "a year and a month"),
        ("A,2005,2010,1", {"time_unit": "days"}, "may not count days"),
        ("A,42005,42736,1", {"time_unit": "hours"}, "may not count hours"),
        ("A,1600000000,1700000000,1", {"time_unit": "days"}, "may not count days"),
        ("A,,42736,1", {"time_unit": "years"}, "no age in years"),
        ("A,,20240105,1", {}, "the times are dates"),
    ],
)
def test_two_clocks_are_refused(read, body, options, message):
    with pytest.raises(ValueError, match=message):
        read("unit,installed,time,level\n" + body, **options)
