"""Every speed target, beside what it measures here. Usage: targets.py [GROUP ...]"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import flint
import harness
import mpmath
import numpy as np
import scipy.stats  # noqa: F401  (imports are not part of any timing)
from cases import COSTS, EXAMPLE_1, EXAMPLE_2, EXAMPLES, POLICY, simulated_records
from harness import megabytes, report, seconds, unit, units

import nhppgp as ng
from nhppgp._model import chain_of
from nhppgp._survival.sweep.curve import Curve
from nhppgp._survival.sweep.equations import Batch
from nhppgp._survival.sweep.march import march
from nhppgp._survival.sweep.resolution import SURVEY
from nhppgp.validation import _paper as paper

COMMAND = Path(sys.executable).with_name("nhppgp")
POLICY_2, COSTS_2 = paper.EXAMPLE_2.maintenance
TIMES = np.linspace(0, 15, 200)


def run(*arguments):
    subprocess.run([*map(str, arguments)], check=True, capture_output=True)


def sf(model, threshold, t):
    return model.first_passage(threshold).sf(t)


def as_one_batch():
    """Example 1 for thresholds from 6 to 10, each to the usual 1e-12."""
    chain = chain_of(EXAMPLE_1, 8)
    batch = Batch.of(chain, np.linspace(6, 10, 32) / 8, np.ones((32, 1)))
    panels = march(chain, (batch, batch), SURVEY, TIMES[-1])
    _, errors = zip(*(Curve(list(x)).at(TIMES) for x in zip(*panels, strict=True)), strict=True)
    assert np.array(errors)[:, 0].max() <= 1e-12


def terms():
    for name, changes, t, target in (
        ("sf of example 1 at 200 times, growth scatter 0.25", {"growth_scatter": 0.25}, TIMES, 3),
        (
            "... and arrival scatter 0.8",
            {"growth_scatter": 0.25, "arrival_scatter": 0.8},
            TIMES,
            10,
        ),
        ("... at 20 times, age exponent 0.6", {"age_exponent": 0.6}, np.linspace(0, 15, 20), 40),
    ):
        report(name, units(partial(sf, replace(EXAMPLE_1, **changes), 8, t)), "<=", target, " U")


def survival():
    one = ng.Model(0, 0.0288, 14.1, initial_defects=1)
    for name, model, threshold, t, target in (
        ("sf of example 1 at 200 times", EXAMPLE_1, 8, TIMES, 0.2),
        ("... at c = 1", replace(EXAMPLE_1, c=1), 8, TIMES, 0.03),
        ("... of one defect", one, 10, 600 * TIMES, 0.005),
    ):
        report(name, units(partial(sf, model, threshold, t), 31), "<=", target, " U")
    report("... for 32 thresholds as one batch", units(as_one_batch, 5), "<=", 2.5, " U")
    rare = ng.Model(1, 1, 1, 1.05)
    report(
        'cdf of "rare failure"',
        units(lambda: rare.first_passage(60).cdf([0.5, 2, 5])),
        "<=",
        10,
        " U",
    )

    def many(rate):
        return lambda: ng.Model(rate, 1, 1, 1.001).first_passage(20).sf([3, 6, 10])

    full = units(many(100))
    report('sf of "many defects"', full, "<=", 15, " U")
    report("... memory allocated", megabytes(many(100)), "<=", 500, " MB")
    report("... over a tenth of the arrival rate", full / units(many(10)), "<=", 30)
    allowed = 1.5 * seconds(lambda: run(sys.executable, "-c", "import scipy.stats"), 5) + unit()
    table = seconds(
        lambda: run(COMMAND, "table", EXAMPLES / "maintenance-1.toml", "--times", "0:15:0.5"), 5
    )
    report("`nhppgp table`, over 1.5 imports of scipy.stats + 1 U", table / allowed, "<=", 1)


def reference():
    qmc = units(lambda: EXAMPLE_2.first_passage(8).estimate(6.4, method="qmc", atol=1e-5))
    report('"qmc" to 1e-5, example 2 at t = 6.4', qmc, "<=", 25, " U")
    exact = ng.Model(1, 1, 1, "1.01")
    report(
        "`sf_mp` to 30 digits, example 1",
        units(lambda: exact.first_passage(8).sf_mp("6.6"), 1),
        "<=",
        750,
        " U",
    )
    entries = np.exp(1j * np.arange(1600)).reshape(40, 40).tolist()
    with mpmath.workdps(100), flint.ctx.workdps(100):
        slow, fast = mpmath.matrix(entries) / 3, flint.acb_mat(entries) / 3
        report(
            "... its matrix products, mpmath over FLINT",
            seconds(lambda: slow * slow) / seconds(lambda: fast * fast),
            ">=",
            2,
        )
    report("`nhppgp verify`", units(lambda: run(COMMAND, "verify"), 1), "<=", 750, " U")


def maintenance():
    examples = [(EXAMPLE_1, POLICY, COSTS), (EXAMPLE_2, POLICY_2, COSTS_2)]
    for k, (model, policy, costs) in enumerate(examples, start=1):
        problem = replace(model, max_defects=3), 8, policy, costs
        time = units(lambda problem=problem: ng.evaluate_policy(*problem, method="grid", rtol=1e-6))
        report(f'"grid" to 1e-6, example {k}', time, "<=", 60, " U")


def inference():
    columns = simulated_records(ng.Model(0.5, 1, 1, 1.2), [2, 4, 6, 8, 10], 200)

    def fit_in_full():
        fitted = ng.fit(ng.read_inspections(columns), resolution=1e-300)
        return [fitted.interval(name) for name in fitted.standard_errors], fitted.independence_test

    report("fitting 200 units, with intervals and the test", units(fit_in_full, 1), "<=", 250, " U")


def study():
    grid = "--task", "cost", "--first-interval", "4:8.5:0.3", "--preventive-level", "4:7:0.75"
    with tempfile.TemporaryDirectory() as folder:
        one, two = (
            seconds(
                lambda jobs=jobs: run(
                    COMMAND,
                    "study",
                    EXAMPLES / "maintenance-1.toml",
                    *grid,
                    "--jobs",
                    jobs,
                    "-o",
                    f"{folder}/{jobs}.csv",
                ),
                1,
            )
            for jobs in (1, 2)
        )
    report(f"a study of {one:.0f} s, one job over two", one / two, ">=", 1.6)


if __name__ == "__main__":
    harness.main([survival, terms, reference, maintenance, inference, study], sys.argv[1:])
