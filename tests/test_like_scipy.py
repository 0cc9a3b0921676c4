"""The methods that ``FirstPassage`` shares with the distributions of ``scipy.stats``."""

import json
import math

import mpmath
import numpy as np
import pytest
from cases import EXAMPLE_1, EXAMPLES, rows_of
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import nhppgp as ng

ONE_DEFECT = ng.Model(0, 0.5, 2, max_defects=1).first_passage(4, [0])  # sf = P(t / 2, 8)


def test_logarithms_in_both_tails():
    def sf(t):
        return mpmath.gammainc(t / 2, 0, 8, regularized=True)

    t = [1e-40, 1e-3, 10, 60, 200]
    with mpmath.workdps(120):
        points = [mpmath.mpf(x) for x in t]
        logsf = [float(mpmath.log(sf(x))) for x in points]
        logcdf = [float(mpmath.log(1 - sf(x))) for x in points]
        logpdf = [float(mpmath.log(-mpmath.diff(sf, x))) for x in points]
    assert_allclose(ONE_DEFECT.logsf(t), logsf, rtol=1e-6, atol=1e-36)
    assert_allclose(ONE_DEFECT.logcdf(t), logcdf, rtol=1e-6, atol=1e-36)
    assert_allclose(ONE_DEFECT.logpdf(t), logpdf, rtol=1e-6)


@pytest.mark.parametrize(("name", "t"), [("logsf", 1e5), ("logpdf", 1e5), ("logcdf", 1e-200)])
def test_a_logarithm_past_underflow_raises(name, t):
    with pytest.raises(ng.ConvergenceError):
        getattr(EXAMPLE_1.first_passage(8), name)(t)


def test_a_pause_before_the_first_arrival():
    life = ng.Model(ng.Piecewise([2, 3], [0, 0, 1]), 1, 1).first_passage(8, age=0.5)
    assert life.support() == life.interval(1) == (2.5, math.inf)
    for log in life.logcdf, life.logpdf:
        assert np.isinf(log([-1, 0, 2.5, 2.6])).tolist() == [True, True, True, False]
    assert life.rvs(1000, 0).min() > 2.5


def test_systems_that_have_failed_or_never_will():
    failed, safe = EXAMPLE_1.first_passage(8, [9]), ng.Model(0, 1, 1).first_passage(8)
    assert failed.support() == failed.interval(0.9) == (0, 0)
    assert [failed.std(), failed.moment(3), failed.rvs(), failed.logcdf(0)] == [0] * 4
    assert failed.logsf(1) == failed.logpdf(1) == safe.logcdf(1) == safe.logpdf(1) == -math.inf
    assert {*safe.support(), *safe.interval(0.5), safe.std(), safe.rvs()} == {math.inf}
    assert failed.moment(0) == safe.moment(0) == 1


@pytest.mark.parametrize("order", [1, 2, 3, 4, 9, 40])
def test_moments_against_quadrature(order):
    def integrand(t):
        return order * t ** (order - 1) * special.gammainc(t / 2, 8)

    expected = integrate.quad(integrand, 0, 200, epsrel=1e-12, limit=200)[0]
    assert ONE_DEFECT.moment(order) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("pace", "order"), [(1, 400), (1e40, 8)])
def test_a_moment_that_a_float_cannot_hold_raises(pace, order):
    with pytest.raises(ng.ConvergenceError, match="range of a float"):
        ng.Model(pace, pace, 1).first_passage(8).moment(order)


def test_a_logarithm_under_a_link_stays_within_the_limits():
    """Early on, a unit fails by one jump of one defect: cdf = E[ξ E1(5 / √ξ)] t² / 2."""
    life = ng.Model(1, 1, 1, 1.1, arrival_scatter=0.5, scatter_link=0.5).first_passage(5)
    mean = stats.gamma(4, scale=0.25).expect(lambda x: x * special.exp1(5 / x**0.5))
    assert life.logcdf(1e-5) == pytest.approx(math.log(mean * 1e-10 / 2), abs=1e-4)


def test_moments_of_a_heavy_tail_end_at_its_index():
    """The life is a Lomax wait with the index 4, plus an independent passage time."""
    life = ng.Model(1, 0.5, 2, max_defects=1, arrival_scatter=0.5).first_passage(4)
    wait = stats.lomax(4, scale=4)
    expected = sum(math.comb(3, k) * wait.moment(k) * ONE_DEFECT.moment(3 - k) for k in range(4))
    assert life.moment(3) == pytest.approx(expected, rel=1e-5)
    assert life.moment(4) == math.inf


@pytest.mark.parametrize(
    "model", [EXAMPLE_1, ng.Model(1, 1, 1, 0.5), ng.Model(ng.LogLinear(1, -0.5), 1, 1)]
)
def test_random_lives_invert_the_distribution_function(model):
    life, uniform = model.first_passage(2), np.random.default_rng(3).random((20, 50))
    lives = life.rvs((20, 50), np.random.default_rng(3))
    ends = uniform < life.cdf(math.inf)
    assert (np.isfinite(lives) == ends).all()
    assert_allclose(life.cdf(lives[ends]), uniform[ends], rtol=0, atol=1e-9)


def test_seeds_and_shapes_are_those_of_scipy():
    assert_allclose(ONE_DEFECT.cdf(ONE_DEFECT.rvs(5, 7)), stats.uniform.rvs(size=5, random_state=7))
    assert isinstance(ONE_DEFECT.rvs(random_state=1), float)
    assert ONE_DEFECT.rvs(0).shape == (0,)
    low, high = ONE_DEFECT.interval([[0.5], [0.9]])
    assert_allclose(special.gammainc(np.c_[low, high] / 2, 8), [[0.75, 0.25], [0.95, 0.05]])


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        ("moment", "order", 1.5),
        ("interval", "confidence", 95),
        ("rvs", "size", -1),
        ("rvs", "random_state", "seed"),
    ],
)
def test_bad_arguments_are_named(method, name, value):
    with pytest.raises(ValueError, match=name):
        getattr(ONE_DEFECT, method)(**{name: value})


def test_the_summary_of_a_table(run):
    life, command = EXAMPLE_1.first_passage(8), ("table", EXAMPLES / "maintenance-1.toml")
    first, frozen = json.loads(
        run(*command, "--summary", "--c", "1.01,0.5", "--format", "json").out
    )["rows"]
    assert_allclose(life.cdf([first["B1"], first["B10"], first["B50"]]), [0.01, 0.1, 0.5])
    assert (first["mean"], frozen["mean"], frozen["B50"]) == (life.mean(), "inf", "inf")
    rows = rows_of(run(*command, "--summary", "--times", "1,2", "--format", "csv").out)
    assert [float(row["mean"]) for row in rows] == [life.mean()] * 2
    assert f"{life.mean():.9g}" in run(*command, "--summary").out
