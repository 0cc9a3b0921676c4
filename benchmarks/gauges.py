"""The speed of fits through a gauge, and how often their intervals cover the truth.

Usage: gauges.py [GROUP ...]. The groups ``tracked`` and ``untracked`` fit 50 fleets of 40 units
with c free, and take some minutes each. A fit that raises counts as a miss.
"""

import math
import sys
from collections import Counter

import harness
from harness import megabytes, processor_units, report

import nhppgp as ng
from nhppgp.validation import simulate_inspections

PITS, TIMES, GAUGE = ng.Model(0.5, 1.2, 2.5, 1.15), [2, 4, 6, 8], ng.Gauge(sd=0.25, limit=0.6)
PIPE, RUNS = ng.Model(0.08, 0.08, 0.19, arrival_scatter=2.5), [38, 45]
TOOL = ng.Gauge(sd=7.8, limit=9.5, step=1)
FLEETS, UNITS, COVERED = 50, 40, 43


def tally():
    def cost(joints):
        records = simulate_inspections(PIPE, RUNS, joints, gauge=TOOL, tracked=False)

        def fit():
            return ng.fit(records, gauge=TOOL, free=["arrival_scatter"], fixed={"c": 1})

        def summary():
            fitted = fit()
            return str(fitted), [fitted.interval(name) for name in fitted.standard_errors]

        return processor_units(summary), megabytes(fit)

    cost(40)  # loads what the first fit of a process loads
    (time, memory), (more_time, more_memory) = cost(800), cost(8000)
    report("800 joints at c = 1: fit, intervals and checks", time, "<=", 300, " U")
    report("ten times the joints: time", more_time / time, "<=", 11, " times")
    report("ten times the joints: memory of the fit", more_memory / memory, "<=", 11, " times")


def dependent():
    records = simulate_inspections(PITS, TIMES, 200, gauge=GAUGE)
    time = processor_units(lambda: ng.fit(records, gauge=GAUGE))
    report("200 tracked units, c free: fit", time, "<=", 2000, " U")


def covers(fitted, name):
    """An interval reaches about two errors, so it is not worked out for a truth within one."""
    truth, estimate = getattr(PITS, name), fitted.parameters[name]
    if abs(math.log(truth / estimate)) < fitted.standard_errors[name] / estimate:
        return True
    low, high = fitted.interval(name)
    return low <= truth <= high


def coverage(title, tracked):
    covered = Counter(dict.fromkeys(["arrivals", "alpha", "beta", "c"], 0))
    for seed in range(FLEETS):
        records = simulate_inspections(PITS, TIMES, UNITS, gauge=GAUGE, tracked=tracked, seed=seed)
        try:
            fitted = ng.fit(records, gauge=GAUGE)
            covered.update([name for name in covered if covers(fitted, name)])
        except ng.ConvergenceError as error:
            print(f"{title}, seed {seed}: {error}", file=sys.stderr)
        print(f"{title}, after {seed + 1} fleets: {dict(covered)}", file=sys.stderr, flush=True)
    for name, count in covered.items():
        report(f"{title}: the interval covers `{name}`", count, ">=", COVERED)


def tracked():
    coverage("tracked", True)


def untracked():
    coverage("untracked", False)


if __name__ == "__main__":
    harness.main([tally, dependent, tracked, untracked], sys.argv[1:])
