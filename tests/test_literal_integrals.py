import math

import numpy as np
import pytest
import quadpy
from cases import (
    EXAMPLE_1,
    EXAMPLES,
    life_of,
    models,
    random_problem,
    references,
    rows_of,
    shares,
    thresholds,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nhppgp as ng


@pytest.mark.parametrize("case", references("survival"))
def test_reference_values_within_the_reported_error(case):
    many = case["name"] == "many defects"
    for method in ["qmc"] if many else ["adaptive", "simplex", "qmc"]:
        result = life_of(case).estimate(case["times"], method=method, atol=2e-3 if many else 5e-4)
        assert (abs(result.value - case["sf"]) <= result.error + 1e-12).all()


@pytest.mark.parametrize("seed", range(12))
def test_with_three_defects_the_rules_agree_with_the_sweep(seed):
    life, t = random_problem(seed, cap=3)
    for method in ("adaptive", "simplex"):
        result, sweep = life.estimate(t, method=method), life.estimate(t)
        assert (result.method, result.error_kind) == (method, "estimate")
        assert abs(result.value - sweep.value) <= min(result.error + sweep.error, 1e-11)


def test_intervals_cover():
    misses = 0
    for seed in range(40):
        life, t = random_problem(seed)
        result = life.estimate(t, method="qmc", atol=1e-3, seed=seed)
        misses += abs(result.value - life.sf(t)) > result.error
    assert misses <= 2


def test_terms_are_listed_and_high_dimensions_go_to_qmc():
    result = EXAMPLE_1.first_passage(8).estimate(3.0, method="adaptive")
    assert (result.method, result.error_kind) == ("adaptive+qmc", "ci99")
    assert [term.method for term in result.terms[:5]] == ["exact", *["adaptive"] * 3, "qmc"]
    assert [term.n for term in result.terms] == list(range(len(result.terms)))
    assert result.terms[0].value == pytest.approx(math.exp(-3))
    assert sum(term.value for term in result.terms) == pytest.approx(result.value, abs=1e-14)


def test_a_small_cdf_to_a_relative_tolerance():
    result = ng.Model(1, 1, 1, 1.05).first_passage(60).estimate(0.5, "cdf", "qmc", rtol=1e-3)
    assert abs(result.value - 9.1620113428e-29) <= result.error <= 1e-31


@pytest.mark.parametrize("method", ["simplex", "qmc"])
def test_any_intensity_and_the_ends_of_time(method):
    law = ng.Intensity(lambda t: (1 + np.sin(t)) * (t > 1.5), breaks=[1.5])
    life, t = ng.Model(law, 1, 1, 1.3, 3).first_passage(4, [1], age=1), [-1, 0, 3, math.inf]
    result = life.estimate(t, method=method)
    assert (abs(result.value - life.sf(t)) <= result.error + 1e-13).all()


def test_a_quadpy_rule():
    life = ng.Model(0.5, 1, 1, 1.1, 3).first_passage(3)
    result = life.estimate(3, method="simplex", rule=lambda n: quadpy.tn.grundmann_moeller(n, 3))
    assert 1e-12 < abs(result.value - life.sf(3)) <= result.error < 1e-4


def test_a_hopeless_tolerance_raises():
    with pytest.raises(ng.ConvergenceError) as caught:
        EXAMPLE_1.first_passage(8).estimate(6.6, method="qmc", atol=1e-13)
    assert caught.value.estimate.value == pytest.approx(0.6497116, abs=2e-3)


@given(models(), thresholds, shares, st.sampled_from([None, 0, 1, 4]))
def test_bounds_hold(model, threshold, shares, room):
    cap = None if room is None else max(1, len(shares) + room)
    model = ng.Model(model.arrivals, model.alpha, model.beta, model.c, cap)
    life, t = model.first_passage(threshold, np.multiply(shares, threshold)), [0, 0.4, 2, 5]
    (lower, upper), sf = life.bounds(t), life.estimate(t)
    assert (lower <= sf.value + sf.error).all()
    assert (sf.value - sf.error <= upper).all()


@pytest.mark.parametrize("cap", [None, 3])
@pytest.mark.parametrize("law", [1.5, ng.PowerLaw(2, 0.5), ng.Piecewise([2], [0, 3])])
def test_bounds_meet_at_c_1(law, cap):
    life, t = ng.Model(law, 1, 1, 1, cap).first_passage(6, [2]), [1, 4, 9]
    assert_allclose(life.bounds(t), [life.sf(t)] * 2, rtol=0, atol=2e-12)


def test_the_table_takes_a_method_and_bounds(run):
    arguments = ["--times", 5000, "--method", "qmc", "--bounds", "--format", "csv"]
    (row,) = rows_of(run("table", EXAMPLES / "crack.toml", *arguments).out)
    assert 1e-12 < abs(float(row["sf"]) - 0.9278171466747) <= float(row["error"])
    assert float(row["lower"]) < 0.9278 < float(row["upper"])
