"""``nhppgp assess``."""

from collections.abc import Callable
from typing import Any

import click

import nhppgp as ng
from nhppgp._inference import Covariance, assess_with
from nhppgp._records import listing, records_of
from nhppgp._study import Scenario
from nhppgp.cli import _options as options
from nhppgp.cli._formats import Table
from nhppgp.cli._output import Destination, progress_bar
from nhppgp.cli._records import records_options
from nhppgp.cli._scenario_file import document

_GAUGE = {
    "gauge_sd": "The standard deviation of a reading's error.",
    "gauge_limit": "Readings below this are not reported.",
    "gauge_step": "Readings are rounded to multiples of this.",
}
_FOUR_DIGITS = "largest_level", "median_life", "life_5_percent", "time_to_risk"


class _Horizons(click.types.FloatParamType):
    """A number, or a list of them for text with commas or a range."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number: Callable[..., Any] = super().convert
        if not {",", ":"} & set(str(value)):
            return number(value, param, ctx)
        return [number(item, param, ctx) for item in options.numbers("horizon", value)]


@click.command()
@options.scenario_options(options.MODEL | _GAUGE | options.POLICY, required=True)
@records_options
@click.option(
    "--horizon",
    type=_Horizons(),
    required=True,
    metavar="X,..",
    help="The time ahead of each latest inspection; or several, as 1,2,5 or 1:10:1.",
)
@click.option(
    "--risk", default=0.01, show_default=True, help="The chance that time_to_risk is for."
)
@click.option("--no-band", is_flag=True, help="Leave out a fitted scenario's confidence bands.")
@click.option("--resolution", type=float, help="An increment of zero is growth below this size.")
@click.option(
    "--atol", type=float, help="Of each chance.  [default: 2e-10 to 2e-2, by model and gauge]"
)
@options.seed_option
@options.output_options()
def assess(
    scenario: Scenario,
    records: ng.Inspections,
    horizon: float | list[float],
    risk: float,
    no_band: bool,
    resolution: float | None,
    atol: float | None,
    seed: int,
    destination: Destination,
) -> None:
    """Rank units by their chance of failure, each from its latest inspection."""
    model, covariance = scenario.model, None if no_band else _covariance(scenario)
    with progress_bar(total=len(records.units), unit="unit") as bar:
        result = assess_with(
            model,
            covariance,
            scenario.threshold,
            records,
            horizon,
            gauge=scenario.gauge,
            risk=risk,
            policy=scenario.policy if scenario.has_policy else None,
            progress=lambda done: bar.update(done - bar.n),
            level=0.95,
            resolution=resolution,
            atol=atol,
            seed=seed,
        )
    gauged = result.largest_reading is not None
    if result.problems:
        used = "the readings are" if gauged else "the latest inspections are"
        headline = f"nhppgp: warning: inconsistent records; {used} used as they are"
        click.echo(listing(headline, list(result.problems)), err=True)

    within = ", ".join(f"{x:g}" for x in (horizon if isinstance(horizon, list) else [horizon]))
    notes = [
        f"Failure within {within} of each unit's latest inspection.",
        f"time_to_risk is for a risk of {risk:g}.",
    ]
    if learnt := gauged or bool(
        model.growth_scatter or model.arrival_scatter or model.age_exponent != 1
    ):
        used = "whole record" if records_of(records).tracked else "latest inspection alone"
        notes.append(f"Each unit's {used} is used. A sampled error is a 99% interval.")
    if gauged:
        notes.append(
            "Through the gauge, largest_level is the median of the largest true level, with its "
            "95% range.\nFailure counts defects that were missed, or are past the threshold now."
        )
    if covariance:
        notes.append("The error is numerical only; low and high bound the fit's 95% bands.")
    details = {"inputs": document(scenario), "horizon": horizon, "risk": risk}
    details |= {"seed": seed} if learnt else {}
    columns = result.columns()
    styles = {name: _style(name, learnt) for name in columns}
    destination.send(Table(columns, styles, notes, details | {"problems": result.problems}))


def _covariance(scenario: Scenario) -> Covariance | None:
    """That of a fitted scenario, unless a flag has changed one of its estimates."""
    try:
        return scenario.covariance if scenario.is_fitted else None
    except ValueError as reason:
        click.echo(f"nhppgp: warning: no bands, since {reason}", err=True)
        return None


def _style(column: str, learnt: bool) -> Callable[[float], str]:
    if column.startswith("error"):
        return "{:.0e}".format
    if column.startswith("failure_probability"):
        rough = learnt or "_low" in column or "_high" in column
        return "{:.4g}".format if rough else "{:.9f}".format
    return "{:.4g}".format if column.startswith(_FOUR_DIGITS) else "{:.7g}".format
