"""``nhppgp table --summary``: the mean life and the B lives."""

import math
from collections.abc import Callable

from nhppgp import FirstPassage
from nhppgp._study import MAX_ROWS, Scenario, plain
from nhppgp._survival import Life, Promise
from nhppgp.cli._formats import Table
from nhppgp.cli._scenario_file import document

_B_LIVES = {"B1": 0.01, "B10": 0.1, "B50": 0.5}


def summary_of(life: Life) -> dict[str, float]:
    passage = FirstPassage(life)
    times = passage.ppf(list(_B_LIVES.values())).tolist()
    return {"mean": passage.mean()} | dict(zip(_B_LIVES, times, strict=True))


def summary_styles(promise: Promise) -> dict[str, Callable[[float], str]]:
    """To the digits that are promised for the mean."""
    digits = round(-math.log10(promise.mean))
    return dict.fromkeys(("mean", *_B_LIVES), f"{{:.{digits}g}}".format)


def summary_table(scenario: Scenario) -> Table:
    """One row for each curve."""
    if scenario.count() > MAX_ROWS:
        raise ValueError(f"the table is past the limit of {MAX_ROWS:,} rows")
    rows, promises = [], []
    for point, each in scenario.points():
        life = each.life
        rows.append(
            {name: plain(name, point[name]) for name in scenario.varied()} | summary_of(life)
        )
        promises.append(life.promise)
    notes = ["B1, B10 and B50 are the times by which 1%, 10% and 50% of the systems have failed."]
    if any(row["mean"] == math.inf for row in rows):
        notes.append("The mean is inf where a system may never fail, or long lives are too likely.")
    if scenario.is_fitted:
        notes.append("The uncertainty of the fit is left out.")
    return Table.of_rows(
        rows,
        styles=summary_styles(max(promises, key=lambda promise: promise.mean)),
        notes=notes,
        details={"inputs": document(scenario), "notes": notes},
    )
