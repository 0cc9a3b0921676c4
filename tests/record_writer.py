"""Random records, written as people and programs write them. It shares no code with the readers."""

import csv
import datetime
import io
from typing import NamedTuple

import openpyxl

LAYOUTS = ["long", "wide", "columns"]
DELIMITERS = [",", ";", "\t", "|", " ", "xlsx"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
# Each spelling of a date, with the order of its fields. None stands for times that are numbers.
SPELLINGS = {
    None: None,
    "%Y-%m-%d": "ymd",
    "%Y%m%d": "ymd",
    "%Y/%m/%d %H:%M": "ymd",
    "%Y-%m-%dT%H:%M:%S+00:00": "ymd",
    "%y-%m-%d": "ymd",
    "%d/%m/%Y": "dmy",
    "%d.%m.%y": "dmy",
    "%a %d/%m/%Y": "dmy",
    "%d-%b-%y": "dmy",
    "%d %B %Y": "dmy",
    "%m/%d/%Y %I:%M %p": "mdy",
    "%m-%d-%y": "mdy",
    "%A, %b %d, %Y": "mdy",
}
NAMES = ["A", "Süd", "North line", "P-07", "007", "12", "O'Neil", "a,b;c", '6" main', "x|y", "NA"]
AWKWARD = [
    *("", "ok", '"', '""', '5" pipe', '"open', "a,b", "a;b;c", "x\ty", "p|q", "# see 3", "n/a"),
    *("two\nlines", "1,5", "12", "01/02/2024", "=1+1", "time", "level", "é", "B,1,2\nC,3,4"),
]
INSTALLED = datetime.datetime(2019, 3, 4)


class Sample(NamedTuple):
    """``readings`` are (unit, time, defect, level). ``settled`` files must not be refused."""

    data: bytes
    options: dict
    readings: set
    settled: bool


def sample(rng, layout, delimiter, spelling, encoding):
    """Half the files are written with care and come with every option. The rest leave some open."""
    careful = rng.random() < 0.5
    mark = rng.choice(".,")
    units = rng.sample(NAMES, rng.randint(2, 4))
    times = sorted(rng.sample(range(1, 1500), rng.randint(2, 4)))
    notes = AWKWARD[:-1] if careful else AWKWARD  # the last looks like rows, and may be refused

    def number(value):
        if value is None:
            return rng.choice(["n/a", "#N/A"])
        return value if delimiter == "xlsx" else str(value).replace(".", mark)

    def moment(time):
        day = INSTALLED + datetime.timedelta(days=time)
        if spelling is None:
            return time
        return day if delimiter == "xlsx" and rng.random() < 0.5 else day.strftime(spelling)

    levels = {
        (unit, time): rng.randint(1, 9999) / rng.choice([10, 100, 1000])
        for unit in units
        for time in times
    }
    levels[rng.choice(units), rng.choice(times)] = None
    named = layout == "long" and rng.random() < 0.5
    readings = {(u, t, "p 1" if named else None, x) for (u, t), x in levels.items() if x}
    if layout == "long":
        header = ["Unit", "Time (d)", "level", "notes", *(["defect"] if named else [])]
        body = [
            [unit, moment(time), number(level), rng.choice(notes), "p 1"]
            for (unit, time), level in levels.items()
        ]
        body.append(["clean", moment(times[0]), "", "ok", ""])
        readings.add(("clean", times[0], None, None))
        order = rng.sample(range(len(header)), len(header))
        if careful and order[0] == 3:  # a note in front could be a comment
            order.reverse()
        rng.shuffle(body)
        rows = [[row[k] for k in order] for row in [header, *body]]
    elif layout == "wide":
        rows = [["unit", *map(moment, times), "Notes"]]
        rows += [[u, *(number(levels[u, t]) for t in times), rng.choice(notes)] for u in units]
    else:
        rows = [["time", *units, "Notes"]]
        rows += [
            [moment(t), *(number(levels[u, t]) for u in units), rng.choice(notes)] for t in times
        ]
    if rng.random() < 0.3:
        rows.insert(rng.randint(1, len(rows)), ["# checked"])
    if rng.random() < 0.3:
        rows[:0] = [["Survey of 2024"], []]

    options = {"layout": layout}
    if spelling:
        options |= {"install_date": INSTALLED.date(), "time_unit": "days"}
    settling = {"decimal": mark, "date_order": SPELLINGS[spelling]}
    options |= {name: x for name, x in settling.items() if careful or rng.random() < 0.3}
    if delimiter == "xlsx":
        return Sample(_workbook(rows), options, readings, careful)
    if encoding == "cp850":
        options["encoding"] = encoding
    text = _text(rng, rows, delimiter, careful)
    return Sample(text.encode(encoding), options, readings, careful)


def _workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def _text(rng, rows, delimiter, careful):
    """A careless writer leaves the quotes in notes as they are."""
    buffer, ending = io.StringIO(), rng.choice(["\n", "\r\n"])
    quoting = csv.QUOTE_ALL if delimiter == " " else rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    raw = {} if careful else {'"': "DITTO", '"open': "OPEN"}
    rows = [[raw.get(cell, cell) for cell in row] for row in rows]
    csv.writer(buffer, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(rows)
    text = buffer.getvalue()
    for quote, stand_in in raw.items():
        text = text.replace(f'"{stand_in}"', quote).replace(stand_in, quote)
    return text
