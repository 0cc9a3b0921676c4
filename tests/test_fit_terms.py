"""Fits with curved growth and scatter, their checks, and the choice of terms."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, simulated_records
from scipy import optimize, special, stats

import nhppgp as ng
from nhppgp import plot
from nhppgp._inference import residuals
from nhppgp._records import records_of
from nhppgp.validation import simulate_paths

DATA = ROOT.parent / "shared" / "data"
CURVED = ["level_exponent", "age_exponent"]


def public_data(name):
    if not (DATA / name).exists():
        pytest.skip("this data is not distributed with the project")
    return DATA / name


def frame(increments):
    """One defect in each unit, read at the times 1, 2, ..."""
    unit, step = np.indices(increments.shape).reshape(2, -1)
    return pd.DataFrame(
        {"unit": unit, "time": step + 1, "level": increments.cumsum(axis=1).ravel()}
    )


def growth(seed=0, units=12, age_exponent=1.0, scatter=0.0):
    rng = np.random.default_rng(seed)
    rates = rng.gamma(scatter**-2, scatter**2, (units, 1)) if scatter else np.ones((units, 1))
    return rng.gamma(6 * np.diff(np.arange(7) ** age_exponent), 0.1 / rates)


def exact_log_likelihood(increments, alpha, beta, scatter):
    """Given its total, which is beta prime, a unit's increments are Dirichlet."""
    totals, steps, k = increments.sum(axis=1), increments.shape[1], scatter**-2
    shares = stats.dirichlet.logpdf((increments / totals[:, None]).T, [alpha] * steps)
    of_totals = stats.betaprime.logpdf(totals, steps * alpha, k, scale=k / beta)
    return (shares + of_totals - (steps - 1) * np.log(totals)).sum()


def fleet(model, units, times=(2, 4, 6), seed=0):
    return ng.read_inspections(simulated_records(model, list(times), units, seed))


def test_lasers_differ():
    lasers = ng.read_inspections(public_data("gaas_lasers_wide.txt"), layout="wide")
    assert ng.fit(lasers).misfits == ("growth_scatter",)
    fitted = ng.fit(lasers, free=["growth_scatter"])
    assert (fitted.log_likelihood, fitted.misfits) == (pytest.approx(93.73893, abs=1e-5), ())
    assert (fitted.model.alpha, fitted.model.beta) == pytest.approx((0.0390309, 19.8709), rel=3e-6)
    assert fitted.model.growth_scatter == pytest.approx(0.18609, abs=1e-5)
    assert fitted.model.first_passage(10).cdf(4000) == pytest.approx(0.13365, abs=1e-5)
    low, high = fitted.band(10, 4000)
    assert low < 3 / 15 < high


@pytest.mark.parametrize(("cycle", "millimetre"), [(1, 1), (1000, 0.001)])
def test_cracks_are_curved_and_differ_in_any_units(cycle, millimetre):
    cracks = pd.read_csv(
        public_data("virkler_cracks.csv"), header=0, names=["unit", "time", "level"]
    )
    cracks = cracks.assign(time=cracks.time * cycle, level=cracks.level * millimetre)
    start, shift = {"initial_level": 9 * millimetre}, len(cracks) * math.log(millimetre)
    assert ng.fit(cracks, **start).misfits == (*CURVED, "growth_scatter")
    paris = ng.fit(cracks, free=["level_exponent", "growth_scatter"], **start)
    found = paris.log_likelihood + shift, paris.model.level_exponent, paris.model.growth_scatter
    assert found == pytest.approx((240.11288, -0.77004, 0.06143), abs=1e-5)
    best = ng.fit(cracks, free="auto", **start)
    found = best.log_likelihood + shift, best.model.age_exponent
    assert found == pytest.approx((451.28278, 1.11587), abs=1e-5)


def test_growth_scatter_and_its_errors_agree_with_the_closed_form():
    increments = growth(scatter=0.3)
    fitted = ng.fit(frame(increments), free="growth_scatter")
    assert list(fitted.standard_errors) == ["alpha", "beta", "growth_scatter"]

    def loss(x):
        return -exact_log_likelihood(increments, *np.abs(x))

    best = optimize.minimize(loss, [5, 10, 0.3], method="Nelder-Mead", tol=1e-9)
    assert [fitted.parameters[x] for x in fitted.standard_errors] == pytest.approx(best.x, rel=1e-5)
    assert (fitted.aic, fitted.bic) == pytest.approx(2 * best.fun + 3 * np.array([2, math.log(72)]))
    steps = np.diag(1e-3 * best.x)
    bends = [
        [
            loss(best.x + a + b)
            - loss(best.x + a - b)
            - loss(best.x - a + b)
            + loss(best.x - a - b)
            for a in steps
        ]
        for b in steps
    ]
    assert fitted.covariance == pytest.approx(4 * steps @ np.linalg.inv(bends) @ steps, rel=2e-3)
    for end in fitted.interval("growth_scatter"):
        profile = optimize.minimize(lambda x, end=end: loss([*x, end]), best.x[:2])
        assert 2 * (profile.fun - best.fun) == pytest.approx(3.8415, abs=0.01)


def test_a_scatter_of_zero_is_an_estimate():
    alike = growth()
    alike *= 3.6 / alike.sum(axis=1, keepdims=True)
    plain, fitted = ng.fit(frame(alike)), ng.fit(frame(alike), free=["growth_scatter"])
    assert fitted.model.growth_scatter == 0
    assert fitted.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-8)
    low, high = fitted.interval("growth_scatter")
    profile = optimize.minimize(lambda x: -exact_log_likelihood(alike, *x, high), [6, 10])
    assert (low, 2 * (fitted.log_likelihood + profile.fun)) == pytest.approx((0, 3.8415), abs=0.01)
    assert 1.96 * fitted.standard_errors["growth_scatter"] == pytest.approx(high, rel=0.01)


def test_arrival_scatter_makes_the_counts_negative_binomial():
    columns = simulated_records(ng.Model(0.5, 1, 1, arrival_scatter=0.8), [3, 6], 40)
    last = pd.DataFrame(columns).query("time == 6")
    counts = last.groupby("unit")["level"].count().to_numpy()
    fitted = ng.fit(columns, free=["arrival_scatter"], fixed={"c": 1}, resolution=1e-14)

    def loss(scatter):
        return -stats.nbinom.logpmf(counts, scatter**-2, 1 / (1 + counts.mean() * scatter**2)).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.1, 3))
    found = fitted.model.arrivals, fitted.model.arrival_scatter
    assert found == pytest.approx((counts.mean() / 6, best.x), rel=1e-4)


def test_every_term_at_once_is_given_back():
    terms = {"level_exponent": 0.5, "age_exponent": 0.8, "growth_scatter": 0.3}
    terms |= {"arrival_scatter": 0.6, "scatter_link": 0.5}
    truth = ng.Model(0.4, 2, 3, 1.1, initial_level=1, **terms)
    fitted = ng.fit(fleet(truth, 30), free=terms, initial_level=1, resolution=1e-14)
    assert len(fitted.standard_errors) == 9
    for name, error in fitted.standard_errors.items():
        assert abs(fitted.parameters[name] - getattr(truth, name)) < 3.5 * error
        assert error < getattr(truth, name)


def test_the_intervals_of_a_link_and_its_scatter_are_profiles():
    records = fleet(ng.Model(0.5, 3, 1, arrival_scatter=0.6, scatter_link=0.7), 15, times=(3, 6))
    known, both = {"alpha": 3, "c": 1}, {"arrival_scatter", "scatter_link"}
    fitted = ng.fit(records, free=both, fixed=known, resolution=1e-14)
    for name in both:
        fixed = known | {name: fitted.interval(name)[1]}
        held = ng.fit(records, free=both - {name}, fixed=fixed, resolution=1e-14)
        assert 2 * (fitted.log_likelihood - held.log_likelihood) == pytest.approx(3.84, abs=0.1)


def test_a_link_is_unbounded_where_growth_scatters_and_counts_do_not():
    records = fleet(ng.Model(0.5, 3, 1, growth_scatter=0.4), 20, times=(3, 6))
    options = {"fixed": {"alpha": 3, "c": 1}, "resolution": 1e-14}
    fitted = ng.fit(records, free=["arrival_scatter", "scatter_link"], **options)
    assert fitted.interval("arrival_scatter")[0] == 0
    assert math.inf in np.abs(fitted.interval("scatter_link"))


@pytest.mark.parametrize(
    ("terms", "misfits", "words"),
    [
        ({}, (), "no sign of curved growth or scatter in growth"),
        ({"age_exponent": 2}, ("age_exponent",), "growth is curved"),
        ({"scatter": 0.4}, ("growth_scatter",), "units differ"),
    ],
)
def test_a_fit_names_what_it_lacks_and_auto_frees_it(terms, misfits, words):
    records = frame(growth(**terms))
    plain, chosen = ng.fit(records), ng.fit(records, free="auto")
    assert (plain.misfits, chosen.misfits) == (misfits, ())
    assert words in str(plain)
    assert set(chosen.standard_errors) == {"alpha", "beta", *misfits}
    _, *candidates = (line.split() for line in chosen.notes if line.startswith(" "))
    assert len(candidates) >= 4
    assert float(candidates[0][0]) == pytest.approx(chosen.bic, abs=0.1)
    if misfits:
        assert f"gains {chosen.log_likelihood - plain.log_likelihood:.1f}" in str(plain)
        assert f"--free {misfits[0]}" in str(plain)


def test_auto_leaves_a_fixed_term_alone_but_the_checks_do_not():
    fitted = ng.fit(frame(growth(scatter=0.4)), free="auto", fixed={"growth_scatter": 0})
    assert fitted.model.growth_scatter == 0
    assert "growth_scatter" in fitted.misfits


def test_a_misfit_marks_the_test_of_dependence(run, tmp_path):
    columns = simulated_records(ng.Model(0.4, 4, 1, arrival_scatter=1), [2, 4, 6], 20)
    pd.DataFrame(columns).to_csv(path := tmp_path / "records.csv", index=False)
    arguments = "fit", path, "--resolution", 1e-14, "--fix", "alpha=4,beta=1"
    text = run(*arguments).out
    assert "how many defects" in text
    assert "unreliable" in text
    report = json.loads(run(*arguments, "--free", "arrival_scatter", "--format", "json").out)
    assert (report["misfits"], report["independence_test"]["reliable"]) == ([], True)


def test_terms_that_the_records_cannot_tell_are_held():
    fitted = ng.fit(frame(growth()[:, :1]), free=["age_exponent", "arrival_scatter"])
    assert set(fitted.standard_errors) == {"alpha", "beta"}
    assert sum("cannot tell a" in note for note in fitted.notes) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["growth_scater"]}, "did you mean 'growth_scatter'"),
        ({"free": 3}, "list of names"),
        ({"free": ["scatter_link"]}, "acts through arrival_scatter"),
        ({"free": ["age_exponent"], "fixed": {"age_exponent": 2}}, "both free and fixed"),
        ({"free": ["initial_level"]}, "not estimated"),
        ({"fixed": {"level_exponent": 0}}, "positive initial_level"),
        ({"fixed": {"growth_scatter": -1}}, "must not be negative"),
        ({"fixed": {"initial_level": 0.1}, "initial_level": 0.2}, "given twice"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(ValueError, match=message):
        ng.fit(frame(growth()), **options)


def test_weights_that_degenerate_raise():
    model = ng.Model(1, 2, 1, 1.5)
    births = np.linspace(0.2, 9.8, 25)
    shapes = np.cumsum((2 * 1.5 ** np.arange(25) * np.diff(births, append=10))[::-1])
    levels = np.random.default_rng(0).gamma(shapes)
    columns = {"unit": [1] * 25, "time": [10] * 25, "defect": range(25), "level": levels}
    with pytest.raises(ng.ConvergenceError, match="--fix c=1"):
        ng.fit(
            columns,
            fixed={name: getattr(model, name) for name in ("arrivals", "alpha", "beta", "c")},
        )


def test_the_plotted_median_is_the_models():
    terms = {"level_exponent": 1.5, "age_exponent": 0.7, "growth_scatter": 0.3}
    model = ng.Model(0.5, 3, 1, 1.2, 3, initial_level=1, arrival_scatter=0.5, **terms)
    ax = plot.records(fleet(model, 30), model)
    t, median = next(line for line in ax.lines if "median" in line.get_label()).get_xydata()[-1]
    levels = simulate_paths(model, [t], 20_000).levels.max(axis=(1, 2))
    assert (levels < median).mean() == pytest.approx(0.5, abs=0.025)


@pytest.mark.parametrize("terms", [{"age_exponent": 0.7}, {"growth_scatter": 0.4}])
def test_residuals_are_standard_normal_under_the_true_model_only(terms):
    truth = ng.Model(0.4, 4, 1, 1.1, **terms)
    records = records_of(fleet(truth, 300))
    right, wrong = (residuals(x, records).score for x in (truth, ng.Model(0.4, 4, 1, 1.1)))
    assert (
        stats.kstest(special.ndtr(wrong), "uniform").pvalue
        < 1e-3
        < stats.kstest(special.ndtr(right), "uniform").pvalue
    )
