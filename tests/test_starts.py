"""Defects that a new system has, the level that they start at, and the level exponent."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import EXAMPLE_1, rows_of
from numpy.testing import assert_allclose
from scipy import integrate, special

import nhppgp as ng

TIMES = np.array([0.5, 2.0, 6.0])


def test_a_new_system_has_its_initial_defects():
    model = replace(EXAMPLE_1, initial_defects=2, initial_level=1.5)
    assert_allclose(
        model.first_passage(8).sf(TIMES), EXAMPLE_1.first_passage(6.5, [0, 0]).sf(TIMES)
    )
    for levels in ([], ()):
        sf = model.first_passage(8, levels).sf(TIMES)
        assert_allclose(sf, EXAMPLE_1.first_passage(6.5).sf(TIMES))


@pytest.mark.parametrize("q", [-1.5, -1e-9, 0, 1e-9, 0.5, 1, 3])
def test_one_defect_is_a_gamma_process_on_its_own_scale(q):
    model = ng.Model(0, 2, 1.5, initial_defects=1, initial_level=0.5, level_exponent=q)
    growth = integrate.quad(lambda x: x ** (q - 1), 0.5, 3, epsrel=1e-13)[0]
    assert_allclose(model.first_passage(3).sf(TIMES), special.gammainc(2 * TIMES, 1.5 * growth))


@pytest.mark.parametrize("thresholds", [[4, 30], [25, 30]])
def test_each_defect_may_have_its_own_threshold(thresholds):
    """At c = 1 the defects are independent, whether nearer to failure than a new one or not."""
    model, t = ng.Model(0.1, 1, 1), np.array([2, 10, 25.0])
    own = special.gammainc(t[:, None], np.subtract(thresholds, [1, 2])).prod(axis=1)
    life = model.first_passage(3, [1, 2], thresholds=thresholds)
    exact = own * model.first_passage(3).sf(t)
    assert_allclose(life.estimate(t, method="sweep").value, exact, rtol=0, atol=2e-12)
    assert_allclose(life.estimate(t, "cdf", method="sweep").value, 1 - exact, rtol=1e-9)
    assert_allclose(life.estimate(t, method="qmc", atol=1e-4).value, exact, rtol=0, atol=2e-4)
    assert_allclose(life.bounds(t), [exact, exact], rtol=1e-9)


@pytest.mark.parametrize("arrivals", [0.7, ng.PowerLaw(1 / 0.7, 1)])
def test_mean_levels_count_the_initial_defects_first(arrivals):
    """E[c^N(s)] = exp((c - 1) λ s), and the third defect is there once something has arrived."""
    model = ng.Model(arrivals, 2, 4, 1.2, initial_defects=2, initial_level=3)
    rate = 2 * 1.2 / 4
    first = 3 + rate * np.expm1(0.14 * TIMES) / 0.14
    assert_allclose([model.mean_level(j, TIMES) for j in (1, 2)], [first, first], rtol=1e-10)
    absent = np.exp(-0.7 * TIMES)
    third = first - 3 * absent - rate * (1 - absent) / 0.7
    assert_allclose(model.mean_level(3, TIMES), third, rtol=1e-10)
    lone = ng.Model(0, 2, 4, initial_defects=1, initial_level=3)
    assert lone.mean_level(1, [0, 2, math.inf]).tolist() == pytest.approx([3, 4, math.inf])


def test_a_table_takes_the_terms_as_flags(run):
    flags = "--arrivals 0 --alpha 2 --beta 1 --initial-defects 1 --initial-level 3 --threshold 5"
    (row,) = rows_of(run("table", *flags.split(), "--times", 2, "--format", "csv").out)
    assert float(row["cdf"]) == pytest.approx(special.gammaincc(4, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ng.Model(1, 1, 1, 1, 2, initial_defects=3), "max_defects is 2"),
        (lambda: ng.Model(1, 1, 1, initial_defects=0.5), "whole number"),
        (lambda: ng.Model(1, 1, 1, level_exponent=0), "positive initial_level"),
        (lambda: ng.Model(1, 1, 1, initial_level=2).first_passage(2), "exceed initial_level"),
        (lambda: ng.Model(1, 1, 1, age_exponent=2).first_passage(2, [1]), "defect_ages"),
        (lambda: EXAMPLE_1.first_passage(8, [1], thresholds=[2, 3]), "one entry for each"),
        (lambda: EXAMPLE_1.first_passage(8, [1], thresholds=[1e5]), "10,000"),
        (lambda: replace(EXAMPLE_1, level_exponent=2).mean_level(1, 1), "level_exponent"),
    ],
)
def test_the_cause_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
