"""The life with curved growth and with scatter between units."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import EXAMPLE_1, independent_chf, life_of, references
from numpy.testing import assert_allclose
from scipy import special, stats

import nhppgp as ng
from nhppgp.validation import simulate_first_passage

LASER = ng.Model(0, 0.039, 19.9, initial_defects=1, growth_scatter=0.186)
EVERY_TERM = {
    "initial_level": 0.5,
    "level_exponent": 0.7,
    "age_exponent": 0.8,
    "growth_scatter": 0.3,
    "arrival_scatter": 0.5,
    "scatter_link": 0.4,
}


def laguerre(variation, nodes=40):
    """Nodes and weights for a gamma factor of mean 1."""
    x, weights = special.roots_genlaguerre(nodes, variation**-2 - 1)
    return x * variation**2, weights / weights.sum()


@pytest.mark.parametrize("case", references("growth"))
def test_reference_values(case):
    life = life_of(case)
    found, (lower, upper) = life.estimate(case["times"]), life.bounds(case["times"][1])
    assert (abs(found.value - case["sf"]) <= found.error + case["error"]).all()
    assert found.error.max() <= (1e-4 if found.error_kind == "ci99" else 1e-10)
    assert lower - case["error"] <= case["sf"][1] <= upper + case["error"] < lower + 0.35
    literal = life.estimate(case["times"][1], "cdf", "qmc", atol=1e-3)
    assert abs(1 - literal.value - case["sf"][1]) <= 1.5 * literal.error + case["error"]


@pytest.mark.parametrize("variation", [1e-7, 0.02, 0.186, 1.0, 4.0])
def test_one_defect_with_scatter_is_an_incomplete_beta_function(variation):
    life, k = replace(LASER, growth_scatter=variation).first_passage(10), variation**-2
    t = np.array([1e-6, 1500, 3000, 5000, 9000])
    if variation < 1e-3:
        cdf = special.gammaincc(0.039 * t, 199)
    else:
        cdf = special.betainc(k, 0.039 * t, k / (199 + k))
    found = life.estimate(t, "cdf")
    assert (abs(found.value - cdf) <= found.error + 1e-11 * cdf).all()
    assert (found.error <= np.minimum(1e-10, 1e-6 * np.maximum(cdf, 1e-15))).all()


def test_every_quantity_of_one_defect_with_scatter():
    life, k = LASER.first_passage(10), 0.186**-2

    def sf(t):
        return special.betainc(0.039 * np.asarray(t), k, 199 / (199 + k))

    t = np.array([2000.0, 5000, 12000])
    pdf = (sf(t - 0.05) - sf(t + 0.05)) / 0.1
    assert_allclose(
        [life.pdf(t), life.hf(t), life.chf(t)], [pdf, pdf / sf(t), -np.log(sf(t))], rtol=1e-6
    )
    assert_allclose(1 - sf(life.ppf([1e-6, 0.3])), [1e-6, 0.3], rtol=1e-6)
    # Past a high level y, the shape at the crossing has the mean y + 1/2 and variance y - 1/12.
    assert life.mean() == pytest.approx(199.5 / 0.039, rel=1e-6)
    assert life.var() == pytest.approx((199 - 1 / 12 + 199**2 / k) / 0.039**2, rel=1e-5)
    x, weights = laguerre(0.186, 150)
    near = replace(LASER, beta=0.2).first_passage(10)
    assert near.pdf(0) == pytest.approx(0.039 * weights @ special.exp1(2 * x), rel=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"arrival_scatter": 2.5},
        {"growth_scatter": 0.3},
        {"growth_scatter": 0.2, "arrival_scatter": 0.6},
    ],
    ids=str,
)
@pytest.mark.parametrize("arrivals", [0.4, ng.PowerLaw(3, 1.5)], ids=["steady", "power"])
def test_the_sweep_agrees_with_the_closed_form(arrivals, terms):
    life, t = ng.Model(arrivals, 1, 1, **terms).first_passage(4), [0.02, 2, 5]
    for of in ("sf", "cdf", "pdf"):
        closed, swept = life.estimate(t, of), life.estimate(t, of, "sweep")
        assert (closed.method, swept.method) == ("closed form", "sweep")
        assert (abs(closed.value - swept.value) <= closed.error + swept.error).all()


def test_scatter_in_arrivals_at_c_1_gives_a_power_of_the_hazard():
    plain, t = ng.Model(0.4, 1, 1), [0.1, 5, 1e4]
    chf = np.array([independent_chf(plain, 4, x) for x in t[:2]] + [0.4 * (1e4 - 4.5)])
    life = replace(plain, arrival_scatter=0.5).first_passage(4)
    assert_allclose(life.sf(t), (1 + chf / 4) ** -4, rtol=1e-6)


def test_a_link_against_a_rule_over_plain_models():
    model, (x, weights) = ng.Model(0.5, 1, 1, 1.2, 3), laguerre(0.2, 16)
    units = [replace(model, arrivals=0.5 * xi, beta=xi**-0.7).first_passage(3, [1]) for xi in x]
    life = replace(model, arrival_scatter=0.2, scatter_link=0.7).first_passage(3, [1])
    t = [0.5, 3]
    assert_allclose(life.sf(t), weights @ [unit.sf(t) for unit in units], rtol=0, atol=2e-10)


@pytest.mark.parametrize("terms", [{"arrival_scatter": 1.5}, {"growth_scatter": 0.3}], ids=str)
def test_under_a_cap_the_literal_integrals_agree_with_the_sweep(terms):
    life = ng.Model(0.5, 1, 1, 1.4, 2, **terms).first_passage(3)
    literal, swept = life.estimate(4, method="simplex", atol=1e-8), life.estimate(4)
    assert (literal.method, swept.method) == ("simplex", "sweep")
    assert abs(literal.value - swept.value) <= literal.error + swept.error


def test_a_small_cdf_with_scatter_keeps_relative_accuracy():
    """So early, one defect fails alone: cdf = λ α t² E[E1(β ζ z)] / 2."""
    life, (x, weights) = replace(EXAMPLE_1, growth_scatter=0.25).first_passage(8), laguerre(0.25)
    exact = 1e-7**2 / 2 * weights @ special.exp1(8 * x)
    assert life.estimate(1e-7, "cdf", rtol=1e-6).value == pytest.approx(exact, rel=2e-6)


@pytest.mark.parametrize(
    ("terms", "finite"),
    [
        ({"arrival_scatter": 1.0}, []),
        ({"arrival_scatter": 0.8}, ["mean"]),
        ({"arrival_scatter": 0.7}, ["mean", "var"]),
        ({"arrival_scatter": 0.8, "arrivals": ng.PowerLaw(1, 0.5)}, []),
        ({"arrival_scatter": 1.2, "arrivals": ng.Intensity(lambda t: 1 + 0 * t)}, []),
        ({"arrival_scatter": 1, "scatter_link": 1, "arrivals": ng.LogLinear(1, 1)}, []),
        ({"arrival_scatter": 3.0, "initial_defects": 1}, ["mean", "var"]),
        ({"arrival_scatter": 0.5, "initial_defects": 1, "scatter_link": 4}, []),
    ],
)
def test_infinite_moments_are_inf(terms, finite):
    life = ng.Model(**{"arrivals": 1, "alpha": 1, "beta": 1} | terms).first_passage(3)
    assert [name for name in ("mean", "var") if getattr(life, name)() < math.inf] == finite


@pytest.mark.parametrize("cap", [None, 1])
def test_moments_with_a_heavy_tail(cap):
    """A defect that fails at once leaves the wait for it, which has Lomax's law."""
    life = ng.Model(2, 1e9, 1, 1, cap, arrival_scatter=0.65).first_passage(1)
    wait = stats.lomax(0.65**-2, scale=0.65**-2 / 2)
    assert life.mean() == pytest.approx(wait.mean(), rel=1e-6)
    assert life.var() == pytest.approx(wait.var(), rel=1e-5)


def test_growth_that_freezes_with_scatter_in_arrivals():
    model = ng.Model(2, 1, 1, 0.5, arrival_scatter=0.15)
    x, weights = laguerre(0.15, 8)
    exact = weights @ [ng.Model(2 * xi, 1, 1, 0.5).first_passage(2).sf(math.inf) for xi in x]
    found = model.first_passage(2).estimate(math.inf, atol=1e-5)
    assert abs(found.value - exact) <= found.error + 1e-7


@pytest.mark.parametrize("b", [1, 0.8])
def test_quantiles_before_growth_freezes(b):
    model = ng.Model(1, 1, 1, 0.95, arrival_scatter=0.8, age_exponent=b)
    median = model.first_passage(2).median()
    lives = simulate_first_passage(model, 2, 40_000, horizon=2 * median)
    assert (lives > median).mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("cap", [None, 3])
def test_every_term_at_once_against_simulation(cap):
    model = ng.Model(0.4, 1.5, 2, 1.2, cap, initial_defects=1, **EVERY_TERM)
    life, t = model.first_passage(4), np.array([2.0, 5.0])
    lives = simulate_first_passage(model, 4, 100_000, horizon=6)
    found = life.estimate(t, atol=5e-4)
    assert (found.method, found.error_kind) == ("qmc", "ci99")
    assert_allclose(found.value, (lives[:, None] > t).mean(axis=0), rtol=0, atol=0.007)


def test_the_sampled_route_near_c_1_agrees_with_the_closed_form():
    closed, sampled = (
        ng.Model(0.3, 2, 1, c, age_exponent=0.4).first_passage(2, [0.5], defect_ages=[1])
        for c in (1, 1 + 1e-9)
    )
    for of in ("sf", "cdf", "pdf", "hf", "chf"):
        exact, found = closed.estimate([0.2, 3], of), sampled.estimate([0.2, 3], of)
        assert (exact.method, found.method) == ("closed form", "qmc")
        assert (abs(found.value - exact.value) <= 1.5 * found.error + 1e-8).all()
    assert closed.cdf(sampled.median()) == pytest.approx(0.5, abs=1.5e-4)


def test_few_defects_that_age_are_integrated_without_sampling():
    closed, literal = (
        ng.Model(0.5, 2, 1, c, 2, age_exponent=0.6).first_passage(4) for c in (1, 1 + 1e-12)
    )
    found = literal.estimate(5, atol=1e-9)
    assert (found.method, found.error_kind) == ("adaptive", "estimate")
    assert abs(found.value - closed.sf(5)) <= found.error + 1e-11
    assert literal.mean() == pytest.approx(closed.mean(), rel=1e-3)


def test_the_limits_of_the_hazard():
    def final(arrivals, **terms):
        return ng.Model(arrivals, 1, 1, **terms).first_passage(3).hf(math.inf)

    assert final(2, arrival_scatter=0.5) == 0
    assert final(ng.LogLinear(1, 0.3), arrival_scatter=0.5) == pytest.approx(1.2)
    assert final(2, age_exponent=0.5, initial_defects=1) == 2
    assert final(2, age_exponent=2, initial_defects=1) == math.inf
    new = ng.Model(0, 1, 1, initial_defects=1)
    starts = [replace(new, age_exponent=b).first_passage(3).pdf(0) for b in (0.5, 2)]
    assert starts == [math.inf, 0]


@pytest.mark.parametrize("term", ["age_exponent", "growth_scatter", "arrival_scatter"])
def test_what_cannot_take_a_term_names_it(term):
    model = replace(EXAMPLE_1, **{term: 0.5})
    for call in (lambda: model.first_passage(8).sf_mp(1), lambda: model.mean_level(1, 1)):
        with pytest.raises(ValueError, match=term):
            call()


def test_a_table_shows_a_sampled_error_and_no_more_digits(run):
    flags = "--arrivals 0.3 --alpha 2 --beta 1 --c 1.1 --age-exponent 0.6 --threshold 3 --times 4"
    out = run("table", *flags.split()).out
    _, sf, *_, error = out.splitlines()[2].split()
    assert len(sf) == len("0.1234")
    assert 1e-6 < float(error) <= 1e-4
    assert "99% interval" in out
