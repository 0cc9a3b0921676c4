"""The speed of `assess`, and how its chances and errors hold. Times are of the processor.

python benchmarks/assessing.py [plain] [changing] [scatter] [ageing] [calibration] [coverage]
"""

import sys
from dataclasses import replace

import numpy as np
from harness import main, megabytes, processor_units, report

import nhppgp as ng
from nhppgp.validation import simulate_inspections, simulate_paths

PLAIN = ng.Model(1, 1, 1, 1.01)
POWER_LAW = replace(PLAIN, arrivals=ng.PowerLaw(2, 1.5))
SCATTERED = replace(PLAIN, growth_scatter=0.25, arrival_scatter=0.8)
LINKED = ng.Model(0.5, 1, 1, 1.1, growth_scatter=0.4, arrival_scatter=0.5, scatter_link=0.5)
AGEING = ng.Model(0.5, 1.5, 1, 1.1, age_exponent=0.7, growth_scatter=0.4)


def fleet(model, size, ages=(5,)):
    """A call that assesses units with 1 to 10 defects, at levels anywhere below the threshold."""
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(size), rng.integers(1, 11, size))
    columns = {"unit": unit, "time": np.resize(ages, size)[unit], "defect": np.arange(len(unit))}
    records = ng.read_inspections(columns | {"level": rng.uniform(0, 8, len(unit))})
    return lambda: ng.assess(model, 8, records, 1.5)


def plain():
    small, large = fleet(PLAIN, 10_000), fleet(PLAIN, 100_000)
    each = float(np.median([processor_units(small) for _ in range(3)]))
    report("assessing 10,000 units", each, "<=", 10, " U")
    report("... time for 100,000 over that", processor_units(large) / each, "<=", 11)
    report("... memory for 100,000 over that", megabytes(large) / megabytes(small), "<=", 11)


def changing():
    fleet(POWER_LAW, 50)()  # loads the compiled solver
    ten = processor_units(fleet(POWER_LAW, 10_000, range(1, 11)))
    report("... with a power law and ten ages", ten, "<=", 100, " U")


def scatter():
    report("... with both scatters", processor_units(fleet(SCATTERED, 10_000)), "<=", 500, " U")


def ageing():
    each = processor_units(fleet(replace(PLAIN, age_exponent=0.7), 20)) / 20
    print(f"| a unit with an age exponent and arrivals | {each:.2g} U | | |")


def calibration():
    """Simulated units are assessed at their second inspection, and followed for a while after."""
    for name, model, size in ("an age exponent", AGEING, 60), ("a link", LINKED, 300):
        seen, paths = [], simulate_paths(model, [2, 4, 6.5], size, seed=1)
        for unit, (counts, levels) in enumerate(zip(paths.counts, paths.levels, strict=True)):
            for k, age in enumerate([2, 4]):
                found = list(enumerate(levels[k, : counts[k]])) or [(None, None)]
                seen += [(unit, age, *reading) for reading in found]
        columns = zip(("unit", "time", "defect", "level"), zip(*seen, strict=True), strict=True)
        result = ng.assess(model, 8, ng.read_inspections(dict(columns)), 2.5)
        failed = paths.levels[list(map(int, result.unit)), 2].max(axis=1) >= 8
        p = result.failure_probability
        classes = [(p >= low) & (p < high) for low, high in [(0, 0.05), (0.05, 0.3), (0.3, 1)]]
        scores = [(failed - p)[x].sum() / np.sqrt((p * (1 - p))[x].sum()) for x in classes]
        title = f"failures against chances in three classes, with {name}: the largest z"
        report(title, np.abs(scores).max(), "<=", 3)


def coverage():
    """How often two seeds differ by more than their 99% intervals together allow."""
    for name, model, size in (
        ("sampled births", replace(PLAIN, growth_scatter=0.4), 500),
        ("sampled futures", AGEING, 40),
    ):
        records, results = simulate_inspections(model, [2, 4], size), []
        for seed in 0, 1:
            result = ng.assess(model, 8, records, [0.5, 1.5, 3], seed=seed)
            order = np.argsort(result.unit)
            results.append((result.failure_probability[order], result.error[order]))
        (first, first_error), (second, second_error) = results
        outside = (abs(first - second) > np.hypot(first_error, second_error))[first < 1]
        report(f"outside their errors, with {name}", 100 * outside.mean(), "<=", 1, "%")


if __name__ == "__main__":
    main([plain, changing, scatter, ageing, calibration, coverage], sys.argv[1:])
