"""``nhppgp optimize``."""

from typing import TYPE_CHECKING, Any

import click

from nhppgp import Policy, PolicyOptimum, optimize_policy
from nhppgp import _checks as checks
from nhppgp._maintenance import LETTERS
from nhppgp._study import Scenario
from nhppgp.cli import _cost
from nhppgp.cli import _options as options
from nhppgp.cli._formats import Table
from nhppgp.cli._output import Destination, share_bar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BY_LETTER = {letter: name for name, letter in LETTERS.items()}


def _variable(name: str) -> str:
    return _BY_LETTER.get(name.strip(), name.strip().replace("-", "_"))


def _vary(_: click.Context, __: click.Parameter, text: str) -> tuple[str, ...]:
    return tuple(map(_variable, text.split(",")))


def _bounds(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> dict[str, tuple[float, ...]]:
    return {
        _variable(name): tuple(float(checks.finite("--bounds", end)) for end in ends.split(":"))
        for name, ends in options.pairs("--bounds", texts).items()
    }


def search_options(command: options.Command) -> options.Command:
    for option in (
        click.option(
            "--max-failure-probability",
            type=float,
            help="The most chance that a cycle ends in failure.",
        ),
        click.option("--max-unavailability", type=float, help="The most share of time down."),
        click.option("--periodic", is_flag=True, help="Keep the minimum interval equal to T."),
        click.option("--bounds", multiple=True, callback=_bounds, help="As in T=2:10,M=1:7."),
        click.option(
            "--vary",
            default="T,M",
            callback=_vary,
            help="Any of T, M, k, Tr (the minimum interval) and S (the schedule level). "
            "What varies needs no value.  [default: T,M]",
        ),
    ):
        command = option(command)
    return command


@click.command()
@options.scenario_options(_cost.FLAGS)
@search_options
@_cost.accuracy_options
@options.output_options(plot="the cost surface")
def optimize(scenario: Scenario, destination: Destination, **settings: Any) -> None:
    """Find the cheapest policy. Ctrl-C prints the best one so far."""
    problem = scenario.model, scenario.threshold, scenario.policy_fields, scenario.costs
    so_far: dict[str, float] = {}

    def report(share: float, policy: Policy, cost_rate: float) -> None:
        so_far.update(Scenario.of(policy).settings, cost_rate=cost_rate)
        show(share, f"best {cost_rate:.5g}")

    try:
        with share_bar() as show:
            best = optimize_policy(*problem, progress=report, **settings)
    except KeyboardInterrupt:
        if not so_far:
            raise
        rows = [{"quantity": name, "value": float(x)} for name, x in so_far.items()]
        notes = ["The best policy so far. Its cost rate is rough, and the limits may not hold."]
        Destination(destination.format).send(
            Table.of_rows(rows, notes=notes, details={"interrupted": True})
        )
        raise

    def draw(ax: "Axes") -> None:
        from nhppgp._plots import around_optimum

        around_optimum(
            ax, scenario.model, scenario.threshold, best, scenario.costs, settings["periodic"]
        )

    destination.send(_table(scenario, best, settings), draw)


def _table(scenario: Scenario, best: PolicyOptimum, settings: dict[str, Any]) -> Table:
    policy = {name: float(value) for name, value in Scenario.of(best.policy).settings.items()}
    rows = [{"quantity": name, "value": value, "error": None} for name, value in policy.items()]
    rows += _cost.evaluation_rows(best.evaluation)
    for row in rows:
        row["near_low"], row["near_high"] = best.near_optimal.get(
            str(row["quantity"]), (None, None)
        )
    notes = [
        *_cost.notes(scenario, best.evaluation),
        "From near_low to near_high, with the others held, the cost is within 0.1% of the best.",
        *(
            f"{name} is on a bound of its range, {low:g} to {high:g}."
            for name, (low, high) in best.bounds.items()
            if name in best.on_bound
        ),
    ]
    details = _cost.details(scenario, best.evaluation, settings)
    details |= {"policy": policy, "bounds": best.bounds, "on_bound": best.on_bound}
    styles = _cost.STYLES | dict.fromkeys(("near_low", "near_high"), "{:.3g}".format)
    return Table.of_rows(rows, styles=styles, notes=notes, details=details)
