"""Timing in units of U, and a line of report for each target."""

import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import special

ROOT = Path(__file__).resolve().parent.parent
_SHAPES = np.linspace(0.01, 30, 10**6)


def timed(function):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def seconds(function, repeats=3):
    """The median of some calls."""
    return float(np.median([timed(function)[0] for _ in range(repeats)]))


def unit():
    """U: the time of a million incomplete gamma functions."""
    return seconds(lambda: special.gammainc(_SHAPES, 8.0), 5)


def units(function, repeats=3):
    """The time of a call in U, with U measured just before it."""
    return 1 / unit() * seconds(function, repeats)


def processor_units(function):
    """Processor time in U, which a busy machine disturbs less than the clock."""

    def spent(call):
        start = time.process_time()
        call()
        return time.process_time() - start

    one = np.median([spent(lambda: special.gammainc(_SHAPES, 8.0)) for _ in range(5)])
    return spent(function) / one


def megabytes(function):
    """The peak of what a call allocates."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def report(name, measured, relation, target, suffix=""):
    """Print a row of a Markdown table."""
    met = measured <= target if relation == "<=" else measured >= target
    figure = f"{measured:,.0f}" if measured >= 100 else f"{measured:.3g}"
    verdict = "met" if met else "**missed**"
    print(f"| {name} | {figure}{suffix} | {relation} {target:g}{suffix} | {verdict} |", flush=True)


def main(groups, chosen):
    """Run the groups named on the command line, or all."""
    names = {group.__name__: group for group in groups}
    if unknown := set(chosen) - set(names):
        raise SystemExit(f"unknown group {unknown.pop()!r}; expected {', '.join(names)}")
    print(f"U = {unit() * 1e3:.0f} ms\n\n| What | Measured | Target | |\n|---|---|---|---|")
    for name in chosen or names:
        names[name]()
