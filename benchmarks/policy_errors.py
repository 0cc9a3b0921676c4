"""Whether the errors of policies' figures hold. Usage: policy_errors.py [GROUP ...] [COUNT]

COUNT is the number of problems in each group. A problem that misses or raises is named on stderr.
"""

import collections
import functools
import itertools
import math
import sys

import harness
import numpy as np
from cases import COSTS
from hard_policies import FIGURES, finest_grid, hard_problem, has_grid
from harness import report

import nhppgp as ng
from nhppgp._maintenance import pose
from nhppgp.validation import simulate_cycles

SEEDS, THRESHOLD = 5, 6
SAMPLED_RTOL, TIGHTER_RTOL = 1e-2, 2e-3  # of "qmc" under test, and where it must be the truth too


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


def any_tail(count=32):
    coverage("with every term", count, lambda _: True)


def infinite_variance(count=10):
    coverage("of infinite variance", count, lambda tail_index: tail_index <= 2)


class Score:
    """How each method fares: its calls that raise, and its figures that agree with another's."""

    def __init__(self):
        self.raised, self.agreed = collections.defaultdict(list), collections.defaultdict(list)

    def evaluate(self, seed, problem, method, /, **options):
        """The figures, or None if the call raises."""
        if method == "qmc":
            options = {"rtol": SAMPLED_RTOL, "seed": seed} | options
        try:
            result = ng.evaluate_policy(*problem, method=method, **options)
        except ng.ConvergenceError as error:
            print(f"seed {seed}: {method} raises: {error}", file=sys.stderr)
            result = None
        self.raised[method].append(result is None)
        return result and [getattr(result, name) for name in FIGURES]

    def compare(self, seed, label, found, others):
        for name, one, other in (
            zip(FIGURES, found, others, strict=True) if found and others else ()
        ):
            independent = one.error_kind == other.error_kind == "ci99"
            allowed = math.hypot(one.error, other.error) if independent else one.error + other.error
            self.agreed[label, name].append(agrees := abs(one.value - other.value) <= allowed)
            if not agrees:
                both = (f"{x.value:.10g} ± {x.error:.2g} by {x.method}" for x in (one, other))
                print(f"seed {seed}: {name} is", " but ".join(both), file=sys.stderr)

    def report(self):
        for (label, name), agreed in sorted(self.agreed.items()):
            what = f"{label}, `{name}`: within the errors, of {len(agreed)}"
            report(what, 100 * np.mean(agreed), ">=", 97 if "qmc" in label else 100, "%")
        for method, raised in sorted(self.raised.items()):
            report(f'"{method}": calls that raise, of {len(raised)}', sum(raised), "<=", 0)


def rare_failures(count=200):
    """Each method against the best truth at hand: the sweep, a finer grid, or a tighter run."""
    score = Score()
    for seed in range(count):
        periodic = seed // 8 % 2 == 0  # so that each kind meets all the caps, which repeat after 8
        problem = hard_problem(seed, periodic=periodic)
        grid = score.evaluate(seed, problem, "grid") if has_grid(*problem) else None
        if periodic:
            truth = score.evaluate(seed, problem, "sweep")
            if problem[0].max_defects == 1:  # the finest grid is then the more accurate
                score.compare(seed, '"sweep"', truth, finest_grid(*problem))
        elif grid:
            truth = finest_grid(*problem)
            if truth and truth[0].value == grid[0].value:  # the call has gone as far itself
                truth = None
        else:
            truth = score.evaluate(seed, problem, "qmc", rtol=TIGHTER_RTOL, seed=seed + count)
        score.compare(seed, '"grid"', grid, truth)
        score.compare(seed, '"qmc"', score.evaluate(seed, problem, "qmc"), truth or grid)
    score.report()


def three_methods(count=100):
    """Periodic problems that all three take."""
    score = Score()
    for seed in range(1000, 1000 + count):
        problem = hard_problem(seed, periodic=True, caps=(1, 2, 3))
        found = {x: score.evaluate(seed, problem, x) for x in ("sweep", "grid", "qmc")}
        for one, other in itertools.combinations(found, 2):
            score.compare(seed, f'"{one}" and "{other}"', found[one], found[other])
    score.report()


if __name__ == "__main__":
    counts = [int(word) for word in sys.argv[1:] if word.isdigit()]
    groups = [
        functools.update_wrapper(functools.partial(group, *counts[-1:]), group)
        for group in (any_tail, infinite_variance, rare_failures, three_methods)
    ]
    harness.main(groups, [word for word in sys.argv[1:] if not word.isdigit()])
