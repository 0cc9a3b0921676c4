"""What the tests of the readers share."""

import json

import pytest
from cases import ROOT

import nhppgp as ng
from nhppgp._records import records_of

FILES = ROOT / "tests" / "data" / "records"


@pytest.fixture
def read(tmp_path):
    def from_text(text, codec="utf-8", **options):
        path = tmp_path / "records.csv"
        path.write_bytes(text.encode(codec))
        return ng.read_inspections(path, **options)

    return from_text


def readings_of(inspections):
    """(unit, time, defect, level) for each reading, in order. None stands for what is absent."""
    records = records_of(inspections)
    unit, time, defect, level = (column.tolist() for column in records.ordered[0][:4])
    return [
        (
            records.units[u],
            t,
            records.defects[d] if records.defects and d >= 0 else None,
            x if d >= 0 else None,
        )
        for u, t, d, x in zip(unit, time, defect, level, strict=True)
    ]


def times_of(inspections):
    return records_of(inspections).readings.time.tolist()


def fitted(run, name, *flags):
    """α and β, from the command."""
    rows = json.loads(run("fit", FILES / name, *flags, "--format", "json").out)["rows"]
    estimates = {row["parameter"]: row["estimate"] for row in rows}
    return estimates["alpha"], estimates["beta"]


def assess(name, *flags, scenario="one.toml"):
    """The arguments of the command."""
    return "assess", FILES / scenario, FILES / name, "--horizon", 1, "--format", "json", *flags


def ranking(result):
    return json.loads(result.out)["rows"]


def told(inspections):
    """The summary after its first line."""
    return str(inspections).splitlines()[1:]
