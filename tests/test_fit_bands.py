"""Confidence bands, against the delta method on closed forms."""

import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLES, rows_of
from scipy import optimize, special, stats

import nhppgp as ng
from nhppgp._inference.bands import Band, Covariance

Z, REACH = 5.0, stats.norm.ppf(0.975)


def records(scatter=0.0):
    rng = np.random.default_rng(0)
    rises = rng.gamma(6, 0.1, (12, 6))
    if scatter:
        rises /= rng.gamma(scatter**-2, scatter**2, (12, 1))
    else:
        rises *= 3.6 / rises.sum(axis=1, keepdims=True)  # so that the estimate is 0
    unit, step = np.indices(rises.shape).reshape(2, -1)
    return pd.DataFrame({"unit": unit, "time": step + 1, "level": rises.cumsum(axis=1).ravel()})


def cdf(t, alpha, beta, scatter=0.0):
    if not scatter:
        return special.gammaincc(alpha * t, beta * Z)
    return stats.betaprime.sf(Z, alpha * t, scatter**-2, scale=scatter**-2 / beta)


def delta_method(fitted, score, reach=REACH):
    at = np.array([fitted.parameters[name] for name in fitted.standard_errors])
    slopes = np.array(
        [(score(*(at + h)) - score(*(at - h))) / (2 * h.sum()) for h in np.diag(1e-5 * at)]
    )
    return score(*at) + np.array([-reach, reach]) * np.sqrt(slopes @ fitted.covariance @ slopes)


@pytest.mark.parametrize("scatter", [0, 0.3])
@pytest.mark.parametrize("t", [2, 5, 8, 11])
def test_a_band_is_the_delta_method_on_the_normal_quantile(scatter, t):
    fitted = ng.fit(records(scatter), free=["growth_scatter"] if scatter else [])
    expected = delta_method(fitted, lambda *x: special.ndtri(cdf(t, *x)))
    low, high = fitted.band(Z, t)
    assert special.ndtri([low, high]) == pytest.approx(expected, abs=0.02 * np.ptp(expected))
    assert fitted.band(Z, t, "sf") == pytest.approx((1 - high, 1 - low), abs=1e-15)


def test_a_band_of_quantiles_is_the_delta_method_on_their_logarithm():
    fitted = ng.fit(records())

    def log_quantile(*x):
        return np.log(optimize.brentq(lambda t: cdf(t, *x) - 0.01, 1, 20, xtol=1e-14))

    expected = np.exp(delta_method(fitted, log_quantile, stats.norm.ppf(0.9)))
    low, high = fitted.band(Z, [0, 0.01, 1], "ppf", level=0.8)
    assert (low[1], high[1]) == pytest.approx(expected, rel=1e-3)
    assert (low[0], high[0], low[2], high[2]) == (0, 0, np.inf, np.inf)


def test_a_scatter_of_zero_still_widens_the_band():
    plain, fitted = ng.fit(records()), ng.fit(records(), free=["growth_scatter"])
    model, most = fitted.model, fitted.interval("growth_scatter")[1]
    assert model.growth_scatter == 0
    (low, high), (plain_low, plain_high) = fitted.band(Z, 5), plain.band(Z, 5)
    centre = special.ndtri(cdf(5, model.alpha, model.beta))
    rises = special.ndtri([plain_high, cdf(5, model.alpha, model.beta, most)]) - centre
    assert special.ndtri(high) - centre == pytest.approx(np.hypot(*rises), rel=0.005)
    assert high > 1.001 * plain_high
    assert low == pytest.approx(plain_low, rel=0.01)


def test_a_link_that_is_barely_known_is_carried_by_its_product_with_the_scatter():
    scatter, link, errors = 0.01, 30.0, np.array([0.1, 0.05])  # of the scatter and the product
    slopes = np.array([[1, 0], [-link / scatter, 1 / scatter]]) * errors
    covariance = Covariance.of(["arrival_scatter", "scatter_link"], slopes @ slopes.T)
    band = Band(ng.Model(1, 1, 1, arrival_scatter=scatter, scatter_link=link), covariance)
    products = [abs(model.arrival_scatter * model.scatter_link) for model in band.models]
    assert np.log(band.times(np.exp(products))) == pytest.approx(0.3 + REACH * np.r_[-0.05, 0.05])


def test_the_band_holds_the_curve_past_what_can_be_resolved():
    fitted, t = ng.fit(records()), np.array([[0, 1e-9, 4], [8, 100, np.inf]])
    low, high = fitted.band(10, t)
    curve = fitted.model.first_passage(10).cdf(t)
    assert ((low <= curve) & (curve <= high)).all()
    assert (high[0, 0], low[1, 2]) == (0, 1)
    assert low[0, 1] == 0 < high[0, 1] < 1e-15
    assert low[0, 2] > 0


@pytest.mark.parametrize(
    ("options", "message"), [({"of": "pdf"}, "quantity"), ({"level": 95}, "between 0 and 1")]
)
def test_bad_requests(options, message):
    with pytest.raises(ValueError, match=message):
        ng.fit(records()).band(Z, 1, **options)


@pytest.fixture
def scenario(run, tmp_path):
    records(0.3).to_csv(path := tmp_path / "records.csv", index=False)
    run("fit", path, "--free", "growth_scatter", "--threshold", Z, "-o", tmp_path / "fit.toml")
    return tmp_path / "fit.toml"


def test_a_written_scenario_gives_the_same_band(run, scenario):
    fitted = ng.fit(records(0.3), free=["growth_scatter"])
    flags = "--times", "3,8", "--threshold", "5,6", "--band", "--format", "csv"
    rows = rows_of(run("table", scenario, *flags).out)
    found = np.array([[row["cdf_low"], row["cdf_high"]] for row in rows], dtype=float)
    expected = np.hstack([fitted.band(z, [3, 8]) for z in (5, 6)]).T
    assert found == pytest.approx(expected, rel=1e-4)


def test_only_a_fitted_table_says_that_its_error_is_numerical(run, scenario):
    assert "numerical only" in run("table", scenario, "--times", 3, "--alpha", 2).out
    assert "numerical only" not in run("table", EXAMPLES / "crack.toml", "--times", 3).out


def test_a_study_takes_a_fitted_scenario(run, scenario, tmp_path):
    flags = "--alpha", "5,6", "--times", 3, "--jobs", 1, "-o", tmp_path / "study.csv"
    assert run("study", scenario, *flags).status == 0


def test_a_band_needs_the_covariance_of_its_own_model(refused, scenario):
    assert "[covariance]" in refused("table", EXAMPLES / "crack.toml", "--band")
    assert "for alpha = " in refused("table", scenario, "--band", "--alpha", 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": '["alpha", "bta"]'}, "did you mean 'beta'"),
        ({"parameters": '["alpha", "alpha"]'}, "twice"),
        ({"estimates": "[1]"}, "one estimate for each"),
        ({"matrix": "[1, 2]"}, "as a list"),
        ({"matrix": "[[1, 0], [0]]"}, "2 rows of 2"),
        ({"matrix": "[[1, 0], [0, nan]]"}, "finite"),
        ({"matrix": "[[1, 2], [2, 1]]"}, "positive definite"),
    ],
)
def test_a_damaged_covariance_is_refused(refused, tmp_path, change, message):
    table = {"parameters": '["alpha", "beta"]', "estimates": "[1, 1]", "matrix": "[[1, 0], [0, 1]]"}
    lines = ["[covariance]", *(f"{key} = {value}" for key, value in (table | change).items())]
    (path := tmp_path / "damaged.toml").write_text("\n".join(lines))
    assert message in refused("table", path)
