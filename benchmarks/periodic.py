"""Periodic inspection by "sweep": its speed, and its errors under scatter. Usage: [GROUP]"""

import json
import sys
from dataclasses import replace

import harness
import numpy as np
from cases import COSTS, maintenance_of
from harness import ROOT, report, units
from scipy import special

import nhppgp as ng

NODES = 40  # of a Gauss rule over a unit's factor


def speed():
    files = (ROOT / "tests" / "data" / f"{name}.json" for name in ("periodic", "policies"))
    for case in (case for path in files for case in json.loads(path.read_text())):
        if case["name"] == "periodic" or case["name"].startswith("slow: periodic"):
            time = units(lambda case=case: ng.evaluate_policy(*maintenance_of(case)))
            report(
                f'"{case["name"]}" to 1e-8', time, "<=", 30 if "slow" in case["name"] else 20, " U"
            )


def scatter():
    """Against a Gauss rule over units without scatter, which shares no code with the average."""
    policy, plain = ng.Policy(3, 4, 3), ng.Model(0.7, 1, 1, 1.15, 3, initial_defects=1)
    variants = {
        "growth_scatter": lambda x: replace(plain, beta=x),
        "arrival_scatter": lambda x: replace(plain, arrivals=0.7 * x),
        "scatter_link": lambda x: replace(plain, arrivals=0.7 * x, beta=x**-0.5),
    }
    for name, unit in variants.items():
        terms = {"arrival_scatter": 0.25, name: 0.5} if name == "scatter_link" else {name: 0.25}
        rate = ng.evaluate_policy(
            replace(plain, **terms), 6, policy, COSTS, method="sweep"
        ).cost_rate
        nodes, weights = special.roots_genlaguerre(NODES, 15)
        sums = np.zeros(2)
        for x, weight in zip(nodes / 16, weights / weights.sum(), strict=True):
            if weight > 1e-15:
                each = ng.evaluate_policy(unit(x), 6, policy, COSTS, rtol=1e-10)
                sums += weight * each.mean_cycle_length.value * np.array([each.cost_rate.value, 1])
        gap = abs(rate.value - sums[0] / sums[1])
        report(f"{name}: the gap over the reported error", gap / rate.error, "<=", 1)


if __name__ == "__main__":
    harness.main([speed, scatter], sys.argv[1:])
