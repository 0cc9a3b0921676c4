"""Options that several commands share, and the scenario that a file and flags make together."""

import functools
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

import click

from nhppgp import _checks as checks
from nhppgp._study import KEYS, LIST_VALUED, MAX_ROWS, Scenario
from nhppgp.cli._formats import FORMATS
from nhppgp.cli._output import Destination
from nhppgp.cli._scenario_file import read_scenario

Command: TypeAlias = Callable[..., Any]
FILE = click.Path(path_type=Path)

MODEL = {
    "threshold": "The level at which the system fails.",
    "arrivals": "Defects per unit time, or power-law, log-linear or piecewise.",
    "scale": "Power law: Λ(t) = (t / scale) ** shape.",
    "shape": "Power law.",
    "initial": "Log-linear: λ(t) = initial * exp(growth * t).",
    "growth": "Log-linear.",
    "breaks": "Piecewise: the ages at which the rate changes.",
    "rates": "Piecewise: one more rate than breaks.",
    "alpha": "Gamma shape gained per unit time by a lone defect.",
    "beta": "Gamma rate (not scale).",
    "c": "Each further defect multiplies alpha by this.  [default: 1]",
    "max_defects": "Arrivals stop at this count; 'none' lifts the cap.",
    "initial_defects": "The defects that a new system has.  [default: 0]",
    "initial_level": "The level at which every defect starts.  [default: 0]",
    "level_exponent": "q: the gamma process is level ** q / q.  [default: 1]",
    "age_exponent": "b: a defect's shape grows as its age ** b.  [default: 1]",
    "growth_scatter": "The coefficient of variation of beta between units.  [default: 0]",
    "arrival_scatter": "The same for the arrival rate.  [default: 0]",
    "scatter_link": "A unit's beta goes as its arrival rate to minus this power.  [default: 0]",
}
STATE = {
    "levels": "The levels of the defects present now.  [default: the initial defects]",
    "age": "The system's age now.",
    "defect_ages": "The age of each of those defects, for an age exponent.",
    "thresholds": "A threshold for each of those defects.  [default: the common one]",
}
POLICY = {
    "first_interval": "T, the time to a new system's first inspection.",
    "preventive_level": "M, the level at which to replace.",
    "min_interval": "Tr, the least time between inspections.",
    "count_factor": "k: each defect shortens the interval by this factor.  [default: 1]",
    "schedule_level": "S: the planned interval shrinks to 0 at this level; 'none' means M.",
}
COSTS = {
    "inspection": "The cost of an inspection.",
    "preventive": "The cost of a preventive replacement.",
    "corrective": "The cost of a corrective replacement.",
    "downtime": "The cost of a unit of downtime.",
    "discount_rate": "A cost at the time t counts exp(-rate * t).  [default: 0]",
}
ALL = MODEL | STATE | POLICY | COSTS


def scenario_options(
    flags: dict[str, str], *, lists: bool = False, required: bool = False
) -> Callable[[Command], Command]:
    """Add the SCENARIO argument and these flags. The command gets one ``scenario``."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(scenario: Path | None, **options: Any) -> Any:
            given = {name: options.pop(name) for name in flags}
            changes = {name: _parse(name, text) for name, text in given.items() if text is not None}
            merged = (read_scenario(scenario) if scenario else Scenario({})).changed(changes)
            merged = Scenario({k: merged.settings[k] for k in KEYS if k in merged.settings})
            if not lists and merged.varied():
                name = next(iter(merged.varied()))
                raise ValueError(f"{name} takes one value here; 'nhppgp study' runs a list")
            return command(scenario=merged, **options)

        for name, text in reversed(flags.items()):
            flag = "--" + name.replace("_", "-")
            click.option(flag, metavar="X,.." if name in LIST_VALUED else "X", help=text)(run)
        return click.argument("scenario", required=required, type=FILE)(run)

    return decorate


def _parse(name: str, text: str) -> Any:
    if name in LIST_VALUED:
        return [item.strip() for item in text.split(",")] if text.strip() else []
    values = [None if item.lower() == "none" else item for item in numbers(name, text)]
    return values if len(values) > 1 else values[0]


def numbers(name: str, text: str) -> list[str]:
    """A comma list whose items may be ranges, start:stop:step, stop included. All stay decimal."""
    items: list[str] = []
    for item in text.split(","):
        if ":" not in item:
            items.append(item.strip())
            continue
        if item.count(":") != 2:
            raise ValueError(f"{name}: write a range as start:stop:step, not {item!r}")
        start, stop, step = (Decimal(repr(float(checks.finite(name, x)))) for x in item.split(":"))
        if step == 0 or (stop - start) / step < 0:
            raise ValueError(f"{name}: the step of {item!r} does not lead from start to stop")
        if len(items) + (count := int((stop - start) / step) + 1) > MAX_ROWS:
            raise ValueError(f"{name}: {item!r} is past the limit of {MAX_ROWS:,} rows")
        items += [str(start + k * step) for k in range(count)]
    return items


def pairs(option: str, texts: tuple[str, ...]) -> dict[str, str]:
    """NAME=VALUE items, from a repeated option or a comma list."""
    items = [item for text in texts for item in text.split(",")]
    for item in items:
        if "=" not in item:
            raise ValueError(f"{option} takes NAME=VALUE, not {item!r}")
    return {name.strip(): value.strip() for name, value in (item.split("=", 1) for item in items)}


def output_options(*, plot: str | None = None) -> Callable[[Command], Command]:
    """Add --format, --output and perhaps --plot. The command gets one ``destination``."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(
            format: str | None, output: Path | None, plot: Path | None = None, **rest: Any
        ) -> Any:
            return command(destination=Destination(format, output, plot), **rest)

        if plot:
            click.option("--plot", type=FILE, help=f"Draw {plot} to a PNG, SVG or PDF file.")(run)
        click.option("--output", "-o", type=FILE, help="Write to this file.")(run)
        return format_option(run)

    return decorate


format_option = click.option(
    "--format", type=click.Choice(list(FORMATS)), help="[default: text, or by the file's suffix]"
)
seed_option = click.option("--seed", default=0, type=click.IntRange(0), help="Of random points.")
