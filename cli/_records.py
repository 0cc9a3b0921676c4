"""The options that say how to read inspection records, from one run or from several."""

import csv
import functools
import operator
from pathlib import Path
from typing import Any

import click

from nhppgp import read_inspections
from nhppgp._records import DATE_ORDERS, LAYOUTS, SECONDS
from nhppgp.cli import _options as options

_FOR_ALL_RUNS: dict[str, dict[str, Any]] = {
    "layout": {
        "type": click.Choice(LAYOUTS),
        "default": "long",
        "help": "Wide: a row of times, then a row per unit. Columns: the same, turned.",
    },
    "untracked": {"is_flag": True, "help": "Defects have no ids: each reading is one of its own."},
    "fill_down": {"is_flag": True, "help": "A row without a unit belongs to the one above."},
    "time_unit": {"type": click.Choice(list(SECONDS)), "help": "What to convert dates to."},
}
# Each of these is given once, or once for each run.
_BY_RUN: dict[str, dict[str, Any]] = {
    "sheet": {"help": "The sheet of a workbook. Repeat it, or RECORDS, to join several runs."},
    "time": {"help": "The time of a run that has no time column. One for each run."},
    "columns": {"help": "As in unit=Unit,time=Hours,level=Value. Once, or for each run."},
    "where": {"help": "The rows that are defects, as in Event=pit,cluster. Likewise."},
    "install_date": {"help": "When the units were new, on the clock of the times."},
    "date_order": {"type": click.Choice(DATE_ORDERS), "help": "If the file leaves it open."},
    "decimal": {"type": click.Choice([".", ","]), "help": "If the file leaves it open."},
    "nominal": {"type": float, "help": "The level is this less the reading, as for a wall."},
    "encoding": {"help": "If it is not Unicode or Windows-1252."},
}


def records_options(command: options.Command) -> options.Command:
    """Add the RECORDS argument and its options. The command gets ``records``, already read.

    What was read is told on standard error, which leaves CSV and JSON on standard output clean.
    """

    @functools.wraps(command)
    def run(records: tuple[Path, ...], **rest: Any) -> Any:
        shared = {name: rest.pop(name) for name in _FOR_ALL_RUNS}
        shared["tracked"] = not shared.pop("untracked")
        runs = _runs(records, {name: rest.pop(name) for name in _BY_RUN})
        inspections = functools.reduce(
            operator.add, (read_inspections(**each, **shared) for each in runs)
        )
        status = command(records=inspections, **rest)
        click.echo(str(inspections), err=True)  # last, so that a refusal stays a single message
        return status

    for name, settings in reversed((_BY_RUN | _FOR_ALL_RUNS).items()):
        click.option(_flag(name), multiple=name in _BY_RUN, **settings)(run)
    return click.argument("records", type=options.FILE, nargs=-1, required=True)(run)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _runs(files: tuple[Path, ...], given: dict[str, tuple[Any, ...]]) -> list[dict[str, Any]]:
    """The arguments for reading each run. There is one for each file, or for each sheet."""
    count = len(files) if len(files) > 1 else max(len(given["sheet"]), 1)
    columns = [options.pairs("--columns", (text,) if text else ()) for text in given["columns"]]
    merged = {role: header for each in columns for role, header in each.items()}
    in_pieces = count == 1 or (all(columns) and len(merged) == sum(map(len, columns)))
    values = given | {
        "source": files,
        "columns": [merged] if in_pieces else columns,
        "where": [
            _where(x) for x in ([";".join(given["where"])] if count == 1 else given["where"])
        ],
    }
    runs: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, stated in values.items():
        if len(stated) not in (0, 1, count):
            raise ValueError(
                f"{_flag(name)} is given {len(stated)} times, but the files and sheets to read are "
                f"{count}; give it once for all, or once for each in their order"
            )
        for k, each in enumerate(runs if stated else ()):
            value = stated[k % len(stated)]
            each[name] = None if value == "" else value
    return runs


def _where(text: str) -> dict[str, list[str]]:
    """HEADER=VALUE,VALUE;HEADER=VALUE. A value with a comma stands in double quotes."""
    where: dict[str, list[str]] = {}
    for condition in filter(str.strip, text.split(";")):
        header, equals, listed = condition.partition("=")
        if not (equals and header.strip()):
            raise ValueError(f"--where takes HEADER=VALUE,VALUE, not {condition!r}")
        values = next(csv.reader([" ".join(listed.split())], skipinitialspace=True)) or [""]
        where.setdefault(header.strip(), []).extend(values)
    return where
