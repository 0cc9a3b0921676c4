"""``nhppgp assess``."""

import click

import nhppgp as ng
from nhppgp._records import listing
from nhppgp._study import Scenario
from nhppgp.cli import _options as options
from nhppgp.cli._formats import Table
from nhppgp.cli._output import Destination, progress_bar
from nhppgp.cli._records import records_options
from nhppgp.cli._scenario_file import document

_STYLES = {"failure_probability": "{:.9f}".format, "error": "{:.0e}".format} | dict.fromkeys(
    ("largest_level", "median_life", "life_5_percent", "time_to_risk"), "{:.4g}".format
)


@click.command()
@options.scenario_options(options.MODEL | options.POLICY, required=True)
@records_options
@click.option(
    "--horizon", type=float, required=True, help="The time ahead of each latest inspection."
)
@click.option(
    "--risk", default=0.01, show_default=True, help="The chance that time_to_risk is for."
)
@options.output_options()
def assess(
    scenario: Scenario,
    records: ng.Inspections,
    horizon: float,
    risk: float,
    destination: Destination,
) -> None:
    """Rank units by their chance of failure, each from its latest inspection."""
    with progress_bar(total=len(records.units), unit="unit") as bar:
        result = ng.assess(
            scenario.model,
            scenario.threshold,
            records,
            horizon,
            risk=risk,
            policy=scenario.policy if scenario.has_policy else None,
            progress=lambda done: bar.update(done - bar.n),
        )
    if result.problems:
        headline = (
            "nhppgp: warning: inconsistent records; the latest inspections are used as they are"
        )
        click.echo(listing(headline, list(result.problems)), err=True)
    notes = [
        f"Failure within {horizon:g} of each unit's latest inspection.",
        f"time_to_risk is for a risk of {risk:g}.",
    ]
    details = {
        "inputs": document(scenario),
        "horizon": horizon,
        "risk": risk,
        "problems": result.problems,
    }
    destination.send(Table(result.columns(), _STYLES, notes, details))
