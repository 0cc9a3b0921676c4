"""The method "qmc": discounting, rare failure, units and threads."""

from dataclasses import replace

import pytest
from cases import COSTS, maintenance_of, references

import nhppgp as ng
from nhppgp._maintenance.evaluate import figures
from nhppgp._maintenance.sampled import strides

DISCOUNTED = replace(COSTS, discount_rate=0.1)


def sampled(*problem, **options):
    return ng.evaluate_policy(*problem, method="qmc", **options)


def assert_agree(one, other):
    others = figures(other)
    for name, each in figures(one).items():
        assert abs(each.value - others[name].value) <= 1.3 * (each.error + others[name].error), name


@pytest.mark.parametrize("case", references("periodic", lambda case: "discount_rate" in case))
def test_the_periodic_references(case):
    result = sampled(*maintenance_of(case), rtol=3e-4)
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
    single = sampled(*problem, DISCOUNTED, rtol=1e-3)
    monkeypatch.setattr(strides, "_SLOW", 0.0)
    monkeypatch.setattr(strides, "_TOLERANCE", 1e-3)
    assert_agree(single, sampled(*problem, DISCOUNTED, rtol=1e-2))
