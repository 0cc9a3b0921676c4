"""What `assess` learns from a whole record, against integrals written out here."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import nhppgp as ng
from nhppgp.validation import simulate_paths


def records(*rows):
    names = "unit", "time", "defect", "level"
    return ng.read_inspections(dict(zip(names, zip(*rows, strict=True), strict=True)))


def test_a_lone_defect_with_scatter_and_ageing_follows_the_beta_law():
    model = ng.Model(0, 2, 1.5, initial_defects=1, age_exponent=1.3, growth_scatter=0.4)
    levels, k = np.array([0.5, 4.0, 7.0, 9.9]), 0.4**-2
    result = ng.assess(model, 10, records(*((x, 3, "a", x) for x in levels)), [0.2, 2])
    x = result.largest_level[:, None]

    def cdf(t):
        share = 1.5 * (10 - x) / (k + 1.5 * 10)
        return special.betaincc(2 * ((3 + t) ** 1.3 - 3**1.3), k + 2 * 3**1.3, share)

    assert (abs(result.failure_probability - cdf(np.array([0.2, 2]))) <= result.error).all()
    assert result.error.max() < 2e-10
    assert_allclose(cdf(result.time_to_risk[:, None]), 0.01, rtol=1e-7)


def test_an_unknown_birth_time_is_averaged_over():
    model = ng.Model(0.5, 1.5, 1, max_defects=1, age_exponent=0.6)
    result = ng.assess(model, 8, records(("u", 4, "a", 3.0)), 5)

    def density(age):
        return np.exp(-0.5 * (4 - age)) * stats.gamma.pdf(3, 1.5 * age**0.6)

    def failing(age):
        return density(age) * special.gammaincc(1.5 * ((age + 5) ** 0.6 - age**0.6), 5)

    expected = integrate.quad(failing, 0, 4)[0] / integrate.quad(density, 0, 4)[0]
    assert abs(result.failure_probability[0] - expected) <= result.error[0] + 1e-9 < 1e-5


@pytest.mark.parametrize(
    ("terms", "size", "largest_error"),
    [
        ({"growth_scatter": 0.3, "arrival_scatter": 0.6}, 60, 2e-4),
        ({"arrival_scatter": 0.6}, 20, 2e-10),
        ({"growth_scatter": 0.3, "arrivals": ng.PowerLaw(3, 1.5)}, 14, 2e-3),
    ],
)
def test_a_gamma_posterior_is_a_model_with_less_scatter(terms, size, largest_error):
    """Each unit has had its one defect from new, so nothing is left to sample in its record."""
    model = replace(ng.Model(0.4, 1, 1, 1.1, initial_defects=1), **terms)
    rows = [(k, 1 + k / size, "a", 0.2 + 3.5 * k / size) for k in range(size)]
    result = ng.assess(model, 4, records(*rows), 1.5)
    assert result.error.max() <= largest_error
    for k in 0, size - 1:
        age, x = result.time[k], result.largest_level[k]
        s, v = model.growth_scatter, model.arrival_scatter**2
        learnt = replace(
            model,
            arrivals=0.4 / (1 + v * 0.4 * age) if v else model.arrivals,
            beta=(1 + s**2 * age) / (1 + s**2 * x),
            growth_scatter=s / np.sqrt(1 + s**2 * age),
        )
        found = learnt.first_passage(4, [x], age).cdf([1.5, result.life_5_percent[k]])
        assert abs(result.failure_probability[k] - found[0]) <= result.error[k] + 1e-10
        assert found[1] == pytest.approx(0.05, abs=max(2.5 * largest_error, 5e-8))


@pytest.mark.parametrize("growth_scatter", [0, 0.01, 0.3])
def test_a_link_lets_growth_tell_of_arrivals(growth_scatter):
    """At c = 1, sf = P(t, ρ gap) exp(-ξ λ ∫ Q), here summed over a plain grid of both factors."""
    terms = {"growth_scatter": growth_scatter, "arrival_scatter": 0.5, "scatter_link": 0.8}
    model = ng.Model(0.5, 1, 1, initial_defects=1, **terms)
    result = ng.assess(model, 4, records(("u", 2, "a", 1.5)), 3)

    k = (growth_scatter or 1e-4) ** -2
    xi = np.exp(np.linspace(-7, 3, 120))[:, None]
    zeta = np.exp(np.linspace(-8, 5, 50) / np.sqrt(k))
    rho = zeta * xi**-0.8
    weights = stats.gamma.pdf(xi, 5, scale=1 / 4) * stats.gamma.pdf(zeta, k + 1, scale=1 / k)
    weights *= np.exp(-xi) * rho**2 * np.exp(-1.5 * rho)
    new = integrate.fixed_quad(lambda u: special.gammaincc(u, 4 * rho[..., None]), 0, 3, n=20)[0]
    sf = special.gammainc(3, 2.5 * rho) * np.exp(-0.5 * xi * new)
    expected = 1 - (weights * sf).sum() / weights.sum()
    assert abs(result.failure_probability[0] - expected) <= 1.5 * result.error[0] + 1e-6 < 4e-3


def test_sampled_births_and_futures_agree_with_weighted_simulation():
    """Births are drawn from their prior and weighted by the record; futures are simulated."""
    model = ng.Model(0.6, 1, 1, 1.3, age_exponent=0.7, growth_scatter=0.3)
    result = ng.assess(model, 6, records(("u", 3, "a", 3.0), ("u", 3, "b", 0.8)), 2)

    rng, size, k = np.random.default_rng(0), 200_000, 0.3**-2
    past, rho = rng.uniform(0, 3, (size, 2)), rng.gamma(k, 1 / k, (size, 1))
    births = np.c_[past, 3 + rng.exponential(1 / 0.6, (size, 9)).cumsum(axis=1)]

    def shapes(t):
        edges = np.minimum(np.c_[np.sort(births, axis=1), np.full(size, t)], t)
        clocks = (np.maximum(edge[:, None] - births, 0) ** 0.7 for edge in edges.T)
        total, before = 0, next(clocks)
        for n, clock in enumerate(clocks):
            total, before = total + 1.3**n * (clock - before), clock
        return total

    then, levels = shapes(3), np.r_[3.0, 0.8, np.zeros(9)]
    weights = stats.gamma.pdf(levels[:2], then[:, :2], scale=1 / rho).prod(axis=1)
    failing = 1 - special.gammainc(shapes(5) - then + 1e-300, rho * (6 - levels)).prod(axis=1)
    expected = weights @ failing / weights.sum()
    noise = np.linalg.norm(weights * (failing - expected)) / weights.sum()
    assert abs(result.failure_probability[0] - expected) <= result.error[0] + 3 * noise < 5e-3


def test_chances_are_calibrated_on_a_simulated_fleet():
    model = ng.Model(0.5, 1, 1, 1.1, growth_scatter=0.6)
    paths = simulate_paths(model, [2, 4, 6], 600, seed=3)
    rows = [
        (unit, time, *reading)
        for unit, (counts, levels) in enumerate(zip(paths.counts, paths.levels, strict=True))
        for k, time in enumerate([2, 4])
        for reading in list(enumerate(levels[k, : counts[k]])) or [(None, None)]
    ]
    result = ng.assess(model, 8, records(*rows), 2)
    failed = paths.levels[list(map(int, result.unit)), 2].max(axis=1) >= 8
    p = result.failure_probability
    for among in p < 0.1, (p >= 0.1) & (p < 1):
        assert abs((failed - p)[among].sum()) < 3 * np.sqrt((p * (1 - p))[among].sum())


def test_inconsistent_records_are_assessed_as_they_stand():
    model = ng.Model(0.3, 1, 1, age_exponent=0.8, growth_scatter=0.3)
    rows = [("u", 1, "a", 2.0), ("u", 1, "gone", 1.0), ("u", 2, "a", 1.5), ("u", 3, "a", 1.5)]
    result = ng.assess(model, 6, records(*rows), 2)
    assert (len(result.problems), result.defects[0], result.largest_level[0]) == (2, 1, 1.5)
    slow = ng.assess(model, 6, records(*rows), 2, resolution=0.1)
    assert slow.failure_probability + slow.error < result.failure_probability - result.error


def test_a_tolerance_out_of_reach_is_refused():
    model = ng.Model(0, 1, 1, initial_defects=1, growth_scatter=0.3)
    with pytest.raises(ng.ConvergenceError, match=r"unit 'u'.*larger atol"):
        ng.assess(model, 6, records(("u", 1, "a", 2.0)), 3, atol=1e-17)
