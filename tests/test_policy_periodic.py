"""Periodic inspection by the method "sweep"."""

import math
import pickle
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from cases import COSTS, maintenance_of, references
from numpy.testing import assert_allclose
from scipy import special

import nhppgp as ng
from nhppgp._maintenance import figures
from nhppgp._maintenance.periodic import independent
from nhppgp._survival import Overshoot
from nhppgp.validation import simulate_cycles
from nhppgp.validation._claims import Setting
from nhppgp.validation._policy_claims import POLICY_CLAIMS

MODEL, EVERY_3 = ng.Model(1, 1, 1, 1.1), ng.Policy(3, 5, 3)
DISCOUNTED = replace(COSTS, discount_rate=0.05)


def swept(model, threshold=8, policy=EVERY_3, costs=COSTS, **options):
    return ng.evaluate_policy(model, threshold, policy, costs, method="sweep", **options)


def assert_agree(one, other, widening=1.0):
    for name, x in figures(one).items():
        y = getattr(other, name)
        assert abs(x.value - y.value) <= x.error + widening * y.error, name


@pytest.mark.parametrize(
    "case", references("periodic") + references("policies", lambda case: "cost_rate" in case)
)
def test_reference_values(case):
    result = ng.evaluate_policy(*maintenance_of(case))
    assert result.cost_rate.method == "sweep"
    for name, promised in ("cost_rate", 1e-8), ("corrective_probability", 1e-6):
        found = getattr(result, name)
        assert found.error <= promised * found.value
        assert abs(found.value - case[name]) <= found.error + case.get("rtol", 1e-11) * case[name]
    assert result.downtime.error <= 1e-6 * result.downtime.value


@pytest.mark.parametrize(
    ("model", "threshold", "policy"),
    [
        (ng.Model(0.7, 1, 1), 8, EVERY_3),
        (ng.Model(0.3, 1, 1, initial_defects=2), 32, ng.Policy(0.8, 6, 0.8)),
        (ng.Model(ng.PowerLaw(0.3, 0.7), 1, 1), 3, ng.Policy(2.5, 3, 2.5)),
        (ng.Model(ng.Piecewise([4, 5], [0, 3, 0.8]), 1, 1), 5, ng.Policy(3, 0, 1)),
        (ng.Model(3, 1, 1, arrival_scatter=0.2), 4, ng.Policy(4, 3, 4)),
        (ng.Model(20, 1, 1, 1.3, 1), 30, ng.Policy(6, 10, 6)),
        (ng.Model(ng.LogLinear(0.3, 0.2), 1, 1, 1, 1, arrival_scatter=0.5), 6, ng.Policy(4, 3, 4)),
    ],
    ids=["plain", "rare", "singular", "steps", "scatter", "lone", "lone with scatter"],
)
def test_the_closed_forms_agree_with_the_sweeps(model, threshold, policy, monkeypatch):
    closed = swept(model, threshold, policy, DISCOUNTED)
    monkeypatch.setattr(independent, "holds", lambda _: False)
    by_chain = swept(model, threshold, policy, DISCOUNTED)
    assert_agree(closed, by_chain)
    listed = min(len(x.count_probabilities) for x in (closed, by_chain))
    assert_allclose(*(x.count_probabilities[:listed] for x in (closed, by_chain)), atol=1e-8)


def test_replacing_at_failure_only_follows_from_the_life():
    model, step = ng.Model(ng.LogLinear(0.5, 0.1), 1, 1, 1.2, 4, initial_defects=1), 2.5
    result, life = swept(model, 6, ng.Policy(step, 6, step)), model.first_passage(6)
    length = step * life.sf(step * np.arange(20)).sum()
    assert result.mean_cycle_length.value == pytest.approx(length, rel=1e-9)
    assert result.corrective_probability.value == pytest.approx(1, rel=1e-8)
    assert result.downtime.value == pytest.approx(length - life.mean(), rel=1e-7)


def test_the_few_systems_that_pass_a_first_inspection_are_not_overlooked():
    wear = ng.Model(0, 192, 1, initial_defects=1)
    length = swept(wear, 420, ng.Policy(1, 140, 1)).mean_cycle_length
    exact = 1 + special.gammainc([192, 384], 140).sum()
    assert abs(length.value - exact) <= length.error < 1e-3 * (exact - 1)


def test_a_sudden_onset_after_a_long_wait_is_not_overlooked():
    """Almost every cycle ends between the ages of 990 and 1010."""
    model = ng.Model(ng.PowerLaw(1000, 700), 1, 1)
    result, life = swept(model, 2, ng.Policy(1, 2, 1)), model.first_passage(2)
    assert result.corrective_probability.value == pytest.approx(1, rel=1e-8)
    length = 900 + life.sf(np.arange(900, 1030)).sum()
    assert result.mean_cycle_length.value == pytest.approx(length, rel=1e-9)


def test_a_failure_chance_of_1e_12_keeps_its_digits():
    """With an exponential rise in each interval, the overshoot of M is exponential too."""
    wear = ng.Model(1e-30, 1, 1, 1.5, 2, initial_defects=1)  # which no closed form takes
    failure = swept(wear, 32, ng.Policy(1, 4.5, 1)).corrective_probability
    assert abs(failure.value - math.exp(-27.5)) <= failure.error <= 1e-6 * failure.value


@pytest.mark.parametrize(
    "terms",
    [
        {"c": 1.2, "max_defects": 2, "growth_scatter": 0.2},
        {"c": 1.1, "arrival_scatter": 0.5, "initial_level": 1, "level_exponent": 0.7},
        {"arrival_scatter": 0.4, "scatter_link": 0.5, "initial_defects": 1},
    ],
    ids=["growth", "arrivals", "link"],
)
def test_scatter_agrees_with_simulation(terms):
    model, policy = ng.Model(0.5, 1, 1, **terms), ng.Policy(3, 4, 3)
    result, cycles = swept(model, 6, policy, rtol=1e-4), simulate_cycles(model, 6, policy, 40_000)
    simulated = cycles.cost_rate(COSTS)
    assert abs(result.cost_rate.value - simulated.value) <= 1.3 * simulated.error
    assert result.corrective_probability.value == pytest.approx(cycles.failed.mean(), abs=0.01)


def test_growth_scatter_of_a_lone_defect_has_a_closed_form():
    """Given ζ, the rises are exponential: 1 + ζ M inspections, and a chance of exp(-ζ (z - M))."""
    wear = ng.Model(0, 1, 1, initial_defects=1, growth_scatter=0.25)
    result = swept(wear, 30, ng.Policy(1, 4, 1), rtol=1e-6)
    expected = {"mean_cycle_length": 5, "corrective_probability": (1 + 26 / 16) ** -16}
    for name, value in expected.items():
        assert abs(getattr(result, name).value - value) <= getattr(result, name).error


def test_the_stationary_law_agrees_with_the_grid():
    model = replace(MODEL, max_defects=2)
    result = pickle.loads(pickle.dumps(swept(model)))
    grid = ng.evaluate_policy(model, 8, EVERY_3, COSTS, method="grid")
    assert_agree(result, grid)
    gap = np.abs(result.count_probabilities - grid.count_probabilities)
    assert (gap <= result.count_errors + grid.count_errors).all()
    for law in (
        lambda x: x.largest_level_cdf([-1, 0, 1.5, 4, 5, 9]),
        lambda x: x.one_defect_density([0, 2, 5]),
    ):
        assert (
            abs(law(result).value - law(grid).value) <= law(result).error + law(grid).error
        ).all()
    assert result.largest_level_cdf(2).error < 1e-7


def test_units_make_no_difference():
    time, level, money = 3e4, 2e-5, 7e3
    model = ng.Model(1 / time, 1 / time, 1 / level, 1.1, 3)
    policy = ng.Policy(3 * time, 5 * level, 3 * time)
    costs = ng.Costs(*(money * x for x in (50, 300, 1e9, 100 / time)), discount_rate=0.05 / time)
    scaled = swept(model, 25 * level, policy, costs).cost_rate
    plain = swept(replace(MODEL, max_defects=3), 25, costs=replace(DISCOUNTED, corrective=1e9))
    assert scaled.value * time / money == pytest.approx(plain.cost_rate.value, rel=1e-9)
    assert scaled.error * time / money == pytest.approx(plain.cost_rate.error, rel=0.5)


def test_progress_rises_toward_one():
    shares = []
    swept(MODEL, rtol=1e-4, progress=shares.append)
    assert len(shares) > 2
    assert shares == sorted(shares)
    assert 0.9 < shares[-1] <= 1


@pytest.mark.parametrize(
    ("model", "policy", "cause"),
    [
        (MODEL, ng.Policy(3, 5, 1), "needs periodic inspection"),
        (replace(MODEL, age_exponent=0.8), EVERY_3, "age_exponent"),
    ],
)
def test_what_the_sweep_cannot_take_is_refused_by_name(model, policy, cause):
    with pytest.raises(ValueError, match=cause):
        swept(model, policy=policy)


def test_a_tolerance_out_of_reach_raises():
    with pytest.raises(ng.ConvergenceError, match="by sweep") as caught:
        swept(ng.Model(0, 1, 1, initial_defects=1), 3, ng.Policy(2, 2, 2), rtol=1e-16)
    assert caught.value.estimate.error < 1e-9


@pytest.mark.parametrize(
    ("limit", "barrier", "a", "b"),
    [(5, 8, 0.01, 0.02), (5, 5, 3, 0.1), (4, 40, 6, 1), (300, 330, 290, 9), (1e-3, 2e-3, 0.2, 0.3)],
)
def test_the_overshoot_agrees_with_mpmath(limit, barrier, a, b):
    def given_the_first(u):  # X = M u^(1/a), which takes the singularity out of its density
        x = limit * u ** (1 / mpmath.mpf(a))
        return mpmath.exp(-x) * mpmath.gammainc(b, barrier - x, mpmath.inf, regularized=True)

    edges = np.unique(np.linspace(max(1 - 200 / limit, 0), 1, 9) ** a)
    exact = mpmath.quad(given_the_first, edges) * mpmath.power(limit, a) / mpmath.gamma(a + 1)
    found = Overshoot(limit, barrier, np.array([b]), 18)(np.array([a]))
    assert found[0, 0] == pytest.approx(float(exact), rel=1e-10, abs=0)


def test_verify_sets_the_sweep_against_the_other_methods():
    setting = Setting("scheduled", MODEL, 8, policy=ng.Policy(3, 5, 1), costs=COSTS)
    checks = [claim.check(setting) for claim in POLICY_CLAIMS if claim.text.startswith("sweep")]
    assert [check.passed for check in checks] == [True, True]


def test_a_sweep_whose_start_is_noise_gives_up_and_auto_keeps_the_last_good_one():
    """Growth is so steady that no inspection finds a level near M, and failure is very rare."""
    model = ng.Model(1e-3, 1, 1, 1.02, 2, initial_defects=1)
    problem = model, 600, ng.Policy(220, 330, 220), ng.Costs(1, 10, 1e9, 1e6)
    found, grid = (
        ng.evaluate_policy(*problem),
        ng.evaluate_policy(*problem, rtol=1e-4, method="grid"),
    )
    assert found.cost_rate.method == "sweep"
    for name in "cost_rate", "corrective_probability":
        one, other = getattr(found, name), getattr(grid, name)
        assert abs(one.value - other.value) <= one.error + other.error
