"""Feed the readers damaged files. Each must give sound records or a ValueError, and soon.

python benchmarks/fuzz_records.py [FILES [SEED]]
"""

import collections
import io
import linecache
import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from record_writer import DELIMITERS, ENCODINGS, LAYOUTS, SPELLINGS, sample

import nhppgp as ng
from nhppgp._records import records_of

PATIENCE = 3  # seconds of processor time, after which a file counts as a hang
MUTANTS = 50  # of each written file
WORKBOOK_SHARE = 0.03  # a workbook takes as long as ten text files
SPLICES = [
    *(bytes([byte]) for byte in b"\"\n\r,;\t |#-+.:/'(<>\0\xff"),
    *(word.encode() for word in ("n/a", "NA", "1e999", "-0", "²", "٣", "\xa0", "sep=", "unit")),
    *(b"installed", b"GMT+2", b" EST", b" h", b"0", b"99", b"9" * 5000, b"(" * 5000, b" " * 5000),
    *(b"<f>1</f>", b'<c r="XFD1"/>', b' t="s"', b' s="1"', b'<mergeCell ref="A:C"/>'),
]


class Hang(BaseException):
    """No handler in the readers can catch this."""


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 3])):
        at, length = rng.randint(0, len(data)), rng.choice([0, 0, 1, 1, 1, 3, 20])
        source = rng.randint(0, len(data))
        copy = data[source : source + 30]
        data[at : at + length] = rng.choice([b"", rng.randbytes(1), copy, *rng.sample(SPLICES, 3)])
    return bytes(data[: rng.randint(0, len(data))] if rng.random() < 0.05 else data)


def mutated_workbook(rng, data):
    """Mostly the XML inside, since the archive's checksums catch damage from outside."""
    if rng.random() < 0.2:
        return mutated(rng, data)
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(buffer, "w") as target:
        victim = "xl/worksheets/sheet1.xml" if rng.random() < 0.8 else rng.choice(source.namelist())
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, mutated(rng, part) if name == victim else part)
    return buffer.getvalue()


def check_refusal(error):
    """A ValueError that NumPy or a bad unpacking raised is an accident, and explains nothing."""
    assert len(str(error).splitlines()) == 1
    *_, (frame, number) = traceback.walk_tb((error.__context__ or error).__traceback__)
    line = linecache.getline(frame.f_code.co_filename, number).strip()
    assert line.startswith("raise"), line


def outcome(path, options):
    try:
        inspections = ng.read_inspections(path, **options)
    except ValueError as error:
        check_refusal(error)
        return "refused"
    readings = records_of(inspections).readings
    levels = readings.level[readings.defect >= 0]
    assert len(np.unique(readings.unit)) == len(inspections.units)
    assert (np.isfinite(readings.time) & (readings.time >= 0)).all()
    assert np.isfinite(levels).all()
    assert (levels >= 0).all() or inspections.problems()  # only a gauge reads below 0
    assert all([str(inspections), *inspections.problems()])
    return "read"


def give_up(*_):
    raise Hang


def main(files=300_000, seed=0):
    rng, counts, slowest = random.Random(seed), collections.Counter(), 0.0
    folder = Path(tempfile.mkdtemp(prefix="fuzz-records-"))
    path = folder / "records"
    warnings.simplefilter("error")
    signal.signal(signal.SIGPROF, give_up)
    for index in range(files):
        if index % MUTANTS == 0:
            is_workbook = rng.random() < WORKBOOK_SHARE
            delimiter = "xlsx" if is_workbook else rng.choice(DELIMITERS[:-1])
            spelling = rng.choice([None, rng.choice(list(SPELLINGS))])
            encoding = rng.choice(["utf-8", rng.choice(ENCODINGS)])
            written = sample(rng, rng.choice(LAYOUTS), delimiter, spelling, encoding)
        path.unlink(missing_ok=True)  # which is quicker than writing over it
        path.write_bytes((mutated_workbook if is_workbook else mutated)(rng, written.data))
        surprise = rng.choice([{"layout": rng.choice(LAYOUTS)}, {"nominal": 1000}, *[{}] * 6])
        start = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, PATIENCE)
        try:
            counts[outcome(path, written.options | surprise)] += 1
        except (Exception, Hang):
            counts["failed"] += 1
            kept = path.rename(folder / f"failure-{index}")
            print(kept, written.options | surprise, traceback.format_exc(), sep="\n")
        signal.setitimer(signal.ITIMER_PROF, 0)
        slowest = max(slowest, time.process_time() - start)
    print(f"{dict(counts)}; the slowest took {slowest:.2f} s")
    if not counts["failed"]:
        path.unlink(missing_ok=True)
        folder.rmdir()
    return 1 if counts["failed"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
