"""``study``."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._files import inert
from nhppgp._maintenance import Costs, Policy
from nhppgp._model import Model
from nhppgp._study.results import Cells, ResultsFile, fingerprint
from nhppgp._study.scenario import KEYS, LIST_VALUED, Scenario, plain
from nhppgp._study.table import MAX_ROWS
from nhppgp._study.tasks import TASKS, Row, Task
from nhppgp._study.workers import completed
from nhppgp.quadrature._estimate import ConvergenceError

_TEXT = ("study", "status", "message", "method", "on_bound")


def study(
    model: Model,
    threshold: float,
    grid: Mapping[str, Iterable[Any]],
    *,
    task: str = "table",
    times: ArrayLike | None = None,
    levels: Iterable[float] = (),
    age: float = 0.0,
    policy: Policy | None = None,
    costs: Costs | None = None,
    output: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Run a task on every combination in ``grid``, and return one tidy row for each result.

    ``grid`` maps the keys of a scenario, such as "c" or "preventive_level", to their values.
    ``task`` is "table", which needs ``times``, or "cost" or "optimum", which need ``policy`` and
    ``costs``; ``options`` go to ``estimate``, ``evaluate_policy`` or ``optimize_policy``.

    A point that fails gets a row with the status "failed" and a message. With ``output``, rows go
    to that CSV file as they come, and a second call resumes it. Points run on ``jobs`` processes,
    by default one for each core, or on the Dask scheduler at the address ``scheduler``.
    ``progress(done, total)`` is called after each.
    """
    for name, values in grid.items():
        checks.one_of("parameter", name, [key for key in KEYS if key not in LIST_VALUED])
        if isinstance(values, str) or not np.iterable(values):
            raise ValueError(f"the grid must give a list of values for {name}")
    base = Scenario.of(
        model, policy, costs, threshold=threshold, levels=tuple(levels) or None, age=age or None
    )
    scenario = base.changed({name: list(values) for name, values in grid.items()})
    options |= {} if times is None else {"times": times}
    return run_study(
        scenario, task, options, None if output is None else Path(output), jobs, scheduler, progress
    )


def run_study(
    scenario: Scenario,
    name: str,
    options: dict[str, Any],
    output: Path | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], object] | None,
) -> list[Row]:
    checks.one_of("task", name, TASKS)
    if jobs is not None and scheduler is not None:
        raise ValueError("jobs and scheduler exclude each other")
    jobs = (os.cpu_count() or 1) if jobs is None else checks.whole("jobs", jobs)
    if "times" in options or name == "table":
        options = options | {
            "times": checks.array("times", options.get("times", ())).ravel().tolist()
        }
        if not options["times"]:
            raise ValueError("a study of tables needs times")
    task, total = TASKS[name], scenario.count()
    options = task.changed_options(options)
    rows_per_point = len(options.get("times", [None]))
    if not 0 < total * rows_per_point <= MAX_ROWS:
        raise ValueError(f"a study has from 1 to {MAX_ROWS:,} rows, not {total * rows_per_point:,}")
    _require_a_valid_point(scenario, task)

    settings = {key: plain(key, value) for key, value in scenario.settings.items()}
    label = fingerprint({"task": name, "settings": settings, "options": options})
    header = ["study", "point", *scenario.varied(), *task.columns, "status", "message"]
    results = ResultsFile(output, header, label, rows_per_point)
    report = progress or (lambda done, total: None)
    report(len(results.points), total)
    if missing := total - len(results.points):
        finished = set(results.points)
        calls = (
            (
                name,
                each,
                options,
                [label, str(index), *(_cell(plain(*item)) for item in point.items())],
            )
            for index, (point, each) in enumerate(scenario.points())
            if index not in finished
        )
        with contextlib.closing(
            completed(_run_point, calls, min(jobs, missing), scheduler)
        ) as outcomes:
            for rows in outcomes:
                results.add(int(rows[0][1]), rows)
                report(len(results.points), total)
    results.tidy()
    return [
        {key: _value(key, cell) for key, cell in zip(header, row, strict=True)}
        for row in results.rows()
    ]


def _require_a_valid_point(scenario: Scenario, task: Task) -> None:
    """A mistake that every point shares is bad input, not a study of failures."""
    first = None
    for _, each in scenario.points():
        try:
            for part in task.needs:
                getattr(each, part)
        except ValueError as error:
            first = first or error
        else:
            return
    raise ValueError(str(first))


def _run_point(
    name: str, scenario: Scenario, options: dict[str, Any], labels: Cells
) -> list[Cells]:
    from threadpoolctl import threadpool_limits

    columns = TASKS[name].columns
    try:
        with threadpool_limits(1):  # the same digits on any worker, and no fight for the cores
            rows = TASKS[name].compute(scenario, **options)
    except Exception as error:  # whatever it is, it must not cost the other points
        expected = isinstance(error, ValueError | ConvergenceError)
        message = " ".join((str(error) if expected else repr(error)).split())
        return [[*labels, *[""] * len(columns), "failed", inert(message)]]
    return [[*labels, *(_cell(row[column]) for column in columns), "ok", ""] for row in rows]


def _cell(value: Any) -> str:
    return "" if value is None else str(value)


def _value(key: str, cell: str) -> Any:
    if key not in _TEXT:
        with contextlib.suppress(ValueError):
            return (
                None if not cell else int(cell) if key in ("point", "max_defects") else float(cell)
            )
    return cell
