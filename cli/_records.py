"""The options that say how to read a file of inspection records."""

import functools
from pathlib import Path
from typing import Any

import click

from nhppgp import read_inspections
from nhppgp._records import DATE_ORDERS, LAYOUTS, SECONDS
from nhppgp.cli import _options as options

_OPTIONS: dict[str, dict[str, Any]] = {
    "layout": {
        "type": click.Choice(LAYOUTS),
        "default": "long",
        "help": "Wide: a row of times, then a row per unit. Columns: the same, turned.",
    },
    "install_date": {"help": "When the units were new, on the clock of the times."},
    "time_unit": {"type": click.Choice(list(SECONDS)), "help": "What to convert dates to."},
    "date_order": {"type": click.Choice(DATE_ORDERS), "help": "If the file leaves it open."},
    "decimal": {"type": click.Choice([".", ","]), "help": "If the file leaves it open."},
    "nominal": {"type": float, "help": "The level is this less the reading, as for a wall."},
    "sheet": {"help": "The sheet of a workbook."},
    "encoding": {"help": "If it is not Unicode or Windows-1252."},
}


def records_options(command: options.Command) -> options.Command:
    """Add the RECORDS argument and its options. The command gets ``records``, already read.

    What was read is told on standard error, which leaves CSV and JSON on standard output clean.
    """

    @functools.wraps(command)
    def run(records: Path, columns: tuple[str, ...], **rest: Any) -> Any:
        reading = {name: rest.pop(name) for name in _OPTIONS}
        inspections = read_inspections(
            records, columns=options.pairs("--columns", columns), **reading
        )
        status = command(records=inspections, **rest)
        click.echo(str(inspections), err=True)  # last, so that a refusal stays a single message
        return status

    for name, settings in reversed(_OPTIONS.items()):
        click.option("--" + name.replace("_", "-"), **settings)(run)
    click.option("--columns", multiple=True, help="As in unit=Unit,time=Hours,level=Value.")(run)
    return click.argument("records", type=options.FILE)(run)
