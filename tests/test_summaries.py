import math
from dataclasses import replace

import numpy as np
import pytest
from cases import EXAMPLE_1, EXAMPLE_2, independent_chf
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import nhppgp as ng


def moments(sf, end):
    first, second = (
        integrate.quad(lambda t, k=k: k * t ** (k - 1) * sf(t), 0, end, epsrel=1e-12, limit=200)[0]
        for k in (1, 2)
    )
    return first, second - first**2


def test_moments_of_one_gamma_process():
    life = ng.Model(0, 0.5, 2, max_defects=1).first_passage(4, [0])
    expected = moments(lambda t: special.gammainc(0.5 * t, 8), 150)
    assert_allclose([life.mean(), life.var()], expected, rtol=1e-9)


def test_moments_with_a_long_wait_for_the_first_defect():
    """With one defect at most, the life is a Weibull wait plus an independent passage time."""
    life = ng.Model(ng.PowerLaw(2, 0.3), 1, 1, max_defects=1).first_passage(3)
    passage = moments(lambda t: special.gammainc(t, 3), 60)
    wait = stats.weibull_min(0.3, scale=2).stats()
    assert_allclose([life.mean(), life.var()], np.add(passage, wait), rtol=1e-8)


def test_quantiles_in_both_tails():
    model = ng.Model(1, 1, 1, 1)
    life, q = model.first_passage(8), np.array([1e-25, 1e-8, 0.3, 0.9])
    assert_allclose([-math.expm1(-independent_chf(model, 8, t)) for t in life.ppf(q)], q, rtol=1e-9)
    assert_allclose([math.exp(-independent_chf(model, 8, t)) for t in life.isf(q)], q, rtol=1e-6)
    assert life.ppf([0, 1]).tolist() == life.isf([1, 0]).tolist() == [0, math.inf]
    assert life.median() == life.ppf(0.5)


def test_shielding_leaves_survivors_for_ever():
    life = ng.Model(1, 1, 1, 0.5).first_passage(2)
    survivors = life.sf(math.inf)
    # The j-th defect gains the shape Σ_{n >= j} c^(n-1) E_n, with exponential gaps E_n.
    gains = np.random.default_rng(0).exponential(size=(100_000, 30)) * 0.5 ** np.arange(30)
    samples = special.gammainc(np.cumsum(gains[:, ::-1], axis=1), 2).prod(axis=1)
    assert abs(survivors - samples.mean()) < 4 * stats.sem(samples)
    assert life.sf(1e12) == pytest.approx(survivors, abs=2e-12)
    assert life.mean() == life.var() == life.isf(survivors - 1e-6) == math.inf
    assert life.isf(survivors + 1e-6) < 100
    assert life.hf(math.inf) == 0


@pytest.mark.parametrize("law", [ng.LogLinear(1, -0.5), ng.Intensity(lambda t: np.exp(-t / 2))])
def test_finitely_many_arrivals_may_bring_none(law):
    life = ng.Model(law, 1, 1, 1.1).first_passage(3)
    assert life.sf(math.inf) == pytest.approx(math.exp(-2), abs=1e-12)
    assert life.mean() == life.isf(0.1) == math.inf
    assert life.sf(life.isf(0.2)) == pytest.approx(0.2, abs=2e-12)


@pytest.mark.parametrize("cap", [None, 3])
@pytest.mark.parametrize("j", [1, 3])
def test_mean_level_against_the_sum_over_counts(j, cap):
    def rate(s):
        n = np.arange(j, 200)
        return 1.1 ** (np.minimum(n, cap or n) - 1) @ stats.poisson.pmf(n, 0.75 * s)

    t = [1e-6, 2, 20]
    expected = [integrate.quad(rate, 0, end, epsabs=0, epsrel=1e-12)[0] for end in t]
    for law in (0.75, ng.PowerLaw(1 / 0.75, 1), ng.Intensity(lambda t: 0.75)):
        model = replace(EXAMPLE_2, arrivals=law, max_defects=cap)
        assert_allclose(model.mean_level(j, t), expected, rtol=1e-10)


def test_mean_level_at_the_edges():
    assert EXAMPLE_1.mean_level(1, [-1, 0, 1e6, math.inf]).tolist() == [0, 0, math.inf, math.inf]
    assert ng.Model(1, 1, 1, max_defects=2).mean_level(3, 5) == 0
    assert ng.Model(0, 1, 1).mean_level(1, [5, math.inf]).tolist() == [0, 0]
    assert ng.Model(1, 1, 2).mean_level(4, 1e7) == pytest.approx((1e7 - 4) / 2, rel=1e-11)
    for law in (2.0, ng.PowerLaw(0.5, 1)):
        assert_allclose(ng.Model(law, 1, 1, 0.5).mean_level(2, [200, math.inf]), 0.5, rtol=1e-10)
