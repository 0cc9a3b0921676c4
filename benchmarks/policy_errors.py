"""Whether the 99% intervals of cost rates hold with every term. Usage: policy_errors.py [GROUP]"""

import sys

import harness
import numpy as np
from cases import COSTS
from harness import report

import nhppgp as ng
from nhppgp._maintenance import pose
from nhppgp.validation import simulate_cycles

SEEDS, THRESHOLD = 5, 6


def random_problem(seed):
    """A model in which each term is present about half the time, and a policy."""
    rng = np.random.default_rng(seed)

    def perhaps(default, low, high):
        return rng.uniform(low, high) if rng.random() < 0.55 else default

    rate, q = rng.uniform(0.1, 0.8), perhaps(1, -0.5, 2)
    laws = [
        rate,
        ng.PowerLaw(1 / rate, rng.uniform(0.8, 1.6)),
        ng.LogLinear(rate, rng.uniform(-0.3, 0.05)),
        ng.Piecewise([2], [rate, rate / 2]),
    ]
    model = ng.Model(
        laws[seed % 4],
        1.0,
        rng.uniform(3, 8) * q / (THRESHOLD**q - 1),
        rng.uniform(0.9, 1.3),
        [None, 4][rng.integers(2)],
        initial_defects=rng.integers(3),
        initial_level=1,
        level_exponent=q,
        age_exponent=perhaps(1, 0.7, 1.4),
        growth_scatter=perhaps(0, 0.1, 0.5),
        arrival_scatter=perhaps(0, 0.3, 0.95),
        scatter_link=perhaps(0, -0.5, 1),
    )
    first = rng.uniform(1, 4)
    return model, ng.Policy(first, rng.uniform(3, 5.5), rng.choice([first, 0.8]), 0.9)


def coverage(kind, models, wanted):
    """Each seed against the mean of the others, and plain simulation against the mean of all."""
    sampled, simulated, seed = [], [], 0
    while len(sampled) < models:
        model, policy = random_problem(seed := seed + 1)
        try:
            if not wanted(pose(model, THRESHOLD, policy).tail_index):
                continue
        except ValueError:  # the mean length of a cycle is infinite
            continue
        options = {"method": "qmc", "rtol": 2e-2}
        rates = [
            ng.evaluate_policy(model, THRESHOLD, policy, COSTS, seed=k, **options).cost_rate
            for k in range(SEEDS)
        ]
        values, errors = np.transpose([(rate.value, rate.error) for rate in rates])
        others = (values.sum() - values) / (SEEDS - 1)
        doubt = np.sqrt((errors**2).sum() - errors**2) / (SEEDS - 1)
        sampled.append(abs(values - others) <= np.hypot(errors, doubt))
        plain = [simulate_cycles(model, THRESHOLD, policy, 2000, seed=k) for k in range(SEEDS)]
        rates = [cycles.cost_rate(COSTS) for cycles in plain]
        simulated.append([abs(rate.value - values.mean()) <= rate.error for rate in rates])
    for name, covered in ('"qmc"', sampled), ("simulation", simulated):
        label = f"cost rate by {name}, {models} models {kind}, {SEEDS} seeds each: covered"
        report(label, 100 * np.mean(covered), ">=", 97, "%")


def any_tail():
    coverage("with every term", 32, lambda _: True)


def infinite_variance():
    coverage("of infinite variance", 10, lambda tail_index: tail_index <= 2)


if __name__ == "__main__":
    harness.main([any_tail, infinite_variance], sys.argv[1:])
