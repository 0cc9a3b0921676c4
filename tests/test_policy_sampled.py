"""The method "qmc": discounting, rare failure, units and threads."""

from dataclasses import astuple, replace
from importlib import import_module

import numpy as np
import pytest
from cases import COSTS, EXAMPLE_1, POLICY, maintenance_of, references
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import nhppgp as ng
from nhppgp._maintenance.evaluate import pose
from nhppgp._maintenance.evaluation import figures
from nhppgp._maintenance.sampled import replicates, steered, strides

DISCOUNTED = replace(COSTS, discount_rate=0.1)


def sampled(*problem, **options):
    return ng.evaluate_policy(*problem, method="qmc", **options)


def assert_agree(one, other):
    others = figures(other)
    for name, each in figures(one).items():
        assert abs(each.value - others[name].value) <= 1.3 * (each.error + others[name].error), name


@pytest.mark.parametrize("case", references("periodic"))
def test_the_periodic_references(case):
    result = sampled(*maintenance_of(case), rtol=1e-3)
    for name in "cost_rate", "corrective_probability":
        estimate = getattr(result, name)
        assert abs(estimate.value - case[name]) <= 1.3 * estimate.error < 0.02 * case[name]


@pytest.mark.parametrize("scatter", [0, 0.5])
def test_a_discounted_wait_is_the_same_summed_or_drawn(scatter):
    """A constant rate has the wait for the first defect summed, and any other law has it drawn."""
    summed, drawn = (
        sampled(
            ng.Model(law, 1, 1, 1.1, 4, arrival_scatter=scatter),
            8,
            ng.Policy(4, 5, 1, 0.9),
            DISCOUNTED,
            rtol=2e-3,
        )
        for law in (0.1, ng.Piecewise([1], [0.1, 0.1]))
    )
    assert_agree(summed, drawn)


def test_strides_are_discounted_as_single_intervals_are(monkeypatch):
    problem = ng.Model(0.05, 0.4, 1, 1.3, 2, initial_defects=1), 6, ng.Policy(0.6, 5, 0.5)
    single = sampled(*problem, DISCOUNTED, rtol=3e-3)
    monkeypatch.setattr(strides, "_SLOW", 0.0)
    monkeypatch.setattr(strides, "_TOLERANCE", 1e-3)
    assert_agree(single, sampled(*problem, DISCOUNTED, rtol=2e-2))


@pytest.mark.parametrize("case", references("policies", lambda case: "cost_rate" in case))
def test_rare_and_costly_failures_lie_within_their_errors(case):
    result = sampled(*maintenance_of(case), rtol=1e-3)
    for name in "cost_rate", "corrective_probability":
        estimate = getattr(result, name)
        assert abs(estimate.value - case[name]) <= 1.3 * estimate.error < 0.02 * case[name]


@pytest.mark.parametrize(
    "model",
    [
        ng.Model(0.5, 4, 1, 1.15, 8),
        ng.Model(1, 4, 1, 1.3, 3),
        ng.Model(ng.PowerLaw(2, 1.5), 8, 1),
        ng.Model(0.7, 4, 1, 1.1, 6, initial_defects=2),
    ],
    ids=["a burst", "a cap", "a changing intensity", "initial defects"],
)
def test_steering_toward_rare_failure_agrees_with_the_sweep(model):
    problem = model, 45, ng.Policy(1, 8, 1), DISCOUNTED
    exact, result = ng.evaluate_policy(*problem, method="sweep"), sampled(*problem, rtol=1e-2)
    assert exact.corrective_probability.value < 1e-5
    assert result.downtime.error < 0.15 * result.downtime.value
    assert_agree(exact, result)


@pytest.mark.parametrize(
    "terms",
    [
        {"age_exponent": 1.2, "growth_scatter": 0.1},
        {"arrival_scatter": 0.5, "scatter_link": 1, "arrivals": ng.LogLinear(0.3, 0.05)},
        {"c": 0.9, "max_defects": 4, "arrivals": ng.Intensity(lambda t: 1 + np.sin(t))},
    ],
    ids=lambda terms: ",".join(terms),
)
def test_steering_adds_no_bias_under_any_term(monkeypatch, terms):
    model = replace(ng.Model(0.5, 2, 1, 1.1), **terms)
    results = []
    for needed in False, True:
        monkeypatch.setattr(steered, "needs_steering", lambda _, needed=needed: needed)
        policy = ng.Policy(2, 5, 1, 0.9, schedule_level=8)
        results.append(sampled(model, 12, policy, DISCOUNTED, rtol=2e-2))
    assert results[0].downtime != results[1].downtime
    assert_agree(*results)


def test_results_and_errors_do_not_depend_on_the_units():
    def in_units(time, level, money):
        model = ng.Model(0.5 / time, 3 / time, 1 / level, 1.05)
        policy = ng.Policy(2 * time, 12 * level, time, 0.9)
        costs = ng.Costs(money, 5 * money, 1e7 * money, money / time, discount_rate=0.02 / time)
        result = sampled(model, 40 * level, policy, costs, rtol=1e-2)
        scales = {"cost_rate": money / time, "corrective_probability": 1, "downtime": time}
        return [np.divide(astuple(getattr(result, x))[:2], scales[x]) for x in scales]

    assert_allclose(in_units(1e-5, 3e4, 7e5), in_units(1e5, 1e-5, 1e-4), rtol=1e-4)


def test_a_failure_too_rare_to_find_still_has_an_error():
    result = sampled(ng.Model(1, 1, 1), 2000, ng.Policy(2, 3, 1), COSTS, rtol=1e-2)
    assert result.corrective_probability.value == 0 < result.corrective_probability.error < 1e-15
    assert 0 < result.downtime.error < 1e-15


def test_threads_leave_every_digit_and_progress_rises_to_one(monkeypatch):
    module, problem = import_module(replicates.__module__), pose(EXAMPLE_1, 8, POLICY)
    monkeypatch.setattr(module, "_THREADED_FROM", 1)

    def excess(runs):
        return runs.ratio(lambda x: x.plain.failures).error / 3e-4

    ledgers, shares = [], []
    for threads in 1, 3:
        monkeypatch.setattr(module, "_threads", lambda threads=threads: threads)
        shares.clear()
        ledgers.append([x.ledger for x in replicates(problem, 0, excess, shares.append).visits])
    assert ledgers[0] == ledgers[1]
    assert shares == sorted(shares)
    assert 0 < shares[0] < 0.1 < shares[-2] < shares[-1] == 1


def test_a_study_keeps_to_one_thread():
    with threadpool_limits(1):
        assert vars(import_module(replicates.__module__))["_threads"]() == 1
