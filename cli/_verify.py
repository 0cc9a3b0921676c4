"""``nhppgp verify``."""

import math
from typing import Any

import click

from nhppgp import _checks as checks
from nhppgp._study import Scenario
from nhppgp.cli import _options as options
from nhppgp.cli._formats import Table
from nhppgp.cli._output import Destination, progress_bar
from nhppgp.validation import _verify
from nhppgp.validation._claims import Setting

_STYLES = {"value": "{:.10g}".format, "reference": "{:.10g}".format, "tolerance": "{:.1e}".format}


@click.command()
@options.scenario_options(options.ALL)
@options.seed_option
@options.output_options()
def verify(scenario: Scenario, seed: int, destination: Destination) -> int:
    """Check the paper's lemmas and our methods, each by an independent route.

    Without a scenario, runs the paper's parameter sets, shows its misprints, and proves the
    counterexamples to Lemmas 6 and 7 as printed. Each line gives the worst case of its claim. The
    exit status is 1 if a check fails.
    """
    with progress_bar(unit="check") as bar:
        lines = []
        for line in _verify.verify(_setting(scenario) if scenario.settings else None, seed):
            lines.append(line)
            bar.update()
    failures = sum(not line.ok for line in lines)
    ran = sum(line.check is not None for line in lines)
    summary = (
        f"{failures} of {ran} checks failed."
        if failures
        else f"All {ran} checks came out as they should."
    )
    details = {"passed": not failures, "seed": seed}
    destination.send(
        Table.of_rows(list(map(_row, lines)), styles=_STYLES, notes=[summary], details=details)
    )
    return int(failures > 0)


def _setting(scenario: Scenario) -> Setting:
    policy, costs = (scenario.policy, scenario.costs) if scenario.has_policy else (None, None)
    start: dict[str, Any] = {
        name: checks.sequence(name, scenario.settings[name])
        for name in ("levels", "defect_ages", "thresholds")
        if scenario.settings.get(name) is not None
    }
    age = checks.non_negative("age", scenario.settings.get("age", 0.0))
    return Setting(
        "scenario", scenario.model, scenario.threshold, age=age, policy=policy, costs=costs, **start
    )


def _row(line: _verify.Line) -> dict[str, Any]:
    check = line.check
    where = (
        [f"{name}={value:.4g}" for name, value in check.case.items() if name != "setting"]
        if check
        else []
    )
    verdict = "FAIL" if not line.ok else "fails, as expected" if line.misprint else "pass"
    if check and check.proved and line.ok and line.misprint:
        verdict = "proved false"
    return {
        "claim": line.claim,
        "case": ", ".join([line.setting, *where]),
        "value": check.value if check else math.nan,
        "relation": check.relation if check else "",
        "reference": check.reference if check else math.nan,
        "tolerance": check.tolerance if check else math.nan,
        "verdict": verdict if check else "not run here",
    }
