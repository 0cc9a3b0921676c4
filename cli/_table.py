"""``nhppgp table``."""

import math
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from nhppgp import FirstPassage
from nhppgp import _checks as checks
from nhppgp._passage.tolerance import DEEPEST, Tolerance
from nhppgp._scenario import Scenario
from nhppgp._table import reliability_table
from nhppgp.cli import _options as options
from nhppgp.cli._formats import Table
from nhppgp.cli._output import Destination
from nhppgp.cli._scenario_file import document, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _probability(value: float) -> str:
    if 0 < value < 1e-6:
        return f"{value:.5e}" if value >= DEEPEST else f"<{DEEPEST:g}"
    return f"{value:.12f}"


_STYLES = {
    "t": "{:.12g}".format,
    "sf": _probability,
    "cdf": lambda value: f"{value:.8e}" if DEEPEST <= value < 1e-3 else _probability(value),
    "pdf": "{:.5e}".format,
    "hf": "{:.5e}".format,
    "error": "{:.0e}".format,
}


@click.command()
@options.scenario_options(options.MODEL | options.STATE, lists=True)
@click.option("--times", help="start:stop:step or a comma list.  [default: most of the life]")
@click.option("--atol", type=float, help="Absolute tolerance of sf.  [default: 1e-12]")
@click.option("--rtol", type=float, help="Relative tolerance of sf.")
@options.output_options(plot="the curves")
def table(
    scenario: Scenario,
    times: str | None,
    atol: float | None,
    rtol: float | None,
    destination: Destination,
) -> None:
    """Print a reliability table, from a scenario file or from flags alone.

    Flags override the file. A comma list, as in --c 1,1.1,2, gives one curve for each value.
    """
    stated = None if times is None else parse_times(times)
    if scenario.count() * (len(stated) if stated is not None else 21) > options.MAX_ROWS:
        raise ValueError(f"the table is past the limit of {options.MAX_ROWS:,} rows")
    curves = [(point, each.life) for point, each in scenario.points()]
    if stated is None:
        stated = _default_times([life for _, life in curves])
    t, tolerance = np.array(stated, dtype=float), Tolerance(atol, rtol)

    results = [reliability_table(life, t, tolerance) for _, life in curves]

    columns: dict[str, list[Any]] = {
        name: [plain(point[name]) for point, _ in curves for _ in t] for name in scenario.varied()
    }
    for name in results[0]:
        columns[name] = [value for result in results for value in result[name].tolist()]
    notes = []
    if any(np.isnan(result["hf"]).any() for result in results):
        notes.append(f"hf is left out where sf is below {DEEPEST:g}.")
    details = {"inputs": document(scenario), "method": "sweep", "atol": atol, "rtol": rtol}

    def draw(ax: "Axes") -> None:
        from nhppgp import plot

        for (point, _), result in zip(curves, results, strict=True):
            label = ", ".join(f"{name} = {plain(value)}" for name, value in point.items())
            plot._curve(ax, t, np.asarray(result["sf"], dtype=float), label or None)

    destination.send(Table(columns, _STYLES, notes, details), draw)


def parse_times(text: str) -> list[str]:
    """The times as decimal strings."""
    stated = options.numbers("--times", text) if text.strip() else []
    try:
        t = np.array(stated, dtype=float)
    except ValueError:
        raise ValueError(
            f"--times takes start:stop:step or a list of numbers, not {text!r}"
        ) from None
    checks.array("--times", t)
    return stated


def _default_times(lives: list[FirstPassage]) -> list[str]:
    """At most 21 round times, by which 99% of all failures have happened."""
    end = max(float(life.ppf(0.99 * life.cdf(math.inf))) for life in lives) or 1.0
    power = math.floor(math.log10(end / 20))
    step = next(step for step in (1, 2, 5, 10) if step * 10.0**power * 20 >= end)
    return [f"{k * step}e{power}" for k in range(math.ceil(end / (step * 10.0**power)) + 1)]
