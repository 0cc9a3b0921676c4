import math
import pickle

import numpy as np
import pytest
from cases import EXAMPLE_1, independent_chf, life_of, references
from numpy.testing import assert_allclose
from scipy import integrate, special

import nhppgp as ng


@pytest.mark.parametrize("case", references("survival"))
def test_reference_values(case):
    life = life_of(case)
    for method in ["auto", "sweep"] if life.estimate(0).method != "sweep" else ["sweep"]:
        sf, cdf = (life.estimate(case["times"], of, method).value for of in ("sf", "cdf"))
        assert_allclose(sf, case["sf"], rtol=0, atol=2e-12)
        assert_allclose(cdf, case["cdf"], rtol=1e-8)


@pytest.mark.parametrize(("threshold", "t"), [(60, 0.5), (8, 1e-9), (150, 45), (0.01, 1e-12)])
def test_small_cdf_keeps_relative_accuracy(threshold, t, solve):
    model = ng.Model(1, 1, 1, 1)
    exact = -math.expm1(-independent_chf(model, threshold, t))
    assert 1e-30 < exact < 1e-15
    assert_allclose(solve(model.first_passage(threshold), t, "cdf"), exact, rtol=1e-9)


@pytest.mark.parametrize(("rate", "levels", "t"), [(1, [], 75), (8, [], 16), (1, [2, 7.5], 15)])
def test_small_sf_keeps_relative_accuracy(rate, levels, t, solve):
    model = ng.Model(rate, 1, 1, 1)
    life, chf = model.first_passage(8, levels), independent_chf(model, 8, t, levels)
    before, after = (independent_chf(model, 8, t + h, levels) for h in (-1e-3, 1e-3))
    assert 45 < chf < 69
    assert_allclose(solve(life, t), math.exp(-chf), rtol=1e-6)
    assert_allclose(solve(life, t, "chf"), chf, rtol=1e-6)
    assert_allclose(solve(life, t, "hf"), (after - before) / 2e-3, rtol=1e-6)


def test_deep_tail_under_a_cap():
    """With one defect at most and λ = 1, sf(t) tends to exp(-t) (1 + ∫ e^a P(a, βz) da)."""
    a = np.linspace(0, 60, 60001)
    factor = 1 + integrate.simpson(np.exp(a) * special.gammainc(a, 2.0), x=a)
    life = ng.Model(1, 1, 1, 1.5, max_defects=1).first_passage(2)
    assert_allclose(life.sf(60), factor * math.exp(-60), rtol=1e-6)


def test_a_small_cdf_just_after_a_break(solve):
    model = ng.Model(ng.Piecewise([2.4], [0, 0.136]), 1, 1, 1)
    life, t = model.first_passage(2.9, age=2.35), np.linspace(0.3, 0.8, 11)
    exact = [-math.expm1(-independent_chf(model, 2.9, x, age=2.35)) for x in t]
    assert_allclose(solve(life, [*t, 4.4], "cdf")[:-1], exact, rtol=1e-9)


def test_a_tiny_hazard_on_a_plateau(solve):
    """Once arrivals have ended, the hazard at c = 1 is λ (P(t - 2, βz) - P(t, βz))."""
    life = ng.Model(ng.Piecewise([2], [0.5, 0]), 1, 1, 1).first_passage(3)
    assert_allclose(
        solve(life, 25, "hf"), 0.5 * -np.diff(special.gammainc([23, 25], 3))[0], rtol=1e-6
    )


def test_high_threshold(solve):
    model, t = ng.Model(0.001, 1, 1, 1), np.array([4900.0, 5200.0])
    exact = [math.exp(-independent_chf(model, 5000, x)) for x in t]
    assert_allclose(solve(model.first_passage(5000), t), exact, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("function", "law"),
    [
        (lambda t: 0.25 * (t / 2) ** -0.5, ng.PowerLaw(2, 0.5)),
        (lambda t: np.where(t < 2.1, 0.2, 2.0), ng.Piecewise([2.1], [0.2, 2])),
        (lambda t: 50.0 * (abs(t - 3.01) < 0.01), ng.Piecewise([3, 3.02], [0, 50, 0])),
        (lambda t: 0.7, 0.7),
    ],
    ids=["singular", "undeclared jump", "undeclared burst", "scalar"],
)
def test_a_function_matches_the_built_in_law(function, law):
    own, built_in = (ng.Model(a, 1, 1, 1.2).first_passage(5) for a in (ng.Intensity(function), law))
    assert_allclose(own.sf([1, 4, 8]), built_in.sf([1, 4, 8]), rtol=0, atol=2e-12)


def test_an_intensity_is_not_called_beyond_the_times_asked_for(solve):
    model = ng.Model(ng.Intensity(lambda t: 1 - t / 5), 1, 1, 1)
    exact = math.exp(-independent_chf(model, 3, 5))
    assert_allclose(solve(model.first_passage(3), 5), exact, rtol=0, atol=1e-12)


def test_extreme_dependence_means_that_the_second_defect_kills():
    life = ng.Model(1, 1e-15, 1, 1e30).first_passage(8)
    assert_allclose(life.sf(2.0), 3 * math.exp(-2), atol=1e-12)
    assert_allclose(life.pdf(2.0), 2 * math.exp(-2), rtol=1e-6)


def test_a_long_chain_matches_the_closed_form(solve):
    model = ng.Model(40, 1, 1, 1)
    exact = math.exp(-independent_chf(model, 12, 6))
    assert_allclose(solve(model.first_passage(12), 6), exact, rtol=0, atol=1e-12)


def test_a_vanishing_growth_is_a_constant_rate():
    life = ng.Model(ng.LogLinear(1, 5e-324), 1, 1, 1.01).first_passage(8)
    assert_allclose(life.cdf([1e-7, 3]), EXAMPLE_1.first_passage(8).cdf([1e-7, 3]), rtol=1e-9)


def test_shapes_order_and_repeats():
    life = EXAMPLE_1.first_passage(8)
    assert isinstance(life.sf(3), float)
    assert life.sf([]).shape == (0,)
    assert life.ppf(np.empty((0, 2))).shape == (0, 2)
    grid = life.sf([[6.6, 1], [6.6, 3]])
    assert_allclose(grid, [[0.6497116088531, 0.9999013304159], [0.6497116088531, 0.9906798840759]])


def test_a_time_just_past_a_power_of_two(solve):
    life = ng.Model(1e-3, 1e-3, 1).first_passage(2)
    assert solve(life, np.nextafter(1024, 2000)) == pytest.approx(solve(life, 1024), abs=2e-12)


def test_ends_of_time():
    life, t = EXAMPLE_1.first_passage(8), [-math.inf, -1, 0, 1e9, math.inf]
    assert life.sf(t).tolist() == [1, 1, 1, 0, 0]
    assert life.cdf(t).tolist() == [0, 0, 0, 1, 1]
    assert life.pdf(t).tolist() == [0] * 5
    assert life.hf([0, math.inf]).tolist() == [0, 1]
    assert life.chf([0, math.inf]).tolist() == [0, math.inf]
    degraded = EXAMPLE_1.first_passage(8, [7])
    assert_allclose(degraded.pdf([0, 1e-9]), special.exp1(1), rtol=1e-6)


def test_a_level_past_the_threshold_has_already_failed():
    life = EXAMPLE_1.first_passage(8, [1, 8])
    assert life.sf([-1, 0, 2]).tolist() == [1, 0, 0]
    assert (life.mean(), life.var(), life.median(), life.hf(1)) == (0, 0, 0, math.inf)


def test_without_arrivals_nothing_fails():
    life = ng.Model(0, 1, 1).first_passage(8)
    assert_allclose(life.sf([1, 1e9, math.inf]), 1, rtol=0, atol=1e-12)
    assert life.cdf([1, math.inf]).tolist() == [0, 0]
    assert life.mean() == life.median() == math.inf


def test_an_answer_does_not_depend_on_earlier_calls():
    used = EXAMPLE_1.first_passage(8)
    used.sf([7.9, 30]), used.mean(), used.ppf(0.3)
    fresh = pickle.loads(pickle.dumps(EXAMPLE_1)).first_passage(8)
    assert used.estimate(6.6) == fresh.estimate(6.6)


def test_an_impossible_tolerance_raises_with_the_best_estimate():
    with pytest.raises(ng.ConvergenceError, match="atol") as caught:
        EXAMPLE_1.first_passage(8).estimate(6.6, atol=1e-20)
    best = caught.value.estimate
    assert best.error > 1e-20
    assert best.value == pytest.approx(0.6497116088531, abs=1e-12)


def test_a_stated_relative_tolerance_reaches_below_the_default_range(solve):
    model = ng.Model(1, 1, 1, 1)
    sf = solve(model.first_passage(8), 110, rtol=1e-5)
    assert_allclose(sf, math.exp(-independent_chf(model, 8, 110)), rtol=1e-5)


def test_a_density_after_a_late_start_of_arrivals():
    """Under a cap, every equation starts from 0 at the break. The slope of sf is the check."""
    law = ng.Piecewise([1437, 2048, 2466, 2955], [0, 0, 0.009896, 0.01752, 0.005784])
    life = ng.Model(law, 0.04083, 0.2657, max_defects=10).first_passage(325, age=651.5)
    before, after = life.estimate([8191.6, 8192.6], rtol=1e-8).value
    assert_allclose(life.pdf(8192.1), [before - after, 6.26e-18], rtol=3e-4)


def test_a_hazard_that_only_late_arrivals_make():
    """The survivors have no defect. One that arrives now fails at once, and alone."""
    life = ng.Model(ng.LogLinear(58.08, -20.95), 107.3, 4.84, 1.0154).first_passage(0.156)
    lead = integrate.quad(
        lambda u: 20.95 * math.exp(20.95 * u) * special.gammainc(107.3 * u, 4.84 * 0.156), 0, 1
    )[0]
    assert_allclose(life.hf(3.4764), 58.08 * math.exp(-20.95 * 3.4764) * (1 + lead), rtol=1e-6)
