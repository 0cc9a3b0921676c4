"""``nhppgp cost``."""

from typing import Any

import click

from nhppgp import PolicyEvaluation, evaluate_policy
from nhppgp._maintenance import METHODS, figures, method_note
from nhppgp._study import Scenario
from nhppgp.cli import _options as options
from nhppgp.cli._formats import Table
from nhppgp.cli._output import Destination, share_bar
from nhppgp.cli._scenario_file import document

FLAGS = options.MODEL | options.POLICY | options.COSTS
STYLES = {"error": "{:.1e}".format}


def accuracy_options(command: options.Command) -> options.Command:
    for option in (
        options.seed_option,
        click.option(
            "--rtol",
            type=float,
            help="Relative tolerance.  [default: 1e-8 sweep, 1e-6 grid, 1e-4 qmc]",
        ),
        click.option("--atol", type=float, help="Absolute tolerance of the cost rate."),
        click.option("--method", type=click.Choice(METHODS), default="auto"),
    ):
        command = option(command)
    return command


@click.command()
@options.scenario_options(FLAGS)
@accuracy_options
@options.output_options()
def cost(scenario: Scenario, destination: Destination, **accuracy: Any) -> None:
    """Evaluate a policy: its long-run cost rate, its risks and its stationary law."""
    problem = scenario.model, scenario.threshold, scenario.policy, scenario.costs
    with share_bar() as report:
        result = evaluate_policy(*problem, progress=report, **accuracy)
    rows = evaluation_rows(result)
    for count, (value, error) in enumerate(
        zip(result.count_probabilities.tolist(), result.count_errors.tolist(), strict=True)
    ):
        if value >= 1e-6 or count <= 3:
            rows.append({"quantity": f"count_probability_{count}", "value": value, "error": error})
    destination.send(
        Table.of_rows(
            rows,
            styles=STYLES,
            notes=notes(scenario, result),
            details=details(scenario, result, accuracy),
        )
    )


def evaluation_rows(result: PolicyEvaluation) -> list[dict[str, Any]]:
    return [
        {"quantity": name, "value": float(estimate.value), "error": float(estimate.error)}
        for name, estimate in figures(result).items()
    ]


def notes(scenario: Scenario, result: PolicyEvaluation) -> list[str]:
    lines = [method_note(result)]
    if rate := scenario.costs.discount_rate:
        lines.append(
            f"Each cost rate is the discount rate, {rate:g}, times the present value of all such "
            "costs from a new system on. The other figures are not discounted."
        )
    return lines


def details(
    scenario: Scenario, result: PolicyEvaluation, accuracy: dict[str, Any]
) -> dict[str, Any]:
    rate = result.cost_rate
    used = {"method": rate.method, "error_kind": rate.error_kind, "cost_rate": float(rate.value)}
    return {"inputs": document(scenario)} | accuracy | used
