"""The long runs that test whether reported errors hold. Usage: accuracy.py [GROUP ...]"""

import sys
from dataclasses import replace
from functools import partial

import harness
import mpmath
import numpy as np
from cases import (
    COSTS,
    EXAMPLE_1,
    POLICY,
    independent_chf,
    random_problem,
    random_setting,
    simulated_records,
)
from harness import report

import nhppgp as ng


def sweep():
    """Against the closed form at c = 1, from the far left tail to the far right."""
    worst = 0.0
    for seed in range(200):
        model, threshold, *start, t = random_setting(seed)
        model = replace(model, c=1)
        times = t * np.array([1e-4, 0.3, 1, 3])
        chf = np.array([independent_chf(model, threshold, x, *start) for x in times])
        for name, exact in ("sf", np.exp(-chf)), ("cdf", -np.expm1(-chf)):
            result = model.first_passage(threshold, *start).estimate(times, name, "sweep")
            rounding = 1e-13 * chf * np.exp(-chf) + 1e-300  # of the closed form's own integral
            worst = max(worst, (abs(result.value - exact) / (result.error + rounding)).max())
    report("sweep, 200 models: worst true over reported error", worst, "<=", 1)


def literal():
    """Against the sweep, whose own error counts against the method."""
    for method in ("adaptive", "simplex"):
        ratios, gaps = [], []
        for seed in range(200):
            life, t = random_problem(seed, cap=3)
            result, exact = life.estimate(t, method=method), life.estimate(t, method="sweep")
            gaps.append(abs(result.value - exact.value))
            ratios.append(gaps[-1] / (result.error + exact.error))
        report(
            f'"{method}", 200 models of three defects: worst gap over reported errors',
            max(ratios),
            "<=",
            1,
        )
        report("... largest gap to the sweep", max(gaps), "<=", 1e-11)
    for method in ("adaptive", "simplex", "qmc"):
        covered = 0
        for seed in range(200):
            life, t = random_problem(seed)
            result = life.estimate(t, method=method, atol=1e-4, seed=seed)
            covered += abs(result.value - life.sf(t)) <= result.error + 1e-12
        report(f'"{method}", 200 models without a cap: covered', covered / 2, ">=", 97, "%")


def limits():
    """At the limits on size, against the closed form at c = 1."""
    for name, rate, threshold, t in (
        ("19,900 expected defects", 1990, 25, 10),
        ("β × threshold = 10,000", 0.001, 10_000, 10_500),
        ("4,850 defects and β × threshold = 5,000", 1, 5000, 4850),
    ):
        model = ng.Model(rate, 1, 1, 1)
        time, sf = harness.timed(partial(model.first_passage(threshold).estimate, t, "sf", "sweep"))
        gap = abs(sf.value - np.exp(-independent_chf(model, threshold, t)))
        report(f"sweep, {name}, in {time:.0f} s: true error", gap, "<=", 1e-12)


def digits():
    life = ng.Model(1, 1, 1, "1.01").first_passage(8)
    with mpmath.workdps(60):
        gap = abs(life.sf_mp("6.6", 30) - life.sf_mp("6.6", 45))
    report("`sf_mp`, example 1: 30 digits against 45", float(gap), "<=", 1e-30)


def policy():
    capped = replace(EXAMPLE_1, max_defects=3)
    exact = ng.evaluate_policy(capped, 8, POLICY, COSTS).cost_rate.value
    # Without a cap the reference value has a standard error of 0.0005, a tenth of the tolerance.
    for name, model, truth in ("three defects", capped, exact), ("no cap", EXAMPLE_1, 63.900447):
        rates = [
            ng.evaluate_policy(model, 8, POLICY, COSTS, method="qmc", atol=0.01, seed=k).cost_rate
            for k in range(200)
        ]
        covered = sum(abs(rate.value - truth) <= rate.error for rate in rates)
        report(f'cost rate by "qmc", {name}, 200 seeds: covered', covered / 2, ">=", 97, "%")


def fitting():
    truth = {"arrivals": 0.5, "alpha": 1.0, "beta": 1.0, "c": 1.2}
    fleets = (
        simulated_records(ng.Model(**truth), [2, 4, 6, 8, 10], 50, seed) for seed in range(100)
    )
    fits = [ng.fit(ng.read_inspections(columns), resolution=1e-300) for columns in fleets]
    for name, value in truth.items():
        estimates = np.array([fitted.parameters[name] for fitted in fits])
        bias = abs(estimates.mean() - value) / estimates.std()
        report(f"{name}, 100 fleets of 50 units: bias over spread", bias, "<=", 0.3)
        covered = sum(
            low <= value <= high for low, high in (fitted.interval(name) for fitted in fits)
        )
        report("... covered by the 95% profile interval", covered, ">=", 89, "%")


if __name__ == "__main__":
    harness.main([sweep, limits, literal, digits, policy, fitting], sys.argv[1:])
