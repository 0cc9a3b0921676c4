import math
from dataclasses import fields, replace

import numpy as np
import pytest
from cases import exponential_steps, rate_of, references
from scipy import integrate, special, stats

import nhppgp as ng
from nhppgp.validation import Cycles, simulate_cycles, simulate_first_passage, simulate_paths

LAWS = [
    0.8,
    ng.PowerLaw(2, 0.5),
    ng.LogLinear(0.5, -0.2),
    ng.Piecewise([1, 3], [0, 2, 0.1]),
    ng.Intensity(lambda t: 1 + np.sin(3 * t)),
]


def test_bridges_give_the_passage_time_of_a_gamma_process():
    lives = simulate_first_passage(ng.Model(0, 2, 3), 1.5, 50_000, levels=[0.5])
    assert stats.kstest(lives, lambda t: stats.gamma.sf(3.0, 2 * t)).pvalue > 1e-3


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("levels", "cap"), [((), None), ((1, 0.5), 4)])
def test_lives_and_levels_match_the_solver(law, levels, cap):
    model, t, size = ng.Model(law, 1, 1.5, 1.3, cap), np.array([4.0, 1.5, 2.5]), 30_000
    start = {"levels": levels, "age": 0.5}
    sf = model.first_passage(3, **start).sf(t)
    lives = simulate_first_passage(model, 3, size, **start)
    paths = simulate_paths(model, t, size, **start)
    for share in (lives[:, None] > t).mean(axis=0), (paths.levels < 3).all(axis=2).mean(axis=0):
        assert (abs(share - sf) <= 4 * np.sqrt(sf * (1 - sf) / size)).all()


def test_paths_rise_and_are_seeded():
    model, t = ng.Model(2, 1, 1, 1.1), np.linspace(0, 3, 7)
    paths = simulate_paths(model, t, 4000, seed=1)
    assert (np.diff(paths.levels, axis=1) >= 0).all()
    assert (paths.levels[paths.arrivals[:, None, :] > t[:, None]] == 0).all()
    assert paths.counts[:, -1].mean() == pytest.approx(6, abs=0.15)
    assert np.array_equal(paths.levels, simulate_paths(model, t, 4000, seed=1).levels)


def test_systems_that_never_fail():
    model = ng.Model(1, 1, 1, 0.5)
    survivors = np.isinf(simulate_first_passage(model, 2, 20_000)).mean()
    assert survivors == pytest.approx(model.first_passage(2).sf(math.inf), abs=0.015)
    assert np.isinf(simulate_first_passage(ng.Model(0, 1, 1), 2, 3)).all()


EVERY_TERM = ng.Model(
    ng.PowerLaw(2, 1.3),
    1.5,
    2,
    1.2,
    initial_defects=2,
    initial_level=0.5,
    level_exponent=0.5,
    age_exponent=0.7,
    growth_scatter=0.3,
    arrival_scatter=0.5,
    scatter_link=0.4,
)


def assert_shares(outcomes, chances, error=0.0):
    spread = np.sqrt(np.multiply(chances, np.subtract(1, chances)) / len(outcomes))
    assert (abs(outcomes.mean(axis=0) - chances) <= 4 * spread + 1 / len(outcomes) + error).all()


def assert_survival(model, threshold, t, sf, error=0.0, **start):
    lives = simulate_first_passage(model, threshold, 10_000, horizon=max(t), **start)
    assert_shares(lives[:, None] > t, sf, error)
    paths = simulate_paths(model, t, 10_000, **start)
    assert_shares((paths.levels < threshold).all(axis=2), sf, error)


@pytest.mark.parametrize("case", references("growth"))
def test_curved_growth_and_scatter_match_the_references(case):
    model = ng.Model(**{x.name: case[x.name] for x in fields(ng.Model) if x.name in case})
    start = {name: case[name] for name in ("levels", "age", "defect_ages") if name in case}
    assert_survival(model, case["threshold"], case["times"], case["sf"], case["error"], **start)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("b", [0.6, 1.7])
def test_independent_defects_with_an_age_exponent_and_arrival_scatter(law, b):
    """Those that fail by t are a thinned Poisson process, mixed over the unit's factor."""
    model = ng.Model(law, 1, 1.5, age_exponent=b, arrival_scatter=0.7, initial_defects=1)
    t, rate = 3.5, rate_of(law)
    failing, _ = integrate.quad(
        lambda s: rate(s) * special.gammaincc((t - s) ** b, 4.5), 0, t, points=[1, 3]
    )
    sf = special.gammainc(t**b, 4.5) * (1 + 0.49 * failing) ** (-1 / 0.49)
    assert_survival(model, 3, [t], [sf])


@pytest.mark.parametrize(("q", "g"), [(0, np.log), (-1, lambda x: -1 / x), (2, lambda x: x**2 / 2)])
def test_each_defect_has_its_own_age_and_threshold(q, g):
    model = ng.Model(0, 2, 3, 1.5, initial_level=0.5, level_exponent=q, age_exponent=1.4)
    levels, ages, own = np.array([0.4, 1.0]), np.array([2.0, 0.3]), np.array([2.5, 1.9])
    lives = simulate_first_passage(model, 9, 5000, levels=levels, defect_ages=ages, thresholds=own)

    def cdf(t):
        shapes = 2 * 1.5 * ((ages + t[:, None]) ** 1.4 - ages**1.4)
        return 1 - special.gammainc(shapes, 3 * (g(own) - g(levels))).prod(axis=1)

    assert stats.kstest(lives, cdf).pvalue > 1e-3


def test_absent_levels_are_the_initial_defects_and_an_empty_list_is_none():
    model = ng.Model(0, 1, 1, initial_defects=2, initial_level=0.5)
    assert (simulate_paths(model, [0], 3).levels == np.full((3, 1, 2), 0.5)).all()
    assert simulate_paths(model, [0], 3, levels=[]).levels.size == 0
    assert np.isfinite(simulate_first_passage(model, 2, 3)).all()
    assert np.isinf(simulate_first_passage(model, 2, 3, levels=[])).all()


def test_a_defect_has_no_level_before_it_arrives():
    paths = simulate_paths(EVERY_TERM, [0.5, 2], 200)
    arrived = paths.arrivals[:, None, :] <= paths.times[:, None]
    assert (paths.levels[arrived] >= 0.5).all()
    assert (paths.levels[~arrived] == 0).all()


def test_bad_starts_are_refused():
    with pytest.raises(ValueError, match="need their defect_ages"):
        simulate_paths(EVERY_TERM, [1], levels=[1])
    with pytest.raises(ValueError, match="one entry for each level: 2, not 1"):
        simulate_first_passage(EVERY_TERM, 3, thresholds=[2])
    with pytest.raises(ValueError, match="must exceed initial_level"):
        simulate_first_passage(EVERY_TERM, 0.5)


@pytest.mark.parametrize("changes", [{}, {"level_exponent": -0.3, "age_exponent": 1.5, "c": 0.9}])
def test_cycles_that_run_to_failure_end_at_the_inspection_after_a_life(changes):
    model = replace(EVERY_TERM, max_defects=6, **changes)
    cycles = simulate_cycles(model, 3, ng.Policy(1.5, 3, 1.5), 5000)
    lives = simulate_first_passage(model, 3, 5000, seed=1)
    assert cycles.failed.all()
    assert (cycles.downtimes < 1.5).all()
    assert stats.ks_2samp(cycles.lengths - cycles.downtimes, lives).pvalue > 1e-3


def test_cycles_follow_the_schedule_in_the_users_units():
    policy = ng.Policy(2, 2.5, 0.2, 0.9)
    cycles = simulate_cycles(EVERY_TERM, 3, policy, 50)
    assert (cycles.states[:50, :2] == 0.5).all()
    later = [policy.interval(state[np.isfinite(state)]) for state in cycles.states[50:]]
    assert cycles.lengths == pytest.approx(2 + np.bincount(cycles.cycle_of_state[50:], later, 50))


def test_each_cost_is_discounted_at_its_own_time():
    costs = ng.Costs(3, 20, 60, 100, discount_rate=0.15)
    cycles = simulate_cycles(ng.Model(0, 0.5, 1, initial_defects=1), 3, ng.Policy(2, 2.5, 2), 10**5)
    rate, exact = cycles.cost_rate(costs), exponential_steps(2.5, 3, 2, costs)["cost_rate"]
    assert abs(rate.value - exact) <= 1.3 * rate.error < 0.02 * exact


def test_inspections_that_are_skipped_keep_their_ages():
    cycles = simulate_cycles(ng.Model(0.1, 1, 1, arrival_scatter=0.5), 3, ng.Policy(2, 2, 2), 50)
    for cycle, count in enumerate(cycles.inspections):
        ages = cycles.inspection_ages[cycles.cycle_of_state == cycle]
        assert ages == pytest.approx(2 * np.arange(1, count + 1))


def test_cycles_without_ages_take_no_discount():
    one = np.ones(2)
    cycles = Cycles(4 * one, np.array([1, 1]), one > 0, one, np.zeros((2, 1)), np.arange(2))
    assert cycles.cost_rate(ng.Costs(1, 2, 3, 4)).value == 2
    with pytest.raises(ValueError, match="inspection_ages"):
        cycles.cost_rate(ng.Costs(1, 2, 3, 4, discount_rate=0.1))
