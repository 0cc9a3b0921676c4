"""``nhppgp fit``."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import nhppgp as ng
from nhppgp import _checks as checks
from nhppgp._files import write_atomically
from nhppgp._inference import ARRIVAL_PARAMETERS, TERMS, findings, levels_of_a_new_unit
from nhppgp._records import records_of
from nhppgp._study import GAUGE_KEYS, Scenario
from nhppgp.cli import _options as options
from nhppgp.cli._formats import Table
from nhppgp.cli._output import Destination, check_target, progress_bar
from nhppgp.cli._records import records_options
from nhppgp.cli._scenario_file import toml

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {"estimate": "{:.6g}".format} | dict.fromkeys(
    ("standard_error", "low", "high"), "{:.4g}".format
)


@click.command()
@records_options
@click.option("--arrivals", type=click.Choice(list(ARRIVAL_PARAMETERS)), default="constant")
@click.option("--free", multiple=True, help=f"To estimate too: auto, {', '.join(TERMS)}, gauge_sd.")
@click.option("--fix", multiple=True, help="Parameters to hold, as in c=1,beta=2.")
@click.option("--resolution", type=float, help="Take no growth as growth below this size.")
@click.option("--gauge-sd", type=float, help="The standard deviation of a reading's error.")
@click.option("--gauge-limit", type=float, help="Readings below this are not reported.")
@click.option("--gauge-step", type=float, help="Readings are rounded to multiples of this.")
@click.option("--max-defects", type=int, help="Arrivals stop at this count.")
@click.option("--initial-level", type=float, help="Where defects start, if no row is at time 0.")
@click.option("--threshold", type=float, help="The failure level, for the scenario and the plot.")
@click.option("--output", "-o", type=options.FILE, help="Write the model as a scenario file.")
@click.option("--plot", type=options.FILE, help="Draw the records, residuals and fitted life.")
@options.format_option
def fit(
    records: ng.Inspections,
    free: tuple[str, ...],
    fix: tuple[str, ...],
    threshold: float | None,
    output: Path | None,
    plot: Path | None,
    format: str | None,
    **settings: Any,
) -> None:
    """Fit the model to inspection records by maximum likelihood."""
    destination = Destination(format, plot=plot)
    if output:
        check_target(output)
    if threshold is not None:
        checks.positive("threshold", threshold)
    fixed = {
        name.replace("-", "_"): checks.finite(name, value)
        for name, value in options.pairs("--fix", fix).items()
    }
    terms = [name.strip().replace("-", "_") for text in free for name in text.split(",")]
    gauge = ng.Gauge(**{name: settings.pop(key) for key, name in GAUGE_KEYS.items()})
    with progress_bar(unit="step") as bar:
        result = ng.fit(records, free=terms, fixed=fixed, gauge=gauge, **settings)
        if threshold is not None and threshold <= (start := result.model.initial_level):
            raise ValueError(f"threshold ({threshold:g}) must exceed initial_level ({start:g})")
        rows = []
        for name, value in result.parameters.items():
            bar.update()
            error = result.standard_errors.get(name)
            low, high = (None, None) if error is None else result.interval(name)
            status = "fixed" if error is None else "estimated"
            rows.append(
                {
                    "parameter": name,
                    "estimate": value,
                    "standard_error": error,
                    "low": low,
                    "high": high,
                    "status": status,
                }
            )
        test = result.independence_test
        notes = ["low and high bound the 95% profile-likelihood interval.", *findings(result)]

    details = {
        "log_likelihood": result.log_likelihood,
        "log_likelihood_error": result.log_likelihood_error,
        "aic": result.aic,
        "bic": result.bic,
        "covariance": {
            "parameters": list(result.standard_errors),
            "matrix": result.covariance.tolist(),
        },
        "misfits": result.misfits,
        "independence_test": test._asdict() | {"reliable": not result.misfits} if test else None,
        "notes": result.notes,
    } | ({"gauge": dataclasses.asdict(result.gauge)} if result.gauge else {})

    def draw(ax: "Axes") -> None:
        from nhppgp._plots import diagnostics

        diagnostics(ax, records, result, threshold, settings["resolution"])

    destination.send(Table.of_rows(rows, styles=_STYLES, notes=notes, details=details), draw)
    if output:
        write_atomically(output, _scenario(result, records, threshold).encode())


def _scenario(result: ng.Fit, records: ng.Inspections, threshold: float | None) -> str:
    comments = []
    if result.misfits:
        comments.append(
            f"# The records reject this model; they ask for {', '.join(result.misfits)}.\n"
        )
    if threshold is None:
        comments.append("# Set the failure threshold here, or pass --threshold.\n")
    levels = levels_of_a_new_unit(records_of(records), result.model)
    ages = [0.0] * len(levels) if levels and result.model.age_exponent != 1 else None
    scenario = Scenario.of_fit(result, threshold=threshold, levels=levels, defect_ages=ages)
    return "".join(comments) + toml(scenario)
