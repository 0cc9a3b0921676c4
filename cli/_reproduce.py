"""``nhppgp reproduce``."""

import itertools
from typing import Any

import click

from nhppgp.cli import _options as options
from nhppgp.cli._formats import Table
from nhppgp.cli._output import Destination, progress_bar
from nhppgp.validation._reproduce import READINGS, Row, estimates, optima

_NOTES = (
    'The paper assumes "three degradation processes": read as a cap of three defects, or as none.',
    "sampling_error is the half-width of a 99% interval for its 10,000 samples.",
    "A best T, M or k matches if the paper's value is within 0.1% in cost of our optimum.",
)


@click.command()
@click.option("--no-optima", is_flag=True, help="Skip the four searches, which take two minutes.")
@options.seed_option
@options.output_options()
def reproduce(no_optima: bool, seed: int, destination: Destination) -> None:
    """Print the numbers of the paper's numerical section beside ours."""
    rows = []
    with progress_bar(total=6 if no_optima else 13, unit="figure") as bar:
        for row in itertools.chain(estimates(seed), () if no_optima else optima(seed)):
            rows.append(row)
            bar.update()
    judged = [row for row in rows if row.matches]
    notes = [
        f'Under "{reading}", {sum(not row.matches[k] for row in judged)} of the paper\'s '
        f"{len(judged)} figures do not match."
        for k, reading in enumerate(READINGS)
    ]
    styles = dict.fromkeys(("three_defects", "no_cap"), "{:.4g}".format) | {
        "sampling_error": "{:.2g}".format
    }
    destination.send(
        Table.of_rows(
            list(map(_cells, rows)), styles=styles, notes=[*_NOTES, *notes], details={"seed": seed}
        )
    )


def _cells(row: Row) -> dict[str, Any]:
    matching = list(itertools.compress(READINGS, row.matches))
    verdict = "both" if len(matching) == 2 else f"only {matching[0]}" if matching else "NEITHER"
    return {
        "quantity": row.quantity,
        "paper": row.paper,
        "sampling_error": row.sampling_error,
        "three_defects": row.ours[0],
        "no_cap": row.ours[1],
        "matches": verdict if row.matches else "",
    }
