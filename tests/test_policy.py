import math
from dataclasses import replace

import numpy as np
import pytest
from cases import COSTS, EXAMPLE_1, POLICY, maintenance_of, references
from numpy.testing import assert_allclose
from scipy import integrate, stats

import nhppgp as ng
from nhppgp._maintenance.evaluate import pose
from nhppgp._maintenance.evaluation import figures
from nhppgp._maintenance.grid.invariance import Grid
from nhppgp._maintenance.ledger import cycle_cost
from nhppgp.validation import simulate_cycles

CAPPED = replace(EXAMPLE_1, max_defects=3)


@pytest.mark.parametrize("case", references("policy"))
def test_reference_values(case):
    result = ng.evaluate_policy(*maintenance_of(case))
    rate = result.cost_rate
    assert rate.method == ("grid" if "max_defects" in case else "qmc")
    assert abs(rate.value - case["cost_rate"]) <= rate.error + 2.58 * case["standard_error"]
    assert_allclose(result.count_probabilities[:4], case["count_probabilities"], atol=1e-3)
    assert result.count_probabilities.sum() == pytest.approx(1)
    parts = [x.value for name, x in figures(result).items() if name.endswith("_cost_rate")]
    assert sum(parts) == pytest.approx(rate.value)


@pytest.mark.parametrize(
    ("model", "policy"),
    [
        (CAPPED, POLICY),
        (ng.Model(0.3, 1, 0.5, 0.7, 2), ng.Policy(3, 8, 0.4, 0.7)),
        (ng.Model(5, 2, 1, 1.5, 3), ng.Policy(0.5, 4, 0.5)),
        (ng.Model(0.01, 1, 2, 1, 1), ng.Policy(9, 5, 1, 0.9)),
    ],
    ids=["example 1", "M at the threshold", "periodic", "one rare defect"],
)
def test_grid_and_qmc_agree(model, policy):
    grid = ng.evaluate_policy(model, 8, policy, COSTS, method="grid")
    qmc = ng.evaluate_policy(model, 8, policy, COSTS, method="qmc", rtol=5e-4)
    assert grid.cost_rate.error <= 1e-6 * grid.cost_rate.value
    edges = np.linspace(0, policy.preventive_level, 4)
    laws = [
        figures(each)
        | {"one": each.one_defect_density(edges), "two": each.two_defect_density(edges, edges)}
        | {"largest": each.largest_level_cdf(edges)}
        for each in (grid, qmc)
    ]
    for name, exact in laws[0].items():
        sampled = laws[1][name]
        assert np.all(abs(exact.value - sampled.value) <= exact.error + 1.6 * sampled.error), name


def test_observed_order_of_convergence():
    problem = pose(replace(EXAMPLE_1, max_defects=2), 8, POLICY)
    rates = [
        cycle_cost(t, COSTS) / t.length
        for t in (Grid(problem, 2, splits).ledger.plain for splits in (1, 2, 4, 8))
    ]
    steps = np.abs(np.diff(rates))
    assert -np.polyfit(range(3), np.log2(steps), 1)[0] > 2.5


@pytest.mark.parametrize("method", ["grid", "qmc"])
def test_replacing_at_any_defect_has_a_closed_form(method):
    model, t = replace(CAPPED, arrivals=0.2), 6.6
    life = model.first_passage(8)
    downtime = integrate.quad(lambda u: 1 - life.sf(u), 0, t)[0]
    cost = 50 + 300 * (1 - math.exp(-0.2 * t)) + 100 * life.cdf(t) + 100 * downtime
    result = ng.evaluate_policy(model, 8, replace(POLICY, preventive_level=0), COSTS, method=method)
    assert result.cost_rate.value == pytest.approx(cost / t, rel=1e-9)
    assert result.count_probabilities[0] == 1


@pytest.mark.parametrize(
    "model",
    [
        ng.Model(ng.Piecewise([9], [0.02, 1]), 1, 1, 1.2),
        ng.Model(ng.Intensity(lambda t: 0.3 + 0.3 * np.sin(t)), 1, 1, 1.1, 4),
        ng.Model(15, 1, 1, 1.002),
    ],
    ids=["late arrivals", "a function", "many defects"],
)
def test_qmc_matches_plain_simulation(model):
    policy = ng.Policy(4, 6, 1, 0.9)
    result = ng.evaluate_policy(model, 8, policy, COSTS, rtol=2e-3)
    cycles = simulate_cycles(model, 8, policy, 8000)
    simulated = cycles.cost_rate(COSTS)
    assert abs(result.cost_rate.value - simulated.value) <= result.cost_rate.error + simulated.error
    assert result.mean_cycle_length.value == pytest.approx(cycles.lengths.mean(), rel=0.02)
    assert result.count_probabilities[0] == pytest.approx(cycles.count_probabilities[0], abs=0.01)


def test_intervals_cover_and_a_seed_repeats():
    def rate(seed):
        return ng.evaluate_policy(
            CAPPED, 8, POLICY, COSTS, method="qmc", atol=0.1, seed=seed
        ).cost_rate

    rates = [rate(seed) for seed in range(10)]
    assert sum(abs(x.value - 61.68693) > x.error for x in rates) <= 1
    assert rate(0) == rates[0] != rates[1]


def test_an_impossible_tolerance_raises():
    with pytest.raises(ng.ConvergenceError) as caught:
        ng.evaluate_policy(EXAMPLE_1, 8, POLICY, COSTS, atol=1e-9)
    assert caught.value.estimate.value == pytest.approx(63.9, abs=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ng.Policy(1, 2, 3), "min_interval"),
        (lambda: ng.Policy(3, 2, 1, 1.1), "count_factor"),
        (lambda: ng.Policy(3, 2, 1, 0), "count_factor"),
        (lambda: ng.Costs(1, -1, 1, 1), "preventive"),
        (lambda: ng.evaluate_policy(EXAMPLE_1, 6, POLICY, COSTS), "preventive_level"),
        (lambda: ng.evaluate_policy(EXAMPLE_1, 8, POLICY, COSTS, method="grid"), "max_defects"),
        (lambda: ng.evaluate_policy(ng.Model(1, 1, 1, 0.9), 8, POLICY, COSTS), "never end"),
        (lambda: ng.evaluate_policy(ng.Model(0, 1, 1), 8, POLICY, COSTS), "never end"),
        (lambda: simulate_cycles(ng.Model(ng.LogLinear(1, -1), 1, 1), 8, POLICY), "never end"),
        (lambda: ng.evaluate_policy(EXAMPLE_1, 8, ng.Policy(1e-6, 6, 1e-6), COSTS), "inspections"),
        (lambda: ng.evaluate_policy(ng.Model(1e6, 1, 1), 8, POLICY, COSTS), "defects"),
        (lambda: ng.TransitionKernel(EXAMPLE_1, POLICY, [7]), "below preventive_level"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_kernel_density_in_the_four_cases():
    model = ng.Model(0.5, 1, 2, 1.3)
    new, worn = (ng.TransitionKernel(model, ng.Policy(3, 2, 1, 0.9), x) for x in ([], [0.5]))
    t = worn.interval

    def f(shape, y):
        return stats.gamma.pdf(y, shape, scale=0.5)

    assert t == pytest.approx(3 * 0.9 * 0.75)
    assert new.density([]).value == pytest.approx(math.exp(-1.5))
    born = integrate.quad(lambda u: f(u, 0.7), 0, 3)[0]
    assert new.density([0.7]).value == pytest.approx(0.5 * math.exp(-1.5) * born, rel=1e-8)
    assert worn.density([1.2]).value == pytest.approx(math.exp(-t / 2) * f(t, 0.7))
    joined = integrate.quad(lambda u: f(t + 0.3 * u, 0.7) * f(1.3 * u, 0.2), 0, t)[0]
    assert worn.density([1.2, 0.2]).value == pytest.approx(
        0.5 * math.exp(-t / 2) * joined, rel=1e-8
    )
    assert worn.density([0.4]).value == worn.density([]).value == 0


def test_kernel_density_with_many_arrivals_at_c_1():
    kernel = ng.TransitionKernel(ng.Model(2, 1, 1), ng.Policy(3, 2, 1))
    one = integrate.quad(lambda u: stats.gamma.pdf(0.8, u), 0, 3)[0]
    exact, results = (
        math.exp(-6) * (2 * one) ** 5 / 120,
        [kernel.density([0.8] * 5, seed=k) for k in range(30)],
    )
    assert sum(abs(result.value - exact) > result.error for result in results) <= 2


def test_kernel_joint_distribution_against_the_literal_terms():
    kernel = ng.TransitionKernel(EXAMPLE_1, POLICY, [1, 2])
    terms = (
        EXAMPLE_1.first_passage(4, [1, 2])
        .estimate(kernel.interval, method="simplex", atol=1e-4)
        .terms
    )
    joint = kernel.joint_cdf([1, 2, 3, 4], 4.0)
    assert_allclose(joint.value, [0, *(term.value for term in terms[:3])], rtol=0, atol=1e-6)
    assert kernel.joint_cdf(np.arange(40), math.inf).value.sum() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("method", ["grid", "qmc"])
def test_a_schedule_level_frees_the_slope_from_the_preventive_level(method):
    wear = ng.Model(0, 1, 1, initial_defects=1)
    policy = ng.Policy(6.5, 5.6, 1, schedule_level=117 / 11)
    assert policy.interval([4.0]) == pytest.approx(1 + 5.5 * (1 - 4 / 9))
    rate = ng.evaluate_policy(wear, 12, policy, ng.Costs(25, 50, 100, 250), method=method).cost_rate
    assert abs(rate.value - 12.2475792) <= 1.3 * rate.error + 5e-8
