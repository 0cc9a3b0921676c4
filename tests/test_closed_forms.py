"""The closed forms, against the sweep, mpmath and SciPy's quadrature."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from cases import EXAMPLE_1, random_setting, rate_of
from numpy.testing import assert_allclose
from scipy import integrate, interpolate, special

import nhppgp as ng
from nhppgp import quadrature
from nhppgp._model import chain_of
from nhppgp._survival.closed import ClosedForm
from nhppgp._survival.sweep import Sweeps
from nhppgp._survival.tolerance import EXACT, MEAN, VARIANCE


@pytest.mark.parametrize(
    ("life", "method"),
    [
        (ng.Model(1, 1, 1).first_passage(8, [2]), "closed form"),
        (ng.Model(ng.Intensity(np.sqrt), 1, 1).first_passage(8), "closed form"),
        (ng.Model(0, 1, 1, 2).first_passage(8, [1, 2]), "closed form"),
        (ng.Model(1, 1, 1, 2, 2).first_passage(8, [1, 2]), "closed form"),
        (ng.Model(ng.Piecewise([2], [1, 0]), 1, 1, 2).first_passage(8, [1], age=3), "closed form"),
        (ng.Model(1, 1, 1, 1, 3).first_passage(8), "sweep"),
        (EXAMPLE_1.first_passage(8), "sweep"),
    ],
)
def test_auto_says_which_method_it_used(life, method):
    auto, swept = life.estimate(4), life.estimate(4, method="sweep")
    assert (auto.method, swept.method) == (method, "sweep")
    assert abs(auto.value - swept.value) <= auto.error + swept.error


@pytest.mark.parametrize("seed", range(8))
def test_every_quantity_agrees_with_the_sweep(seed):
    model, threshold, levels, age, t = random_setting(seed)
    life = replace(model, c=1).first_passage(threshold, levels, age)
    t = t * np.array([1e-3, 0.4, 1, 2])
    for of in ("sf", "cdf", "pdf", "hf", "chf"):
        closed, swept = life.estimate(t, of), life.estimate(t, of, "sweep")
        assert closed.method == "closed form"
        assert (abs(closed.value - swept.value) <= closed.error + swept.error).all()


@pytest.mark.parametrize(("seed", "cap"), [(0, 1), (1, 3), (2, 4), (3, 3), (4, 9)])
def test_the_form_under_a_cap_agrees_with_the_sweep(seed, cap):
    model, threshold, levels, age, t = random_setting(seed, cap)
    chain = chain_of(replace(model, c=1), threshold, levels[: cap - 1], age)
    wanted = {name: EXACT.allowance(name) for name in ("sf", "cdf", "pdf")}
    t = t * np.array([0.01, 0.5, 1, 3])
    closed, swept = (route(chain).solve(t, wanted) for route in (ClosedForm, Sweeps))
    assert (abs(closed.values - swept.values) <= closed.errors + swept.errors).all()
    assert (closed.errors <= np.c_[[1e-12, 1e-12, 1e-7]] * closed.values.max() + 1e-30).all()


@pytest.mark.parametrize("gap", [1e-30, 0.2, 8, 141, 900, 9000])
def test_the_error_of_one_defect_holds_in_both_tails(gap):
    life = ng.Model(0, 0.3, 1).first_passage(gap, [0])
    t = (
        life.ppf([1e-200, 1e-25, 1e-5, 0.3]).tolist()
        + life.isf([0.4, 1e-5, 1e-25, 1e-200]).tolist()
    )
    with mpmath.workdps(40):
        for of, exact in ("sf", quadrature.gamma_p), ("cdf", quadrature.gamma_q):
            found = life.estimate(t, of)
            true = [exact(mpmath.mpf(0.3) * x, gap) for x in t]
            assert (abs(found.value - np.array(true)) <= found.error).all()


@pytest.mark.parametrize("arrivals", [0.7, ng.PowerLaw(2, 0.5), ng.Piecewise([1, 9], [2, 0, 0.01])])
def test_quantiles_and_moments_agree_with_the_sweep(arrivals):
    chain = chain_of(ng.Model(arrivals, 1, 1), 4)
    closed, swept = ClosedForm(chain), Sweeps(chain)
    for which in (MEAN, VARIANCE):
        expected = swept.moment(which, EXACT)
        assert closed.moment(which, EXACT) == pytest.approx(
            expected, rel=2 * EXACT.of_moment(which)
        )
    for quantity in ("sf", "cdf"):
        targets = np.array([1e-12, 0.01, 0.5])
        times = [route.quantiles(quantity, targets, EXACT) for route in (closed, swept)]
        assert_allclose(*times, rtol=1e-6)


def test_a_narrow_life_keeps_the_digits_of_its_variance():
    """Past a high level y, the shape at the crossing has the mean y + 1/2 and variance y - 1/12."""
    life = ng.Model(0, 2, 1).first_passage(9000, [0])
    assert_allclose([2 * life.mean(), 4 * life.var()], [9000.5, 9000 - 1 / 12], rtol=1e-9)


def test_times_far_from_the_life():
    life = ng.Model(ng.LogLinear(2, -1), 1, 1).first_passage(3)
    assert_allclose(life.sf([1e9, 1e100, 1e300, math.inf]), math.exp(-2), rtol=0, atol=1e-12)
    assert ng.Model(1, 1, 1).first_passage(3).sf([1e-300, 1e300]).tolist() == [1, 0]
    assert ng.Model(ng.LogLinear(1, 1), 1, 1).first_passage(3).sf(1e4) == 0


def test_a_narrow_burst_falls_back_on_the_sweep():
    model = ng.Model(ng.Piecewise([3, 3 + 2**-30], [0, 2**30, 0]), 1, 1)
    exact = math.exp(-special.gammaincc(2 - 2**-31, 2))
    assert_allclose(model.first_passage(2).sf(5), exact, rtol=0, atol=1e-12)


@pytest.mark.parametrize("b", [0.2, 0.6, 2.5])
@pytest.mark.parametrize("arrivals", [0.5, ng.PowerLaw(2, 0.7)])
def test_an_age_exponent_at_c_1(arrivals, b):
    model = ng.Model(arrivals, 2, 1, age_exponent=b)
    life, rate = model.first_passage(5, [1], defect_ages=[0.5]), rate_of(arrivals)

    def sf(t):
        with mpmath.workdps(20):
            failed = mpmath.quad(
                lambda s: rate(s) * special.gammaincc(2 * float(t - s) ** b, 5), [0, t / 2, t]
            )
        return special.gammainc(2 * ((t + 0.5) ** b - 0.5**b), 4) * math.exp(-failed)

    assert_allclose(life.sf([0.3, 1.2]), [sf(0.3), sf(1.2)], rtol=0, atol=1e-12)
    assert_allclose(life.pdf(1.2), (sf(1.1999) - sf(1.2001)) / 2e-4, rtol=1e-6)


def test_an_age_exponent_with_a_lone_defect_that_arrives():
    life = ng.Model(0.5, 2, 1, 3, max_defects=1, age_exponent=0.6).first_passage(5)
    t = np.array([0.01, 3, 40])
    exact = [
        integrate.quad(
            lambda u, x=x: 0.5 * math.exp(0.5 * (u - x)) * special.gammaincc(2 * u**0.6, 5),
            0,
            x,
            epsabs=0,
            epsrel=1e-13,
            limit=200,
        )[0]
        for x in t
    ]
    assert_allclose(life.cdf(t), exact, rtol=1e-12)
    growing = integrate.quad(lambda u: special.gammainc(2 * u**0.6, 5), 0, 200, epsrel=1e-12)[0]
    assert life.mean() == pytest.approx(2 + growing, rel=1e-9)


@pytest.mark.parametrize("c", [1, 1.01, 0.95])
def test_a_function_is_not_called_far_past_the_times_that_matter(c):
    table = ng.Intensity(interpolate.interp1d([0, 100], [1, 1]))
    own, steady = (ng.Model(law, 1, 1, c).first_passage(8) for law in (table, 1))
    for name in ("median", "mean", "var") if c >= 1 else ("median",):
        assert getattr(own, name)() == pytest.approx(getattr(steady, name)(), rel=1e-8)
