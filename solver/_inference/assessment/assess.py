"""``assess``: its arguments, and the table that it makes of the answers."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from nhppgp import _checks as checks
from nhppgp._inference.assessment.findings import Asked, Findings, as_read, through
from nhppgp._inference.assessment.question import Answers
from nhppgp._inference.assessment.result import Assessment
from nhppgp._inference.bands import Covariance
from nhppgp._inference.fitting import Fit, covariance_of_the_model
from nhppgp._inference.outlook import gauge_for
from nhppgp._laws import Gauge
from nhppgp._maintenance import Policy, check_level
from nhppgp._model import Model
from nhppgp._records import Inspections, records_of
from nhppgp.quadrature._types import Array, Integers

_LIVES = "median_life", "life_5_percent", "time_to_risk"


def assess(
    model: Model | Fit,
    threshold: float,
    records: Inspections,
    horizon: float | Iterable[float],
    *,
    gauge: Gauge | None = None,
    risk: float = 0.01,
    policy: Policy | None = None,
    progress: Callable[[int], object] | None = None,
    level: float = 0.95,
    resolution: float | None = None,
    atol: float | None = None,
    seed: int = 0,
) -> Assessment:
    """Each unit's chance of failing within a horizon of its latest inspection, and its life.

    A unit's own factors and its defects' ages are learnt from its whole record. Inconsistent
    records are assessed as they stand, with the highest of duplicate levels.

    Parameters
    ----------
    model : Model or Fit
        A ``Fit`` adds confidence bands.
    threshold : float
        For new defects, and for those that have none of their own in the records.
    records : Inspections
        What was found.
    horizon : float or sequence of float
        The time ahead, or several.
    gauge : Gauge, optional
        What read the levels; by default the fit's. Failure is then that a true level has reached
        its threshold, perhaps already, and perhaps in a defect that was never reported.
    risk : float
        The chance of failure that ``time_to_risk`` is for.
    policy : Policy, optional
        Adds the action that is due, and the time of the next inspection.
    progress : callable, optional
        Called with the units done so far, while they are taken one by one.
    level : float
        The confidence of the bands, and through a gauge the chance that a unit's largest level
        lies in its range.
    resolution : float, optional
        An increment of zero is growth below this size; by default it tells nothing.
    atol : float, optional
        The largest error of a chance. By default it is 2e-10, or with scatter or an age exponent
        2e-3. Through a gauge it is 1e-4, or 2e-2 if the defects depend on each other. For units
        that need random points it is a 99% interval.
    seed : int
        For those points.

    Returns
    -------
    Assessment
        One entry for each unit, the highest risk first.

    Raises
    ------
    ConvergenceError
        If a chance misses ``atol``.
    ValueError
        For a bad argument, or records that the model cannot have given.

    Examples
    --------
    >>> records = ng.read_inspections({"unit": ["a", "b"], "level": [2.0, 6.5]}, time=4)
    >>> ng.assess(ng.Model(1, 1, 1), 8, records, horizon=2)
    <Assessment of 2 units; the highest risk is 'b' at 0.558>
    """
    covariance = None
    if isinstance(model, Fit):
        covariance = covariance_of_the_model(model)
        gauge = model.gauge if gauge is None else gauge
        model = model.model
    return assess_with(
        model,
        covariance,
        threshold,
        records,
        horizon,
        gauge=gauge,
        risk=risk,
        policy=policy,
        progress=progress,
        level=level,
        resolution=resolution,
        atol=atol,
        seed=seed,
    )


def assess_with(
    model: Model,
    covariance: Covariance | None,
    threshold: float,
    records: Inspections,
    horizon: float | Iterable[float],
    *,
    gauge: Gauge | None,
    risk: float,
    policy: Policy | None,
    progress: Callable[[int], object] | None,
    level: float,
    resolution: float | None,
    atol: float | None,
    seed: int,
) -> Assessment:
    """``assess`` for a model whose parameters may have a covariance, as in a fitted scenario."""
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model or a Fit, not {type(model).__name__}")
    threshold, data = checks.positive("threshold", threshold), records_of(records)
    listed = np.iterable(horizon) and not isinstance(horizon, str)
    horizons = _horizons(horizon if listed else [horizon])
    if not 0 < checks.finite("risk", risk) < 1:
        raise ValueError(f"risk must lie between 0 and 1, but is {risk}")
    if policy:
        check_level(policy, threshold)
    asked = Asked(
        horizons,
        np.array([0.5, 0.05, float(risk)]),
        None if atol is None else float(checks.positive("atol", atol)),
        0.0 if resolution is None else checks.positive("resolution", resolution),
        checks.whole("seed", seed, 0),
        level,
        progress,
    )
    if gauge := gauge_for(data, gauge):
        found = through(gauge, model, covariance, threshold, data, asked)
    else:
        found = as_read(model, covariance, threshold, data, asked)

    answers, order = found.answers, _ranking(found.answers)
    by_horizon = {"failure_probability": answers.chances, "error": answers.errors}
    by_unit = found.state | dict(zip(_LIVES, answers.times.T, strict=True))
    if found.bands:
        for side, chances, times in zip(("low", "high"), *found.bands, strict=True):
            by_horizon[f"failure_probability_{side}"] = chances
            by_unit |= {f"{name}_{side}": x for name, x in zip(_LIVES, times.T, strict=True)}
    figures: dict[str, Any] = {name: x[order] for name, x in by_unit.items()}
    figures |= {name: x[order] if listed else x[order, 0] for name, x in by_horizon.items()}

    action, next_inspection = _decisions(policy, found, order) if policy else (None, None)
    return Assessment(
        unit=tuple(records.units[k] for k in order.tolist()),
        **figures,
        action=action,
        next_inspection=next_inspection,
        problems=tuple(found.problems),
        horizons=horizons if listed else None,
    )


def _horizons(listed: Any) -> tuple[float, ...]:
    horizons = tuple(abs(float(x)) for x in checks.sequence("horizon", listed))
    if not horizons:
        raise ValueError("horizon must hold at least one time")
    if len(set(horizons)) < len(horizons):
        raise ValueError(f"horizon lists {max(horizons, key=horizons.count):g} twice")
    return horizons


def _ranking(answers: Answers) -> Integers:
    """By the chances of failure in the order of the horizons, and then by the shortest lives."""
    median, _, at_risk = answers.times.T
    return np.lexsort([median, at_risk, *-answers.chances.T[::-1]])


def _decisions(policy: Policy, found: Findings, order: Integers) -> tuple[tuple[str, ...], Array]:
    """The action for each unit, and its next inspection. A unit that is replaced starts anew."""
    levels, failed = [found.levels[k].tolist() for k in order], found.failed[order]
    due = np.array([bool(each) and max(each) >= policy.preventive_level for each in levels])
    actions = np.select(
        [failed, due], ["corrective replacement", "preventive replacement"], "continue"
    )
    planned = np.where(failed, policy.interval(), [policy.interval(each) for each in levels])
    return tuple(actions.tolist()), found.state["time"][order] + planned
