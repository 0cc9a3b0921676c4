"""The grid, and the intervals that start from a new system, where failure is rare or discounted."""

import math

import numpy as np
import pytest
from cases import independent_chf
from scipy import integrate, special

import nhppgp as ng
from nhppgp._maintenance import waiting
from nhppgp._maintenance.evaluate import new_life, pose


def integral(f, low, high):
    return integrate.quad(f, low, high, epsabs=0, epsrel=1e-11, limit=200)[0]


@pytest.mark.parametrize("threshold", [0.5, 6, 35])
@pytest.mark.parametrize("discount", [0.3, 40])
def test_the_opening_intervals_keep_their_digits(threshold, discount):
    model, t = ng.Model(0.4, 1, 1), 2.0
    opening = pose(model, threshold, ng.Policy(t, 0.4, 1), discount=discount).opening

    def cdf(u):
        return -math.expm1(-0.4 * integral(lambda s: special.gammaincc(s, threshold), 0, u))

    for totals, doubt, rate in zip(*opening, (0, discount), strict=True):
        starts, worth = 1 / (1 - math.exp(-(0.4 + rate) * t)), math.exp(-rate * t)
        length = integral(lambda u, rate=rate: math.exp(-rate * u), 0, t)
        downtime = integral(lambda u, rate=rate: math.exp(-rate * u) * cdf(u), 0, t)
        exact = starts * np.array([worth, length, 0, worth * cdf(t), downtime])
        assert np.all(abs(totals - exact) <= doubt + 1e-12 * exact)
        assert np.all(doubt <= 1e-8 * exact + 1e-19)


@pytest.mark.parametrize("scatter", [0.3, 0.7, 0.99])
def test_the_wait_under_scatter_is_a_zeta_function(scatter):
    chain = new_life(ng.Model(0.01, 1, 1, arrival_scatter=scatter), 5).chain
    k = scatter**-2
    exact = (k / 0.01) ** k * special.zeta(k, k / 0.01)
    assert waiting.empty_intervals(chain, 1.0) == pytest.approx(exact, rel=1e-11)

    for discount in (1e-16, 1e-5, 0.1):  # given its factor, a unit's sum is geometric

        def given(log_factor, discount=discount):
            factor = math.exp(log_factor)
            density = math.exp(k * (math.log(k) + log_factor - factor) - math.lgamma(k))
            return -density / math.expm1(-0.01 * factor - discount)

        exact = integral(given, -90, -5) + integral(given, -5, 5)
        assert waiting.empty_intervals(chain, 1.0, discount) == pytest.approx(exact, rel=2e-11)


def test_periodic_inspections_are_discounted_one_by_one():
    model, t = ng.Model(ng.PowerLaw(2, 1.5), 1, 1), 1.5
    known = pose(model, 8, ng.Policy(t, 3, t), discount=0.2).periodic
    passed = np.exp([-independent_chf(model, 3, k * t) for k in range(20)])
    starts = passed @ np.exp(-0.2 * t * np.arange(20))
    assert known.ledger.plain.length == pytest.approx(t * passed.sum(), rel=1e-10)
    assert known.ledger.discounted.inspections == pytest.approx(starts * math.exp(-0.3), rel=1e-10)
    assert known.ledger.discounted.length == pytest.approx(starts * -math.expm1(-0.3) / 0.2)
