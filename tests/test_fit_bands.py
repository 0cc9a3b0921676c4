"""Confidence bands, against the delta method on closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import nhppgp as ng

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
