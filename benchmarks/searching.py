"""The speed of the search for a policy, and what it finds. Usage: searching.py [GROUP ...]"""

import sys
from dataclasses import replace
from functools import partial

import harness
import numpy as np
from cases import COSTS, EXAMPLE_1, EXAMPLE_2, POLICY, maintenance_of, references
from harness import report, timed, unit
from scipy import optimize, stats  # noqa: F401  (imports are not part of any timing)

import nhppgp as ng
from nhppgp.validation import _paper as paper

FIELDS = "first_interval", "preventive_level", "count_factor"


def search(name, problem, target, **options):
    """Report the time of a search, and what it saves on the problem's own policy."""
    stated = ng.evaluate_policy(*problem, rtol=1e-4).cost_rate  # which also compiles
    time, best = timed(partial(ng.optimize_policy, *problem, **options))
    report(f"optimising {name}", time / unit(), "<=", target, " U")
    saving = stated.value - stated.error - best.cost_rate.value - best.cost_rate.error
    report("... saving on the stated policy, less both errors", saving, ">=", 0)


def optimisation():
    examples = (1, EXAMPLE_1, POLICY, COSTS), (2, EXAMPLE_2, *paper.EXAMPLE_2.maintenance)
    for k, model, policy, costs in examples:
        for cap, reading in (None, "no cap"), (3, "three defects"):
            problem = replace(model, max_defects=cap), 8, policy, costs
            target = 100 if (k, cap) == (1, None) else 400 * k
            search(f"example {k}, {reading}", problem, target, vary=FIELDS[: k + 1])


def slow():
    for each in references("policies", lambda case: case["name"].startswith("slow to optimise")):
        search(f'"{each.id.split(": ")[1]}"', maintenance_of(*each.values), 300)


def random_problem(seed):
    """One defect, for which the grid is quick, in any units. Some fail rarely, some discount."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    barrier, (time, level, money) = spread(3, 80), (spread(1e-4, 1e4) for _ in range(3))
    life, preventive = barrier * time, money * spread(3, 50)
    model = ng.Model(spread(1, 10) / life, 1 / time, 1 / level, 1, 1, initial_defects=seed % 2)
    corrective = preventive * (spread(1.3, 10) if seed % 3 else spread(1e3, 1e7))
    downtime, discount = preventive * spread(1, 30) / life, 0.3 / life if seed % 4 == 3 else 0
    costs = ng.Costs(money, preventive, corrective, downtime, discount_rate=discount)
    return model, barrier * level, {"min_interval": life * spread(0.02, 0.1)}, costs


def regret(seed):
    """How much less a long search on the public cost rate finds, relatively."""
    model, threshold, _, costs = problem = random_problem(seed)
    best = ng.optimize_policy(*problem)

    def rate(values):
        policy = replace(best.policy, **dict(zip(best.bounds, values, strict=True)))
        return ng.evaluate_policy(model, threshold, policy, costs, rtol=1e-5).cost_rate.value

    bounds = list(best.bounds.values())
    start = optimize.direct(rate, bounds, maxfun=150).x
    options = {"method": "Nelder-Mead", "bounds": bounds, "options": {"maxfev": 60}}
    return best.cost_rate.value / optimize.minimize(rate, start, **options).fun - 1


def quality():
    report("the greatest regret in 4 random problems", max(map(regret, range(4))), "<=", 1e-4)


if __name__ == "__main__":
    harness.main([optimisation, slow, quality], sys.argv[1:])
