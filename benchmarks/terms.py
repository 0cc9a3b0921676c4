"""Whether the errors hold with curved growth and scatter. Usage: terms.py [GROUP ...]"""

import sys
from dataclasses import replace

import harness
import numpy as np
from cases import random_setting
from harness import report


def with_scatter(seed, cap=None):
    """A random model at c = 1 with one or both kinds of scatter, its start and some times."""
    model, threshold, levels, age, t = random_setting(seed, cap)
    growth, arrivals = np.exp(np.random.default_rng([seed, 1]).uniform(-3, [0, 1]))
    kinds = [{"growth_scatter": growth}, {"arrival_scatter": arrivals}]
    terms = [*kinds, kinds[0] | kinds[1]][seed // 4 % 3]
    return replace(model, c=1, **terms), (threshold, levels, age), t * np.array([0.02, 0.3, 1, 2])


def scatter():
    """The sweep, with its batch and its birth process, against the closed form."""
    worst = 0.0
    for seed in range(60):
        model, start, t = with_scatter(seed)
        life = model.first_passage(*start)
        for of in ("sf", "cdf") if seed % 5 == 0 else ("sf",):
            closed, swept = life.estimate(t, of), life.estimate(t, of, "sweep")
            ratio = (abs(closed.value - swept.value) / (closed.error + swept.error + 1e-300)).max()
            worst = max(worst, ratio)
    report("sweep with scatter, 60 models: worst gap over reported errors", worst, "<=", 1)


def ageing():
    """The sampled integrals just beside c = 1, against the closed form at c = 1."""
    covered = []
    for seed in range(100):
        model, (threshold, levels, age), t = with_scatter(seed, cap=[None, 6][seed % 2])
        b = float(np.exp(np.random.default_rng([seed, 2]).uniform(-1, 0.7)))
        plain = {"growth_scatter": 0, "arrival_scatter": 0} if seed % 3 or seed % 2 else {}
        model = replace(model, age_exponent=b, **plain)
        closed, sampled = (
            replace(model, c=c).first_passage(threshold, levels, age, defect_ages=levels)
            for c in (1, 1 + 1e-12)
        )
        for of in ("sf", "pdf") if seed % 4 < 2 else ("sf",):
            tolerance = {"atol": 3e-4} if of == "sf" else {"atol": 1e-4 / t[2], "rtol": 1e-2}
            found = sampled.estimate(t[2], of, seed=seed, **tolerance)
            exact = closed.estimate(t[2], of)
            covered.append(abs(found.value - exact.value) <= found.error + exact.error)
    name = f"age exponent by sampling, {len(covered)} values of sf and pdf: covered"
    report(name, 100 * np.mean(covered), ">=", 97, "%")


if __name__ == "__main__":
    harness.main([scatter, ageing], sys.argv[1:])
