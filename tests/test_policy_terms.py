"""Policies for models with initial defects, curved growth and scatter."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import COSTS, ROOT, rows_of
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from scipy.interpolate import interp1d

import nhppgp as ng
from nhppgp import plot
from nhppgp._maintenance.evaluate import pose
from nhppgp._maintenance.evaluation import figures
from nhppgp._maintenance.grid import Grid
from nhppgp._maintenance.ledger import Totals, cycle_cost
from nhppgp._maintenance.sampled import strides
from nhppgp.validation import simulate_cycles, simulate_paths

ONE_DEFECT = ng.Model(0, 1.3, 1.5, initial_defects=1, initial_level=1)
POLICY = ng.Policy(3, 4, 0.8, 0.9)


def assert_matches_simulation(model, threshold, policy, size=20_000, rtol=1e-3):
    result = ng.evaluate_policy(model, threshold, policy, COSTS, rtol=rtol)
    cycles = simulate_cycles(model, threshold, policy, size)
    simulated = cycles.cost_rate(COSTS)
    gap = abs(result.cost_rate.value - simulated.value)
    assert gap <= 1.3 * (result.cost_rate.error + simulated.error)
    for estimate, sample in (
        (result.mean_cycle_length, cycles.lengths),
        (result.corrective_probability, cycles.failed),
        (result.downtime, cycles.downtimes),
    ):
        assert abs(estimate.value - sample.mean()) <= 1.3 * estimate.error + 4 * stats.sem(sample)
    counts = np.r_[cycles.count_probabilities, 0, 0][: len(result.count_probabilities)][:4]
    assert_allclose(result.count_probabilities[:4], counts, atol=0.02)
    levels = np.linspace(model.initial_level, policy.preventive_level, 4)[1:]
    below = np.nan_to_num(cycles.states).max(axis=1)[:, None] <= levels
    assert_allclose(result.largest_level_cdf(levels).value, below.mean(axis=0), atol=0.02)
    return result


def periodic_cost(model, threshold, interval, limit):
    """One defect: a sum over the inspection before the last, and an integral over its level."""
    q, b = model.level_exponent, model.age_exponent
    low, high = (model.beta * (x**q - model.initial_level**q) / q for x in (limit, threshold))

    def failed_by(share):
        """The chance of failing within this share of the last interval."""
        k = np.arange(1, 60)
        before = model.alpha * (k * interval) ** b
        more = model.alpha * ((k + share) * interval) ** b - before
        later = integrate.quad(
            lambda x: stats.gamma.pdf(x, before) @ special.gammaincc(more, high - x), 0, low
        )[0]
        return special.gammaincc(model.alpha * (share * interval) ** b, high) + later

    inspections = special.gammainc(model.alpha * (np.arange(60) * interval) ** b, low).sum()
    root, weights = special.roots_sh_legendre(16)
    downtime = interval * (2 * root * weights) @ [failed_by(x**2) for x in root]
    cost = 50 * inspections + 300 + 100 * failed_by(1) + 100 * downtime
    return cost / (inspections * interval)


@pytest.mark.parametrize("method", ["grid", "qmc"])
@pytest.mark.parametrize(("q", "beta"), [(1, 1.5), (2, 0.5), (-0.5, 6)])
def test_one_defect_under_periodic_inspection(method, q, beta):
    model = replace(ONE_DEFECT, level_exponent=q, beta=beta)
    rate = ng.evaluate_policy(model, 6, ng.Policy(2, 4, 2), COSTS, method=method).cost_rate
    assert abs(rate.value - periodic_cost(model, 6, 2, 4)) <= 1.3 * rate.error


@pytest.mark.parametrize(
    "changes",
    [
        {"level_exponent": 2.5, "beta": 0.4, "initial_level": 0},
        {"level_exponent": 0, "beta": 4, "initial_defects": 2},
        {"arrivals": 0.3, "c": 1.3, "max_defects": 2},
        {"arrivals": 0.3, "c": 0.8, "max_defects": 3, "initial_defects": 2},
    ],
    ids=str,
)
def test_grid_and_qmc_agree(changes):
    model = replace(ONE_DEFECT, **changes)
    grid = ng.evaluate_policy(model, 6, POLICY, COSTS, method="grid", rtol=1e-4)
    qmc = ng.evaluate_policy(model, 6, POLICY, COSTS, method="qmc", rtol=1e-3)
    edges = [0, 1, 2, 5]
    exact, sampled = (
        figures(each)
        | {"one": each.one_defect_density(edges), "two": each.two_defect_density(edges, edges)}
        for each in (grid, qmc)
    )
    for name, each in exact.items():
        assert np.all(abs(each.value - sampled[name].value) <= each.error + 2 * sampled[name].error)


@pytest.mark.parametrize(
    "changes",
    [
        {"level_exponent": -1, "beta": 8},
        {"arrivals": ng.LogLinear(1, -0.5), "c": 0.9},
        {"arrivals": ng.PowerLaw(3, 2), "c": 1.2, "initial_defects": 3},
        {"arrivals": 0.5, "initial_defects": 0, "level_exponent": 0.5, "beta": 3},
    ],
    ids=str,
)
def test_initial_defects_and_levels_against_simulation(changes):
    assert_matches_simulation(replace(ONE_DEFECT, **changes), 6, POLICY)


def test_one_defect_with_an_age_exponent():
    model = replace(ONE_DEFECT, age_exponent=0.8, level_exponent=1.5, beta=1)
    rate = ng.evaluate_policy(model, 6, ng.Policy(2, 4, 2), COSTS, rtol=3e-4).cost_rate
    assert abs(rate.value - periodic_cost(model, 6, 2, 4)) <= 1.3 * rate.error


def mixed_cost(model, threshold, policy, tilt=0.0, nodes=10):
    """With scatter in arrivals: a Gauss rule over ξ, on the grid's totals for each unit."""
    k = model.arrival_scatter**-2
    x, weights = special.roots_genlaguerre(nodes, k - 1 - tilt)
    totals = np.zeros(5)
    for pace, weight in zip(x / k, weights * x**tilt / special.gamma(k), strict=True):
        beta = model.beta * pace**-model.scatter_link
        unit = replace(model, arrivals=model.arrivals * pace, beta=beta, arrival_scatter=0)
        totals += weight * np.array(Grid(pose(unit, threshold, policy), 3).ledger.plain)
    return cycle_cost(Totals(*totals), COSTS) / totals[1]


def test_a_wait_of_infinite_variance():
    model = ng.Model(0.4, 1.3, 1.5, max_defects=1, arrival_scatter=0.9)
    exact = mixed_cost(model, 6, POLICY, tilt=1)
    rate = ng.evaluate_policy(model, 6, POLICY, COSTS).cost_rate
    assert abs(rate.value - exact) <= 1.3 * rate.error + 1e-6 * exact
    simulated = [simulate_cycles(model, 6, POLICY, 200, seed=k).cost_rate(COSTS) for k in range(60)]
    assert sum(abs(x.value - exact) > x.error for x in simulated) <= 3


def test_a_link_that_makes_the_variance_infinite():
    """With M at the threshold and periodic inspection, a cycle is a life rounded up."""
    model = replace(ONE_DEFECT, arrival_scatter=0.75, scatter_link=1)
    k = 0.75**-2

    def inspections(pace):
        gap = 7.5 / pace
        if gap > 200:  # the mean life is then (gap + 1/2) / alpha, and rounding adds a half
            return (gap + 0.5) / 2.6 + 0.5
        return special.gammainc(2.6 * np.arange(200), gap).sum()

    mean = sum(
        integrate.quad(lambda x: inspections(x) * stats.gamma.pdf(x, k, scale=1 / k), *ends)[0]
        for ends in ((0, 0.03), (0.03, 30))
    )
    result = ng.evaluate_policy(model, 6, ng.Policy(2, 6, 2), COSTS, method="qmc", rtol=1e-2)
    length, failed = result.mean_cycle_length, result.corrective_probability
    assert abs(length.value - 2 * mean) <= 1.3 * length.error < 0.03 * length.value
    assert abs(failed.value - 1) <= 1.3 * failed.error


def test_strides_agree_with_the_grid(monkeypatch):
    model, policy = ng.Model(0.05, 0.4, 1, 1.3, 2, initial_defects=1), ng.Policy(0.6, 5, 0.5)
    grid = ng.evaluate_policy(model, 6, policy, COSTS, method="grid", rtol=1e-4)
    monkeypatch.setattr(strides, "_SLOW", 0.0)
    monkeypatch.setattr(strides, "_TOLERANCE", 1e-3)
    strided = ng.evaluate_policy(model, 6, policy, COSTS, method="qmc", rtol=2e-2)
    exact, sampled = (figures(x) | {"largest": x.largest_level_cdf(2)} for x in (grid, strided))
    for name, each in exact.items():
        assert abs(each.value - sampled[name].value) <= 1.3 * sampled[name].error, name


@pytest.mark.parametrize(
    "changes",
    [
        {"growth_scatter": 0.4},
        {"arrivals": 0.6, "c": 1.2, "age_exponent": 1.4},
        {"arrivals": ng.LogLinear(0.3, 0.1), "initial_defects": 0, "arrival_scatter": 1.2},
        {"arrivals": ng.LogLinear(0.5, -0.5), "c": 0.9, "arrival_scatter": 0.6, "scatter_link": -1},
        {"arrivals": ng.Intensity(lambda t: 1 / (1 + t) + 0.5), "initial_defects": 0}
        | {"arrival_scatter": 0.3},
        {"arrivals": ng.PowerLaw(2, 1.3), "c": 1.2, "level_exponent": 0.5, "age_exponent": 0.7}
        | {"growth_scatter": 0.3, "arrival_scatter": 0.4, "scatter_link": 0.4},
    ],
    ids=lambda changes: ",".join(changes),
)
def test_scatter_and_ageing_against_simulation(changes):
    assert_matches_simulation(replace(ONE_DEFECT, **changes), 6, POLICY, rtol=1e-2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial_defects": 0, "arrivals": 1}, "arrival_scatter of 1 .* first defect .* infinite"),
        ({"scatter_link": 0.5, "age_exponent": 0.5}, "scatter_link .* infinite"),
        ({"arrivals": ng.LogLinear(2, -1), "c": 0.6}, "c < 1 .* infinite"),
        ({"initial_defects": 0, "arrivals": ng.Intensity(np.ones_like)}, "this arrival_scatter"),
    ],
)
def test_cycles_of_infinite_mean_length_are_refused(changes, message):
    model = replace(ONE_DEFECT, arrival_scatter=1, **changes)
    with pytest.raises(ValueError, match=message):
        ng.evaluate_policy(model, 6, POLICY, COSTS)


@pytest.mark.parametrize("term", ["age_exponent", "growth_scatter", "arrival_scatter"])
def test_the_grid_and_the_kernels_density_name_what_they_refuse(term):
    model = replace(ONE_DEFECT, arrivals=1, max_defects=2, **{term: 0.5})
    with pytest.raises(ValueError, match=term):
        ng.evaluate_policy(model, 6, POLICY, COSTS, method="grid")
    with pytest.raises(ValueError, match=term):
        ng.TransitionKernel(model, POLICY).density([2])


def test_a_replaced_system_counts_as_a_new_one():
    result = ng.evaluate_policy(ONE_DEFECT, 6, POLICY, COSTS)
    replaced = result.mean_interval.value / result.mean_cycle_length.value
    assert result.count_probabilities == pytest.approx([0, 1])
    assert result.largest_level_cdf([0.9, 1, 4]).value == pytest.approx([0, replaced, 1])
    assert result.one_defect_density([0, 1, 4, 9]).value == pytest.approx([0, 1 / 3, 0])


@pytest.mark.parametrize("limit", [0, 1])
def test_a_preventive_level_that_new_defects_have_is_replacement_by_age(limit):
    def cdf(t):
        return special.gammaincc(1.3 * t, 1.5 * 5)

    cost = 50 + 300 + 100 * cdf(3) + 100 * integrate.quad(cdf, 0, 3)[0]
    policy = replace(POLICY, preventive_level=limit)
    assert ng.evaluate_policy(ONE_DEFECT, 6, policy, COSTS).cost_rate.value == pytest.approx(
        cost / 3
    )
    assert (simulate_cycles(ONE_DEFECT, 6, policy, 10).lengths == 3).all()
    assert ng.TransitionKernel(ONE_DEFECT, policy).mass_at_zero().value == 1


def test_the_commands_on_a_fitted_scenario_of_one_defect(run, refused):
    fitted = ROOT / "tests" / "data" / "release-1.0" / "fitted-one-defect.toml"
    flags = "--threshold 0.2 --first-interval 90 --preventive-level 0.16 --min-interval 30"
    flags += " --inspection 1 --preventive 20 --corrective 90 --downtime 1 --format csv"
    assert "set initial_defects" in refused("cost", fitted, *flags.split())
    stated, best = (
        {row["quantity"]: float(row["value"]) for row in rows_of(result.out)}
        for result in (
            run(*command.split(), fitted, *flags.split(), "--initial-defects", 1)
            for command in ("cost", "optimize --vary M")
        )
    )
    assert stated["count_probability_1"] == pytest.approx(1)
    assert best["cost_rate"] < stated["cost_rate"]


def test_an_intensity_is_not_called_far_ahead():
    tabulated = ng.Model(ng.Intensity(interp1d([0, 100], [1, 1])), 1, 1)
    given, right = (
        ng.evaluate_policy(model, 8, ng.Policy(5, 6, 1), COSTS, rtol=3e-3).cost_rate
        for model in (tabulated, ng.Model(1, 1, 1))
    )
    assert abs(given.value - right.value) <= given.error + right.error


def test_the_kernels_density_is_in_the_users_units():
    model = replace(ONE_DEFECT, arrivals=0.5, level_exponent=2, c=1.3)
    kernel = ng.TransitionKernel(model, POLICY)

    def f(shape, x):
        return x * stats.gamma.pdf((x**2 - 1) / 2, shape, scale=1 / 1.5)

    assert kernel.interval == 3
    assert ng.TransitionKernel(model, POLICY, [1]).interval == pytest.approx(3 * 0.9 * 0.75)
    assert kernel.density([2]).value == pytest.approx(math.exp(-1.5) * f(3.9, 2))
    joined = integrate.quad(lambda u: f(3.9 + 0.39 * u, 2) * f(1.69 * u, 1.4), 0, 3)[0]
    assert kernel.density([2, 1.4]).value == pytest.approx(0.5 * math.exp(-1.5) * joined)
    assert kernel.density([2, 0.9]).value == 0


@pytest.mark.parametrize(
    ("changes", "limit", "start"),
    [
        ({}, 4, {}),
        ({}, 4, {"levels": []}),
        ({"level_exponent": -0.5, "beta": 4, "initial_defects": 2}, 4, {"levels": [2], "age": 1}),
        ({"age_exponent": 0.7, "growth_scatter": 0.3}, 4, {"levels": [2], "defect_ages": [3]}),
        ({"arrival_scatter": 0.7, "initial_defects": 0}, 4, {}),
        ({"initial_level": 5, "initial_defects": 0}, 4, {"levels": [0.5]}),
    ],
    ids=str,
)
def test_the_kernels_distribution_against_simulation(changes, limit, start):
    model = replace(ONE_DEFECT, **{"arrivals": ng.PowerLaw(3, 1.5), "c": 1.2} | changes)
    kernel = ng.TransitionKernel(model, replace(POLICY, preventive_level=limit), **start)
    paths = simulate_paths(model, [kernel.interval], 40_000, **start)
    largest, counts = paths.levels[:, 0].max(axis=1), paths.counts[:, 0]
    replaced = largest >= limit
    assert kernel.mass_at_zero().value == pytest.approx((replaced | (counts == 0)).mean(), abs=0.01)
    largest[replaced] = model.initial_level if model.initial_defects else 0
    counts[replaced] = model.initial_defects
    for level in 0.7, 3:
        shares = [((counts == n) & (largest <= level)).mean() for n in range(4)]
        assert_allclose(kernel.joint_cdf(np.arange(4), level).value, shares, atol=0.01)


def test_plots_state_the_mass_of_new_systems_and_start_at_the_initial_level():
    result = ng.evaluate_policy(ONE_DEFECT, 6, POLICY, COSTS)
    new = result.largest_level_cdf(1).value
    ax = plot.one_defect_density(result, np.linspace(1, 4, 7))
    assert f"{new:.1%}" in ax.get_title()
    assert ax.patches[0].get_data().values.sum() / 2 == pytest.approx(1 - new)
    with pytest.raises(ValueError, match="two defects"):
        plot.two_defect_density(result, [1, 2, 4])
    ax = plot.sample_path(range(4), [[0], [0], [2], [math.inf]], threshold=6, initial_level=1)
    assert_allclose(ax.lines[0].get_ydata()[:3], [math.nan, 1, 2])
    assert ax.lines[0].get_ydata()[3] > ax.get_ylim()[1] > 6


def test_the_best_age_of_replacement_with_scatter_and_ageing():
    """One defect with growth scatter has a life whose law is the incomplete beta function."""
    model = replace(ONE_DEFECT, age_exponent=1.2, growth_scatter=0.25)

    def cdf(t):
        return special.betaincc(1.3 * t**1.2, 16, 7.5 / (7.5 + 16))

    def cost(t):
        return (350 + 100 * cdf(t) + 400 * integrate.quad(cdf, 0, t)[0]) / t

    exact = optimize.minimize_scalar(cost, bounds=(1, 9))
    rows = ng.study(
        model,
        6,
        {"preventive_level": [0]},
        task="optimum",
        policy=POLICY,
        costs=replace(COSTS, downtime=400),
        vary="first_interval",
        jobs=1,
    )
    (best,) = rows
    assert best["best_first_interval"] == pytest.approx(exact.x, rel=0.02)
    assert best["cost_rate"] == pytest.approx(exact.fun, rel=2e-4)
