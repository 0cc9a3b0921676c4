"""``nhppgp study``."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from nhppgp._study import TASKS, Scenario, run_study
from nhppgp.cli import _options as options
from nhppgp.cli._optimize import search_options
from nhppgp.cli._output import check_target, progress_bar
from nhppgp.cli._table import parse_times


@click.command()
@options.scenario_options(options.ALL, lists=True)
@click.option("--task", type=click.Choice(list(TASKS)), default="table", show_default=True)
@click.option("--times", help="For tables: start:stop:step or a comma list.")
@search_options
@click.option("--method", help="As for the table or the cost command.")
@click.option("--atol", type=float, help="Likewise.")
@click.option("--rtol", type=float, help="Likewise.")
@options.seed_option
@click.option(
    "--output", "-o", type=options.FILE, required=True, help="The CSV file to write or resume."
)
@click.option(
    "--jobs", type=click.IntRange(1), help="Local processes.  [default: one for each core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
def study(
    scenario: Scenario,
    task: str,
    output: Path,
    jobs: int | None,
    scheduler: str | None,
    **rest: Any,
) -> int:
    """Compute tables, cost rates or optima over a grid of parameters.

    Give a parameter several values, as in --c 1:2:0.1 or --threshold 6,8. Running the same command
    again resumes. The exit status is 1 if a point failed.
    """
    check_target(output)
    source = click.get_current_context().get_parameter_source
    given = {name: value for name, value in rest.items() if source(name) != ParameterSource.DEFAULT}
    if "times" in given:
        given["times"] = list(map(float, parse_times(given["times"])))
    with progress_bar(total=scenario.count(), unit="point") as bar:
        rows = run_study(
            scenario, task, given, output, jobs, scheduler, lambda done, _: bar.update(done - bar.n)
        )
    failed = [row for row in rows if row["status"] != "ok"]
    click.echo(
        f"{scenario.count() - len(failed)} of {scenario.count()} points are in {output}.", err=True
    )
    if failed:
        click.echo(
            f"{len(failed)} failed; the first, point {failed[0]['point']}: {failed[0]['message']}",
            err=True,
        )
    return int(bool(failed))
