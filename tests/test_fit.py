import itertools
import json
import math

import mpmath
import numpy as np
import pytest
from cases import EXAMPLES, ROOT, rows_of, simulated_records
from scipy import optimize, stats

import nhppgp as ng

LASERS = ROOT.parent / "shared" / "data" / "gaas_lasers_wide.txt"
SYNTHETIC = EXAMPLES / "synthetic-inspections.csv"


def records(*rows):
    return ng.read_inspections(
        dict(zip(("unit", "time", "defect", "level"), zip(*rows, strict=True), strict=True))
    )


def single_defects(increments):
    unit, step = np.indices(increments.shape).reshape(2, -1)
    return ng.read_inspections(
        {"unit": unit, "time": 2 * step + 2, "level": increments.cumsum(axis=1).ravel()}
    )


@pytest.mark.skipif(
    not LASERS.exists(), reason="the laser data is not distributed with the project"
)
def test_gaas_lasers():
    fitted = ng.fit(ng.read_inspections(LASERS, layout="wide"))
    assert (fitted.model.alpha, fitted.model.beta) == pytest.approx((0.0287535, 14.1145), rel=4e-6)
    assert fitted.log_likelihood == pytest.approx(69.60936, abs=1e-5)
    assert fitted.model.first_passage(10).mean() == pytest.approx(4926, abs=1)


def test_one_defect_per_unit_is_a_gamma_fit():
    increments = np.random.default_rng(0).gamma(1.7, 0.3, size=(6, 5))
    fitted = ng.fit(single_defects(increments))
    shape, _, scale = stats.gamma.fit(increments.ravel(), floc=0)
    assert (2 * fitted.model.alpha, fitted.model.beta) == pytest.approx(
        (shape, 1 / scale), rel=1e-6
    )
    assert (set(fitted.standard_errors), fitted.independence_test) == ({"alpha", "beta"}, None)
    assert any("cannot tell c" in note for note in fitted.notes)
    for end in fitted.interval("alpha"):
        profile = stats.gamma.logpdf(increments, 2 * end, scale=increments.mean() / (2 * end)).sum()
        assert 2 * (fitted.log_likelihood - profile) == pytest.approx(3.8415, abs=0.01)


def test_no_growth_is_growth_below_the_resolution():
    increments = np.round(np.random.default_rng(1).gamma(0.5, 1, size=(8, 5)) * 8) / 8
    with pytest.raises(ValueError, match="--resolution"):
        ng.fit(single_defects(increments))

    def loss(logs):
        law = stats.gamma(2 * math.exp(logs[0]), scale=math.exp(-logs[1]))
        return -law.logpdf(increments[increments > 0]).sum() - (increments == 0).sum() * law.logcdf(
            0.1
        )

    best = optimize.minimize(loss, [0, 0])
    fitted = ng.fit(single_defects(increments), resolution=0.1)
    assert [fitted.model.alpha, fitted.model.beta] == pytest.approx(np.exp(best.x), rel=1e-4)
    assert fitted.log_likelihood == pytest.approx(-best.fun)


@pytest.mark.parametrize(("a", "resolution"), [(40, 0.01), (400, 0.01), (4000, 0.4)])
def test_no_growth_keeps_its_digits_where_its_chance_underflows(a, resolution):
    flat = ng.read_inspections({"unit": [1, 1, 1], "time": [1, 2, 3], "level": [1, 1, 2]})
    fitted = ng.fit(flat, resolution=resolution, fixed={"alpha": a, "beta": a})
    with mpmath.workdps(30):
        exact = 2 * (a * mpmath.log(a) - a - mpmath.loggamma(a))
        exact += mpmath.log(mpmath.gammainc(a, 0, a * resolution, regularized=True))
    assert abs(fitted.log_likelihood - exact) <= fitted.log_likelihood_error < 1e-8


@pytest.mark.parametrize("cap", [None, 4])
@pytest.mark.parametrize("new", [[], [0.3], [0.9, 0.2], [0.9, 0.2, 0.5]])
def test_the_likelihood_is_the_kernel_density_summed_over_orders(new, cap):
    model = ng.Model(ng.PowerLaw(2, 1.5), 1.2, 2, 1.4, cap)
    rows = [
        ("A", 1, None, None),
        ("A", 2, 0, 0.4),
        *(("A", 4, k, y) for k, y in enumerate([2.5, *new])),
    ]
    fixed = {"scale": 2, "shape": 1.5, "alpha": 1.2, "beta": 2, "c": 1.4}
    fitted = ng.fit(records(*rows), arrivals="power-law", fixed=fixed, max_defects=cap)

    def density(interval, before, age, after):
        return (
            ng.TransitionKernel(model, ng.Policy(interval, 9, interval), before, age)
            .density(after)
            .value
        )

    last = sum(density(2, [0.4], 2, [2.5, *order]) for order in itertools.permutations(new))
    exact = math.log(density(1, [], 0, []) * density(1, [], 1, [0.4]) * last)
    assert abs(fitted.log_likelihood - exact) <= fitted.log_likelihood_error + 1e-7 < 1e-3


@pytest.mark.parametrize(
    ("arrivals", "truth"),
    [("constant", {"arrivals": 0.5}), ("power-law", {"scale": 2, "shape": 0.7})],
)
def test_a_simulated_fleet_gives_its_parameters_back(arrivals, truth):
    law = truth.get("arrivals") or ng.PowerLaw(**truth)
    fleet = ng.read_inspections(simulated_records(ng.Model(law, 2, 3, 1.2), [2, 4, 6, 8], 60))
    fitted = ng.fit(fleet, arrivals=arrivals)
    for name, value in (truth | {"alpha": 2, "beta": 3, "c": 1.2}).items():
        assert abs(fitted.parameters[name] - value) < 3.5 * fitted.standard_errors[name]
    low, high = fitted.interval("c")
    assert high - low == pytest.approx(2 * 1.96 * fitted.standard_errors["c"], rel=0.05)
    assert fitted.independence_test.p_value < 1e-6
    held = ng.fit(fleet, arrivals=arrivals, fixed={"c": high})
    assert 2 * (fitted.log_likelihood - held.log_likelihood) == pytest.approx(3.84, abs=0.1)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([("A", 1, None, None)], {}, "too little growth"),
        ([("A", 1, 1, 1), ("A", 1, 2, 2)], {"max_defects": 1}, "max_defects"),
        ([("A", 1, 1, 1), ("A", 2, 1, 3)], {"fixed": {"alfa": 1}}, "did you mean 'alpha'"),
        ([("A", 1, 1, 1), ("A", 2, 1, 3)], {"fixed": {"arrivals": 0}}, "defects arrive"),
    ],
)
def test_bad_requests(rows, options, message):
    with pytest.raises(ValueError, match=message):
        ng.fit(records(*rows), **options)


def test_growth_without_scatter_has_no_maximum():
    with pytest.raises(ng.ConvergenceError, match="no clear maximum"):
        ng.fit(single_defects(np.ones((3, 4))))


def test_the_command_writes_a_scenario_that_others_take(run, tmp_path):
    scenario, picture = tmp_path / "fitted.toml", tmp_path / "fit.png"
    arguments = ["--resolution", 0.01, "--threshold", 6, "-o", scenario, "--plot", picture]
    report = json.loads(run("fit", SYNTHETIC, *arguments, "--format", "json").out)
    estimates = {row["parameter"]: row["estimate"] for row in report["rows"]}
    (row,) = rows_of(run("table", scenario, "--times", 9, "--format", "csv").out)
    assert float(row["sf"]) == pytest.approx(
        ng.Model(**estimates).first_passage(6).sf(9), abs=1e-12
    )
    assert picture.stat().st_size > 10_000
