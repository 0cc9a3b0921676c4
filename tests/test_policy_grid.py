"""The grid, and the intervals that start from a new system, where failure is rare or discounted."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from cases import exponential_steps, independent_chf, maintenance_of, references
from scipy import integrate, special

import nhppgp as ng
from nhppgp._maintenance import waiting
from nhppgp._maintenance.evaluate import new_life, pose
from nhppgp._maintenance.evaluation import figures
from nhppgp._maintenance.grid import Grid, grids
from nhppgp.validation._claims import Setting
from nhppgp.validation._policy_claims import POLICY_CLAIMS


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


@pytest.mark.parametrize("case", references("policies", lambda case: "cost_rate" in case))
def test_rare_failures_lie_within_the_errors(case):
    result = ng.evaluate_policy(*maintenance_of(case), method="grid")
    assert result.cost_rate.error <= 1e-6 * result.cost_rate.value
    for name in ("cost_rate", "corrective_probability"):
        found = getattr(result, name)
        assert abs(found.value - case[name]) <= found.error <= 1e-5 * case[name]


@pytest.mark.parametrize("discount", [0, 0.05, 12])
@pytest.mark.parametrize(("level", "threshold"), [(0, 20), (3, 3), (4, 9), (30, 55)])
def test_exponential_steps_have_a_closed_form(level, threshold, discount):
    costs = ng.Costs(1, 20, 1e9, 1e8, discount_rate=discount)
    wear = ng.Model(0, 0.5, 1, initial_defects=1)
    result = ng.evaluate_policy(wear, threshold, ng.Policy(2, level, 2), costs, method="grid")
    for name, exact in exponential_steps(level, threshold, 2, costs).items():
        found = getattr(result, name)
        assert abs(found.value - exact) <= found.error + 1e-11 * exact, name
        assert found.error <= 1e-4 * exact, name


@pytest.mark.parametrize(("time", "level", "money"), [(1e-5, 1e5, 1e-5), (1e5, 1e-5, 1e5)])
def test_no_figure_or_error_depends_on_the_units(time, level, money):
    def evaluated(time, level, money):
        model = ng.Model(0.3 / time, 1 / time, 1 / level, 1.2, 2)
        policy = ng.Policy(3 * time, 4 * level, time, 0.9, schedule_level=5 * level)
        costs = money * np.array([1, 5, 1e9, 1e7 / time])
        costs = ng.Costs(*costs, discount_rate=0.04 / time)
        return figures(ng.evaluate_policy(model, 27 * level, policy, costs, method="grid"))

    scaled = evaluated(time, level, money)
    for name, plain in evaluated(1, 1, 1).items():
        unit = money / time if name.endswith("cost_rate") else 1
        unit = time if name in ("downtime", "mean_interval", "mean_cycle_length") else unit
        assert scaled[name].value / unit == pytest.approx(plain.value, rel=1e-10, abs=0), name
        assert scaled[name].error / unit == pytest.approx(plain.error, rel=0.01, abs=0), name


def test_a_discount_leaves_the_plain_figures_alone():
    model, policy, costs = ng.Model(0.3, 1, 1, 1.2, 2), ng.Policy(3, 4, 1), ng.Costs(1, 5, 50, 9)
    plain, slight = (
        ng.evaluate_policy(model, 7, policy, replace(costs, discount_rate=x)) for x in (0, 1e-12)
    )
    assert slight.cost_rate.value == pytest.approx(plain.cost_rate.value, rel=1e-10)
    assert slight.downtime == plain.downtime


@pytest.mark.parametrize(("initial", "cap", "schedule_level"), [(0, 2, 2.0), (1, 3, 9.0)])
def test_the_claims_hold_with_a_discount_and_a_schedule_level(initial, cap, schedule_level):
    model = ng.Model(0.4, 1, 1, 1.3, cap, initial_defects=initial)
    policy = ng.Policy(2.5, 3, 1, 0.9, schedule_level=schedule_level)
    costs = ng.Costs(5, 30, 90, 50, discount_rate=0.2)
    setting = Setting("discounted", model, 4, policy=policy, costs=costs)
    checks = {claim.text: claim.check(setting) for claim in POLICY_CLAIMS}
    assert checks["grid: the cost rate matches qmc"] is not None
    assert not [text for text, check in checks.items() if check and not check.passed]


@pytest.mark.parametrize("exponent", [1, 2.3, 4])
def test_every_order_is_within_its_error_when_steps_are_small(exponent):
    model = ng.Model(0.05, 0.5, exponent, 1, 1, level_exponent=exponent)
    problem = pose(model, 2, ng.Policy(1, 1.08, 0.3, 0.94))
    finest = Grid(problem, 9, 2).ledger
    for runs in itertools.islice(grids(problem), 4):
        found = runs.ratio(lambda x: x.plain)
        assert np.all(abs(found.value - finest.plain) <= found.error)


@pytest.mark.parametrize("c", [0.7, 1, 1.5])
def test_three_defects_and_a_rare_failure_against_the_sweep(c):
    problem = ng.Model(0.4, 0.9, 1, c, 3), 24, ng.Policy(2.3, 1.5, 2.3)
    costs = ng.Costs(1, 5, 1e9, 1e8, discount_rate=0.1)
    grid = figures(ng.evaluate_policy(*problem, costs, method="grid", rtol=1e-5))
    for name, exact in figures(ng.evaluate_policy(*problem, costs, method="sweep")).items():
        assert abs(grid[name].value - exact.value) <= grid[name].error + exact.error, name
