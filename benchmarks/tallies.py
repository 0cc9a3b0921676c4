"""``assess`` through a gauge: its speed on a tally, its scaling, and its calibration."""

import contextlib
import io
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import ROOT, main, megabytes, processor_units, report

import nhppgp as ng
from nhppgp import cli
from nhppgp.validation import simulate_inspections, simulate_paths

LINE = ng.Model(0.08, 0.08, 0.19, arrival_scatter=2.5)
TOOL = ng.Gauge(sd=7.8, limit=9.5, step=1)
TALLY = [
    str(ROOT / "tests" / "data" / "records" / "synthetic-tally.xlsx"),
    *(
        "--untracked",
        "--fill-down",
        "--gauge-sd",
        "7.8",
        "--gauge-limit",
        "9.5",
        "--gauge-step",
        "1",
    ),
    *("--sheet", "2015", "--time", "38", "--columns", "unit=Joint,level=Depth"),
    *("--where", "Event=metal loss,cluster"),
    *("--sheet", "2022", "--time", "45", "--columns", "unit=Joint number,level=Metal loss depth"),
    *("--where", "Feature type=metal loss,cluster"),
]


def command(*arguments):
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        if cli.main(arguments):
            raise SystemExit(err.getvalue())


def ranking():
    """From the workbook to the list. The fit that comes before is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = str(Path(folder) / "line.toml")
        terms = "--free", "arrival_scatter", "--fix", "c=1", "--threshold", "80"
        command("fit", *TALLY, *terms, "-o", scenario)
        spent = processor_units(lambda: command("assess", scenario, *TALLY, "--horizon", "10"))
    report("800 joints ranked, with bands", spent, "<=", 300, " U")


def scaling():
    def cost(size):
        records = simulate_inspections(LINE, [38, 45], size, gauge=TOOL, tracked=False)
        ranked = partial(ng.assess, LINE, 80, records, 10, gauge=TOOL)
        return np.array([processor_units(ranked), megabytes(ranked)])

    cost(20)  # which loads the compiled code
    for name, ratio in zip(("time", "memory"), cost(8000) / cost(800), strict=True):
        report(f"8,000 joints over 800, {name}", ratio, "<=", 11)


def calibration():
    """Records at 2, 4 and 6, against the true levels at 8."""
    model = ng.Model(0.5, 1.2, 2.5, 1.15, growth_scatter=0.3, arrival_scatter=0.5)
    gauge, times, size, threshold = ng.Gauge(sd=0.25, limit=0.6), [2, 4, 6, 8], 5000, 5
    table = simulate_inspections(model, times, size, gauge=gauge).columns()
    early = np.less(table["time"], 8)
    records = ng.read_inspections({k: np.array(x, dtype=object)[early] for k, x in table.items()})
    result = ng.assess(model, threshold, records, 2, gauge=gauge)
    largest = simulate_paths(model, times, size).levels.max(axis=2)[np.int_(result.unit) - 1]
    for k, fifth in enumerate(np.array_split(np.arange(size), 5), start=1):
        chances, failures = (
            result.failure_probability[fifth],
            (largest[fifth, 3] >= threshold).sum(),
        )
        off = abs(failures - chances.sum()) / np.sqrt((chances * (1 - chances)).sum())
        report(f"fifth {k}: {failures} failures for {chances.sum():.1f}", off, "<=", 3, " sd")
    held = (result.largest_level_low <= largest[:, 2]) & (
        largest[:, 2] <= result.largest_level_high
    )
    report("95% ranges that hold the largest level", 100 * held.mean(), ">=", 94, "%")


if __name__ == "__main__":
    main([ranking, scaling, calibration], sys.argv[1:])
