"""The speed of "qmc" for policies. Usage: sampling.py [GROUP ...]"""

import sys
from functools import partial

import harness
import numpy as np
import plain
from cases import COSTS, EXAMPLE_1, POLICY, maintenance_of, references
from harness import report, seconds, timed, unit, units
from scipy import special

import nhppgp as ng
from nhppgp.quadrature._gamma_compiled import gamma_tails
from nhppgp.quadrature._gamma_table import gamma_p_inverse

SEEDS, PLAIN_CYCLES = 5, 1_000_000
sampled = partial(ng.evaluate_policy, method="qmc")


def load():
    """Compiling, or loading what was compiled, is not part of any timing."""
    sampled(EXAMPLE_1, 8, POLICY, COSTS, rtol=0.1)
    plain.cost_rate(EXAMPLE_1, 8, POLICY, COSTS, 10)


def against_plain(policy, atol):
    """The time of "qmc" in U, and how much longer plain simulation takes for the same error."""
    problem = EXAMPLE_1, 8, policy, COSTS
    runs = [timed(partial(sampled, *problem, atol=atol, seed=seed)) for seed in range(SEEDS)]
    slow, (value, error) = timed(partial(plain.cost_rate, *problem, PLAIN_CYCLES))
    assert abs(value - runs[0][1].cost_rate.value) < 1.5 * error + atol
    effort = np.mean([time * result.cost_rate.error**2 for time, result in runs])
    return np.median([time for time, _ in runs]) / unit(), slow * error**2 / effort


def example():
    time, gain = against_plain(POLICY, 0.003)
    report('"qmc" to ±0.003, example 1', time, "<=", 9, " U")
    report("... plain simulation over it, for equal error", gain, ">=", 500)
    for name, policy, atol, target in (
        ("12 periodic", ng.Policy(0.5, 6.125, 0.5), 0.003, 10),
        ("11 scheduled", ng.Policy(1.2, 6.125, 0.3, 0.95), 0.006, 25),
    ):
        gain = against_plain(policy, atol)[1]
        report(f"... the same, {name} inspections a cycle", gain, ">=", target)


def scheduled():
    for each in references("policies", lambda case: "scheduled" in case["name"]):
        (case,) = each.values
        rtol = 1e-3 if "rare" in case["name"] else 1e-4
        time = units(partial(sampled, *maintenance_of(case), rtol=rtol), 1)
        report(f"{case['name'].partition(': ')[2]}, to {rtol:g}", time, "<=", 150, " U")


def functions():
    rng = np.random.default_rng(0)
    a, y, p = rng.uniform([0, 0, 0], [10, 10, 1], (100_000, 3)).T.copy()
    for name, ours, theirs, x in (
        ("Q", gamma_tails, special.gammaincc, y),
        ("the gamma quantile", gamma_p_inverse, special.gammaincinv, p),
    ):
        gain = seconds(partial(theirs, a, x)) / seconds(partial(ours, a, x))
        report(f"{name}, SciPy's time over ours", gain, ">=", 2)


if __name__ == "__main__":
    load()
    harness.main([example, scheduled, functions], sys.argv[1:])
