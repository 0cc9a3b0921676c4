"""``study``."""

import contextlib
import itertools
import os
from collections.abc import Callable, Collection, Generator, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._files import inert
from nhppgp._laws import Intensity
from nhppgp._maintenance import Costs, Fields, stated_fields
from nhppgp._model import Model
from nhppgp._study.grid import point_at, require_a_valid_point
from nhppgp._study.results import WITNESS, Cells, fingerprint, foreign, opened
from nhppgp._study.scenario import KEYS, LIST_VALUED, WHOLE, Scenario, plain
from nhppgp._study.table import MAX_ROWS
from nhppgp._study.tasks import TASKS, Row
from nhppgp._study.witness import agree, has_function, unconfirmed, watched
from nhppgp._study.workers import completed
from nhppgp.quadrature._estimate import ConvergenceError

_TEXT = ("study", "status", "message", "method", "on_bound", WITNESS)


class _Unstated(tuple[float, ...]):
    """The default of ``levels``, told apart from an empty list: that means no defects at all."""


_UNSTATED = _Unstated()


def study(
    model: Model,
    threshold: float,
    grid: Mapping[str, Iterable[Any]],
    *,
    task: str = "table",
    times: ArrayLike | None = None,
    levels: Iterable[float] | None = _UNSTATED,
    age: float = 0.0,
    defect_ages: Iterable[float] | None = None,
    thresholds: Iterable[float] | None = None,
    policy: Fields = None,
    costs: Costs | None = None,
    output: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Run a task on every combination in a grid, in parallel.

    Parameters
    ----------
    model : Model
        The model, but for what the grid varies.
    threshold : float
        The level at which the system fails.
    grid : dict
        From the keys of a scenario, such as "c" or "preventive_level", to their values.
    task : {"table", "cost", "optimum"}
        The first needs ``times``, and the others ``policy`` and ``costs``.
    times : array_like, optional
        The times of a table.
    levels, defect_ages, thresholds : sequence of float, optional
        The defects present now, as for ``Model.first_passage``.
    age : float
        The system's age now.
    policy : Policy or dict, optional
        A dict may leave out the fields that the grid gives or that an optimum varies.
    costs : Costs, optional
        What maintenance costs.
    output : path, optional
        Rows go to this CSV file as they come, and a second call resumes it.
    jobs : int, optional
        The processes to run on; by default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    progress : callable, optional
        Called with the points done and their total, after each.
    **options
        For ``FirstPassage.estimate``, ``evaluate_policy`` or ``optimize_policy``, whose
        tolerances hold.

    Returns
    -------
    list of dict
        One tidy row for each result. A point that fails gets a row with the status "failed" and a
        message.

    Raises
    ------
    ValueError
        If no point is valid, or ``output`` holds something other than this study.

    Examples
    --------
    >>> rows = ng.study(ng.Model(1, 1, 1), 8, {"c": [1, 1.1]}, times=[6], jobs=1)
    >>> [(row["c"], round(row["sf"], 6), row["status"]) for row in rows]
    [(1.0, 0.782159, 'ok'), (1.1, 0.511651, 'ok')]
    """
    alternatives = {name: _alternatives(name, values) for name, values in grid.items()}
    lists = {"levels": levels, "defect_ages": defect_ages, "thresholds": thresholds}
    start = {
        name: checks.sequence(name, values)
        for name, values in lists.items()
        if values is not None and values is not _UNSTATED
    }
    if start.get("levels") == () and not (model.initial_defects or "initial_defects" in grid):
        del start["levels"]  # it changes nothing, so it must not change the study's label
    age = checks.non_negative("age", 0.0 if age is None else age)
    settings = start | stated_fields(policy) | {"threshold": threshold, "age": age or None}
    base = Scenario.of(model, costs, **settings)
    scenario = base.changed(alternatives)
    options |= {} if times is None else {"times": times}
    return run_study(
        scenario, task, options, None if output is None else Path(output), jobs, scheduler, progress
    )


def _alternatives(name: str, values: Iterable[Any]) -> list[Any]:
    checks.one_of("parameter", name, [key for key in KEYS if key not in LIST_VALUED])
    if isinstance(values, str) or not np.iterable(values):
        raise ValueError(f"the grid must give a list of values for {name}")
    listed = list(itertools.islice(checks.items(name, values), MAX_ROWS + 1))
    if len(listed) > MAX_ROWS:
        raise ValueError(f"a study has from 1 to {MAX_ROWS:,} rows, and {name} has more values")
    return listed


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
    require_a_valid_point(scenario, task, options)

    settings = {key: plain(key, value) for key, value in scenario.settings.items()}
    witnessed = has_function(scenario)
    stated = dict(options)
    if name == "table" and options.get("method") == "sweep":
        del stated["method"]  # it was once the default, and its rows meet the tolerance of "auto"
    label = fingerprint({"task": name, "settings": settings, "options": stated}, witnessed)
    results_columns = task.columns(options)
    columns = [*results_columns, WITNESS] if witnessed else results_columns
    header = ["study", "point", *scenario.varied(), *columns, "status", "message"]
    varied_cells = slice(2, 2 + len(scenario.varied()))

    def labels(index: int) -> Cells:
        values = (_cell(plain(*item)) for item in point_at(scenario, index).items())
        return [label, str(index), *values]

    def computed(
        indices: Collection[int],
    ) -> contextlib.closing[Generator[list[Cells], None, None]]:
        calls = (
            (name, scenario.changed(point_at(scenario, index)), options, labels(index), witnessed)
            for index in indices
        )
        return contextlib.closing(completed(_run_point, calls, min(jobs, len(indices)), scheduler))

    report = progress or (lambda done, total: None)
    with opened(output, header, label, rows_per_point) as results:
        if max(results.points, default=0) >= total:
            raise foreign(output)
        results.drop_damaged([column for column in results_columns if column not in _TEXT], labels)
        if witnessed and (doubtful := unconfirmed(scenario, results.points)):
            with computed(doubtful) as outcomes:
                for rows in outcomes:
                    index = int(rows[0][1])
                    if not agree(header, varied_cells, results.points[index], rows):
                        raise foreign(output)
                    results.points[index] = rows
        results.begin()
        report(len(results.points), total)
        if missing := [index for index in range(total) if index not in results.points]:
            with computed(missing) as outcomes:
                for rows in outcomes:
                    results.add(int(rows[0][1]), rows)
                    report(len(results.points), total)
        results.finish()
    return [
        {key: _value(key, cell) for key, cell in zip(header, row, strict=True)}
        for row in results.rows()
    ]


def _run_point(
    name: str, scenario: Scenario, options: dict[str, Any], labels: Cells, witnessed: bool
) -> list[Cells]:
    from threadpoolctl import threadpool_limits

    columns = TASKS[name].columns(options)
    scenario, watch = watched(scenario)
    try:
        with threadpool_limits(1):  # the same digits on any worker, and no fight for the cores
            rows = TASKS[name].compute(scenario, **options)
    except Exception as error:  # whatever it is, it must not cost the other points
        expected = isinstance(error, ValueError | ConvergenceError)
        message = " ".join((str(error) if expected else repr(error)).split())
        blanks = [""] * (len(columns) + 1 if witnessed else len(columns))
        return [[*labels, *blanks, "failed", inert(message)]]
    seen = [watch.testimony() if watch else ""] if witnessed else []
    return [[*labels, *(_cell(row[x]) for x in columns), *seen, "ok", ""] for row in rows]


def _cell(value: Any) -> str:
    if isinstance(value, Intensity):
        return "Intensity()"  # as stored studies have it
    return "" if value is None else str(value)


def _value(key: str, cell: str) -> Any:
    if key not in _TEXT:
        with contextlib.suppress(ValueError):
            return None if not cell else int(cell) if key in ("point", *WHOLE) else float(cell)
    return cell
