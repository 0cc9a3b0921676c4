"""Seeded random policies where failure can be rare and very costly, and what is true of them."""

import math

import numpy as np

import nhppgp as ng
from nhppgp._maintenance import pose
from nhppgp._maintenance.grid import Grid, supports
from nhppgp._maintenance.ledger import cycle_cost

FIGURES = ("cost_rate", "corrective_probability", "downtime")
CAPS = (1, 2, None, 1, 2, None, 3, None)
# Three defects at a high order take many seconds, so they get a lower preventive level.
HIGHEST_LEVEL = {1: 150, 2: 50, 3: 12, None: 40}
# The order, and the parts of each cell, of the grids that serve as truths.
FINEST = {1: (10, 2), 2: (8, 1), 3: (6, 1)}


def hard_problem(seed, *, periodic, caps=CAPS):
    """The arguments of ``evaluate_policy``, in units of time, level and money from 1e-5 to 1e5."""
    rng = np.random.default_rng([seed, periodic])

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def sometimes(chance, value, otherwise):
        return value if rng.random() < chance else otherwise

    time, level, money = (spread(1e-5, 1e5) for _ in range(3))
    cap = caps[seed % len(caps)]
    # In units of 1 / β: M, what a lone defect gains in the first interval, and the threshold,
    # which such a step from M misses by this many standard deviations.
    limit = spread(1, HIGHEST_LEVEL[cap])
    step, deviations = limit * spread(0.08, 1.5), rng.uniform(0, 6)
    beyond = step * min(deviations, 1) + deviations * math.sqrt(step) + deviations**2 / 2
    threshold = limit + sometimes(0.05, 0, beyond)

    rate = spread(0.02, 3 if cap else 1) / time
    changing = ng.PowerLaw(1 / rate, spread(0.7, 1.6))
    c = rng.choice([1, spread(1, 1.1), spread(0.5, 2) if cap else spread(1, 1.3)])
    arrivals = rate if cap else sometimes(0.3, changing, rate)
    q = sometimes(0.2, spread(0.5, 2.5), 1)
    terms = {"initial_defects": sometimes(0.2, 1, 0), "level_exponent": q}
    model = ng.Model(arrivals, step / time, q / level**q, c, cap, **terms)
    limit, threshold = (level * x ** (1 / q) for x in (limit, threshold))

    policy = ng.Policy(
        time,
        sometimes(0.04, 0, limit),
        time * (1 if periodic else spread(0.15, 0.9)),
        1 if periodic else rng.uniform(0.7, 1),
        schedule_level=sometimes(0.3, limit * spread(0.3, 3), None),
    )
    corrective = sometimes(0.5, spread(1e7, 1e9), spread(30, 1e7))
    downtime = corrective * spread(1e-6, 1) / time
    costs = ng.Costs(
        *(money * x for x in (1, spread(2, 30), corrective, downtime)),
        discount_rate=sometimes(0.3, spread(1e-3, 1) / time, 0),
    )
    return model, threshold, policy, costs


def has_grid(model, threshold, policy, costs):
    return supports(pose(model, threshold, policy))


def finest_grid(model, threshold, policy, costs):
    """The figures on a finer grid than ``evaluate_policy`` mostly needs, or None if there is none.

    Their errors hold only what no order would remove.
    """
    problem = pose(model, threshold, policy, discount=costs.discount_rate)
    if not problem.limit:
        return None
    try:
        grid = Grid(problem, *FINEST[model.max_defects])
    except ng.ConvergenceError:  # past the size limit
        return None
    length = grid.ledger.discounted.length
    values, errors = (
        (cycle_cost(discounted, costs) / length, plain.failures, plain.downtime)
        for plain, discounted in (grid.ledger, grid.doubt)
    )
    return [ng.Estimate(*x, "estimate", "finest grid") for x in zip(values, errors, strict=True)]
