"""What each task costs, how that grows, and how it compares: the tables of docs/benchmarks.md.

Usage: costs.py [--write] [TABLE ...]. With --write, the tables replace those in the page.
"""

import os

# Before NumPy loads. On one thread, processor time is what a user waits on an idle machine.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import platform
import re
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numba
import numpy as np
import plain
from cases import COSTS, EXAMPLE_1, EXAMPLE_2, EXAMPLES, POLICY
from error_against_time import THRESHOLD, T, by_nquad
from harness import ROOT
from scipy import special
from surpyval.degradation import GammaProcess, GammaProcessModel

import nhppgp as ng
from nhppgp.validation import simulate_inspections

PAGE = ROOT / "docs" / "benchmarks.md"
QUICK = 0.3  # seconds. A quicker call is repeated, since loading code may be most of its first run
REPEATS = 3
PLAIN_SIZE = 1_000_000

TIMES = np.linspace(0, 15, 200)
ONE_DEFECT = ng.Model(0, 1, 1, initial_defects=1)
CAPPED = replace(EXAMPLE_1, max_defects=3)
SCATTERED = replace(EXAMPLE_1, growth_scatter=0.25, arrival_scatter=0.8)
PERIODIC = ng.Policy(2, 6.125, 2)
PITS, PIT_GAUGE = ng.Model(0.5, 1.2, 2.5, 1.15), ng.Gauge(sd=0.25, limit=0.6)
PIPE, PIPE_GAUGE = (
    ng.Model(0.08, 0.08, 0.19, arrival_scatter=2.5),
    ng.Gauge(sd=7.8, limit=9.5, step=1),
)


def clock():
    """Processor time, with that of finished subprocesses."""
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def measure(call):
    """The seconds that a call takes, and its result."""

    def once():
        start = clock()
        result = call()
        return clock() - start, result

    seconds, result = once()
    if seconds < QUICK:
        seconds = float(np.median([once()[0] for _ in range(REPEATS)]))
    return seconds, result


def duration(seconds):
    """To two digits, in the largest unit that fits."""
    if seconds > 365 * 86_400:
        return "over a year"
    units = ("h", 3600), ("min", 60), ("s", 1)
    name, size = next((unit for unit in units if seconds >= unit[1]), ("ms", 1e-3))
    return f"{float(f'{seconds / size:.2g}'):,.10g} {name}"


def cost(call):
    return duration(measure(call)[0])


def small(number):
    return f"{float(number):.0e}".replace("e-0", "e-") if number else "0"


def warm_up():
    """Compile, or load what was compiled, so that no table pays for it."""
    SCATTERED.first_passage(8).sf(5)
    ng.evaluate_policy(EXAMPLE_1, 8, POLICY, COSTS, method="qmc", rtol=0.1)
    plain.cost_rate(EXAMPLE_1, 8, POLICY, COSTS, 10)
    simulated_sf(EXAMPLE_2, 10)
    records = simulate_inspections(PITS, [2, 4], 10, gauge=PIT_GAUGE)
    ng.assess(
        ng.fit(records, gauge=PIT_GAUGE, fixed={"c": 1}).model, 6, records, 2, gauge=PIT_GAUGE
    )


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = "nhppgp", "NumPy", "SciPy", "Numba", "SurPyval"
    shapes = np.linspace(0.01, 30, 10**6)
    yield "Processor", "Software", "U"
    yield (
        named[1] if named else platform.processor(),
        ", ".join(
            [f"Python {platform.python_version()}", *(f"{x} {version(x)}" for x in packages)]
        ),
        cost(lambda: special.gammainc(shapes, 8.0)),
    )


def lives():
    def curve(model, times=TIMES):
        return cost(lambda: model.first_passage(8).sf(times))

    def life(model=EXAMPLE_1):
        return model.first_passage(8)

    exact = replace(EXAMPLE_1, c="1.01")
    command = [sys.executable, "-m", "nhppgp.cli", "table", EXAMPLES / "maintenance-1.toml"]
    yield "Task", "Accuracy", "Time"
    yield "`sf` at 200 times", "1e-12", curve(EXAMPLE_1)
    yield "... at c = 1", "1e-12", curve(replace(EXAMPLE_1, c=1))
    yield "... with growth scatter 0.25", "1e-10", curve(replace(EXAMPLE_1, growth_scatter=0.25))
    yield "... and arrival scatter 0.8", "1e-10", curve(SCATTERED)
    linked = replace(EXAMPLE_1, arrival_scatter=0.3, scatter_link=1)
    yield "... with arrival scatter 0.3 and a link of 1", "1e-10", curve(linked)
    ageing = replace(EXAMPLE_1, age_exponent=0.6)
    yield "`sf` at 20 times, with an age exponent of 0.6", "1e-4", curve(ageing, TIMES[::10])
    yield "`mean`", "1e-9 relative", cost(lambda: life().mean())
    yield "`ppf` at 1%, 10% and 50%", "1e-12", cost(lambda: life().ppf([0.01, 0.1, 0.5]))
    rare = cost(lambda: EXAMPLE_1.first_passage(60).cdf([0.5, 2, 5]))
    yield "`cdf` at three times where it is under 1e-20", "1e-9 relative", rare
    yield "`sf_mp` at t = 6.6", "30 digits", cost(lambda: life(exact).sf_mp("6.6", 30))
    yield "`enclose` at t = 6.6", "proved to 1e-10", cost(lambda: life(exact).enclose("6.6"))
    table = cost(partial(subprocess.run, command, check=True, capture_output=True))
    yield "`nhppgp table`, with Python's start", "1e-12", table


def policies():
    def evaluated(name, model, policy, method):
        call = partial(ng.evaluate_policy, model, 8, policy, COSTS, method=method)
        seconds, result = measure(call)
        error = result.cost_rate.error / result.cost_rate.value
        return name, f'`"{method}"`', small(error), duration(seconds)

    def searched(name, model, held, **options):
        seconds, best = measure(partial(ng.optimize_policy, model, 8, held, COSTS, **options))
        rate = best.cost_rate
        return name, f'`"{rate.method}"`', small(rate.error / rate.value), duration(seconds)

    yield "Task", "Method", "Relative error", "Time"
    yield evaluated("cost rate, inspecting every 2", EXAMPLE_1, PERIODIC, "sweep")
    yield evaluated("... the same", EXAMPLE_1, PERIODIC, "qmc")
    yield evaluated("cost rate of the paper's policy", EXAMPLE_1, POLICY, "qmc")
    yield evaluated("... with both scatters", SCATTERED, POLICY, "qmc")
    yield evaluated("... with three defects at most", CAPPED, POLICY, "grid")
    yield evaluated("... the same", CAPPED, POLICY, "qmc")
    yield searched("the best T and M", EXAMPLE_1, POLICY)
    yield searched("... with three defects at most", CAPPED, POLICY)
    yield searched("... with periodic inspection", EXAMPLE_1, None, periodic=True)
    three = "first_interval", "preventive_level", "count_factor"
    yield searched("the best T, M and k", EXAMPLE_1, POLICY, vary=three)


def pits(size, gauge=None):
    return simulate_inspections(PITS, [2, 4, 6, 8], size, gauge=gauge)


def exact_fit(records, **options):
    """The resolution is for increments so small that they vanish beside their level."""
    return ng.fit(records, resolution=1e-14, **options)


def records():
    def in_full(fitted):
        return str(fitted), [fitted.interval(name) for name in fitted.standard_errors]

    exact, noisy = pits(100), pits(100, PIT_GAUGE)
    tally = simulate_inspections(PIPE, [38, 45], 800, gauge=PIPE_GAUGE, tracked=False)
    fit_tally = partial(ng.fit, tally, gauge=PIPE_GAUGE, free=["arrival_scatter"], fixed={"c": 1})
    fitted = exact_fit(exact)

    def assessed(model, fleet=exact, **options):
        return cost(partial(ng.assess, model, 6, fleet, 2, **options))

    yield "Task", "Time"
    yield "`fit`, 100 units", cost(lambda: exact_fit(exact))
    yield "... with every interval, check and test", cost(lambda: in_full(exact_fit(exact)))
    yield '... with `free="auto"`', cost(lambda: exact_fit(exact, free="auto"))
    held = cost(lambda: ng.fit(noisy, gauge=PIT_GAUGE, fixed={"c": 1}))
    yield "... through a gauge, with c held at 1", held
    yield "... through a gauge, with c free", cost(lambda: ng.fit(noisy, gauge=PIT_GAUGE))
    yield "`assess`, 100 units", assessed(PITS)
    yield "... with the bands of a fit", assessed(fitted)
    yield "... with a power-law intensity", assessed(replace(PITS, arrivals=ng.PowerLaw(3, 1.5)))
    varied = replace(PITS, growth_scatter=0.25, arrival_scatter=0.8)
    yield "... with both scatters", assessed(varied)
    yield "... through a gauge", assessed(PITS, noisy, gauge=PIT_GAUGE)
    yield (
        "`assess`, 20 units, with an age exponent",
        assessed(replace(PITS, age_exponent=0.7), pits(20)),
    )
    seconds, line = measure(fit_tally)
    yield "`fit`, a tally of 800 joints", duration(seconds)
    yield "`assess`, that tally, with bands", cost(partial(ng.assess, line, 80, tally, 10))


def growth():
    def row(task, what, sizes, call_for):
        labels = (f"{size:,}" if size >= 1 else small(size) for size in sizes)
        times = (cost(call_for(size)) for size in sizes)
        return task, what, " → ".join(labels), " → ".join(times)

    def at_times(count):
        return lambda: EXAMPLE_1.first_passage(8).sf(np.linspace(15, 0, count))

    def with_defects(count):
        return lambda: ng.Model(count / 10, 1, 1, 1.001).first_passage(20).sf([3, 6, 10])

    def with_threshold(z):
        return lambda: ng.Model(8 / z, 1, 1, 1.01).first_passage(z).sf(z * TIMES / 8)

    def inspecting(method):
        def call_for(count):
            policy = ng.Policy(6 / count, 6.125, 6 / count)
            return partial(ng.evaluate_policy, EXAMPLE_1, 8, policy, COSTS, method=method)

        return call_for

    def sampled_to(rtol):
        return partial(ng.evaluate_policy, EXAMPLE_1, 8, POLICY, COSTS, method="qmc", rtol=rtol)

    def assessing(size):
        return partial(ng.assess, PITS, 6, simulate_inspections(PITS, [6], size), 2)

    yield "Task", "As this grows", "Sizes", "Times"
    yield row("`sf`", "values of t", (1, 200, 20_000), at_times)
    yield row("`sf`", "expected defects", (10, 100, 1000), with_defects)
    yield row("`sf`", "β × threshold", (8, 80, 800), with_threshold)
    yield row('`"sweep"`', "inspections a cycle", (3, 12, 48), inspecting("sweep"))
    yield row('`"qmc"`', "inspections a cycle", (3, 12, 48), inspecting("qmc"))
    yield row('`"qmc"`', "`rtol`", (1e-3, 1e-4, 2e-5), sampled_to)
    yield row("`fit`", "units", (20, 200, 2000), lambda size: partial(exact_fit, pits(size)))
    yield row("`assess`", "units", (1000, 10_000, 100_000), assessing)


@numba.njit
def _survivors(rng, size, rate, alpha, c, cap, barrier):
    """Draw each system's arrivals up to T, and then one gamma level for each defect."""
    survivors, born = 0, np.empty(1000)
    for _ in range(size):
        count, now = 0, rng.standard_exponential() / rate
        while now < T and count < cap:
            born[count], count, now = now, count + 1, now + rng.standard_exponential() / rate
        shape, following, works = 0.0, T, True
        while count and works:
            count -= 1
            shape, following = shape + alpha * c**count * (following - born[count]), born[count]
            works = rng.standard_gamma(shape) < barrier
        survivors += works
    return survivors


def simulated_sf(model, size):
    """The share that survives T, and the half-width of its 99% interval."""
    growth = model.arrivals, model.alpha, model.c, model.max_defects or 1000, model.beta * THRESHOLD
    share = _survivors(np.random.default_rng(0), size, *map(float, growth)) / size
    return share, 2.576 * np.sqrt(share * (1 - share) / size)


def integrals():
    def column(cap):
        model = replace(EXAMPLE_2, max_defects=cap)
        truth = model.first_passage(THRESHOLD).sf_mp(T, 18)

        def solver(method, atol=None):
            return model.first_passage(THRESHOLD).estimate(T, method=method, atol=atol).value

        for call in (
            partial(solver, "sweep"),
            partial(solver, "adaptive"),
            partial(solver, "qmc", 1e-5),
            partial(by_nquad, model, cap or 4, 1e-8),
            lambda: simulated_sf(model, PLAIN_SIZE)[0],
        ):
            seconds, value = measure(call)
            yield f"{small(abs(value - truth))} in {duration(seconds)}"

    routes = (
        "the sweep, which is the default",
        '`"adaptive"`',
        '`"qmc"`, asked for 1e-5',
        "`scipy.integrate.nquad`",
        "plain simulation of a million systems",
    )
    yield "Route", "Three defects at most", "No cap"
    yield from zip(routes, column(3), column(None), strict=True)


def simulation():
    yield "Policy", "Method", "nhppgp", "A million cycles", "Simulation to nhppgp's error"
    for name, policy, method in (
        ("the paper's", POLICY, "qmc"),
        ("T = 1.2, at least 0.3 apart", ng.Policy(1.2, 6.125, 0.3, 0.95), "qmc"),
        ("every 2", PERIODIC, "sweep"),
    ):
        problem = EXAMPLE_1, 8, policy, COSTS
        ours, result = measure(partial(ng.evaluate_policy, *problem, method=method))
        theirs, (value, error) = measure(partial(plain.cost_rate, *problem, PLAIN_SIZE))
        rate = result.cost_rate
        if abs(value - rate.value) > 2 * (error + rate.error):
            raise SystemExit(f"simulation gives {value} ± {error}, and {method} {rate}")
        yield (
            name,
            f'`"{method}"`',
            f"±{small(rate.error)} in {duration(ours)}",
            f"±{small(error)} in {duration(theirs)}",
            duration(theirs * (error / rate.error) ** 2),
        )


def surpyval():
    def row(task, ours, theirs):
        (our_time, value), (their_time, other) = measure(ours), measure(theirs)
        gap = np.max(np.abs(np.divide(other, value) - 1))
        return task, duration(our_time), duration(their_time), small(gap)

    def of_a_life(task, ours, theirs, *arguments):
        return row(
            task,
            lambda: getattr(ONE_DEFECT.first_passage(8), ours)(*arguments),
            lambda: getattr(GammaProcessModel(1, 1, 8), theirs)(*arguments),
        )

    def fits(task, size, step=None):
        """Both get the same arrays, with each unit's level of 0 at time 0."""
        rises = np.random.default_rng(0).gamma(4, 1 / 2, (size, 10))
        levels = np.pad(rises.cumsum(axis=1), [(0, 0), (1, 0)]).ravel()
        levels = step * np.round(levels / step) if step else levels
        unit, times = np.indices((size, 11)).reshape(2, -1)
        rounding = {"gauge": step, "exact_start": True} if step else {}

        def ours():
            columns = {"unit": unit, "time": times, "level": levels}
            model = ng.fit(columns, gauge=ng.Gauge(step=step) if step else None).model
            return model.alpha, model.beta

        return row(task, ours, lambda: GammaProcess.fit(times, levels, unit, 50, **rounding).params)

    yield "Task", "nhppgp", "SurPyval", "Largest relative difference"
    yield of_a_life("`sf` at 200 times", "sf", "sf", TIMES)
    yield of_a_life("density at 200 times", "pdf", "df", TIMES + 0.1)
    yield of_a_life("three quantiles", "ppf", "qf", [0.01, 0.1, 0.5])
    yield of_a_life("mean life", "mean", "mean")
    yield fits("α and β from 200 units, read 10 times", 200)
    yield fits("... rounded to half the mean increment", 200, step=1)


def markdown(rows):
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, "|" + "---|" * (head.count("|") - 1), *body])


def write(name, table):
    """Replace what stands between a table's two comments in the page."""
    start, end = f"<!-- costs.py: {name} -->", "<!-- end -->"
    before, found, rest = PAGE.read_text().partition(start)
    if not found:
        raise SystemExit(f"{PAGE.name} has no {start}")
    PAGE.write_text(f"{before}{start}\n\n{table}\n\n{end}{rest.partition(end)[2]}")


def main():
    every = machine, lives, policies, records, growth, integrals, simulation, surpyval
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help=f"rewrite them in {PAGE.name}")
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"unknown table {unknown.pop()!r}; expected {', '.join(tables)}")
    warm_up()
    measured = {}
    for name in options.tables or tables:
        measured[name] = markdown(tables[name]())
        print(measured[name], end="\n\n", flush=True)
    if options.write:  # only now, so that a failed run leaves the page as it was
        for name, table in measured.items():
            write(name, table)


if __name__ == "__main__":
    main()
