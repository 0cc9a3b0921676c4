"""Whatever way records are written, reading gives the same readings or a ValueError."""

import itertools
import random
import subprocess
import sys

import pytest
from cases import ROOT
from record_files import readings_of
from record_writer import DELIMITERS, ENCODINGS, LAYOUTS, SPELLINGS, sample

import nhppgp as ng


@pytest.mark.parametrize("delimiter", DELIMITERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_records_come_back_as_they_were_written(tmp_path, layout, delimiter):
    rng, path = random.Random(layout + delimiter), tmp_path / "records"
    encodings = [None, None] if delimiter == "xlsx" else ENCODINGS
    for spelling, encoding in itertools.product(SPELLINGS, encodings):
        written = sample(rng, layout, delimiter, spelling, encoding)
        path.write_bytes(written.data)
        try:
            readings = readings_of(ng.read_inspections(path, **written.options))
        except ValueError:
            if written.settled:
                raise
        else:
            assert (set(readings), len(readings)) == (written.readings, len(written.readings))


def test_damaged_files_are_read_or_refused():
    """A few hundred of the long run's mutants, in a process of their own: it sets a timer."""
    script = ROOT / "benchmarks" / "fuzz_records.py"
    result = subprocess.run([sys.executable, script, "500"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    assert "'read'" in result.stdout
    assert "'refused'" in result.stdout
