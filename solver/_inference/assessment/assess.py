"""``assess``: its arguments, and the table that it makes of the answers."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from nhppgp import _checks as checks
from nhppgp._inference.assessment.ladder import Ladder, is_plain
from nhppgp._inference.assessment.question import Answers, Question
from nhppgp._inference.assessment.result import Assessment
from nhppgp._inference.assessment.uncertainty import bands_of
from nhppgp._inference.assessment.units import Units
from nhppgp._inference.bands import Band, Covariance
from nhppgp._inference.fitting import Fit
from nhppgp._maintenance import Policy, check_level
from nhppgp._model import Model
from nhppgp._records import Inspections, records_of
from nhppgp.quadrature._types import Array, Integers

_PLAIN_ATOL, _PLAIN_RISK_RTOL = 2e-10, 1e-6
_LEARNT_ATOL = 2e-3  # with scatter or an age exponent, where a unit may need sampling
_RISK_ERROR, _RISK_RTOL = 2.5, 50  # times that tolerance, for the chance at a quantile
_LIVES = "median_life", "life_5_percent", "time_to_risk"


def assess(
    model: Model | Fit,
    threshold: float,
    records: Inspections,
    horizon: float | Iterable[float],
    *,
    risk: float = 0.01,
    policy: Policy | None = None,
    progress: Callable[[int], object] | None = None,
    level: float = 0.95,
    resolution: float | None = None,
    atol: float | None = None,
    seed: int = 0,
) -> Assessment:
    """Each unit's chance of failing within ``horizon`` of its latest inspection, and its life.

    A unit's own factors and its defects' ages are learnt from its whole record. Inconsistent
    records are assessed as they stand, with the highest of duplicate levels.

    - ``model``: a ``Model``, or a ``Fit``, which adds confidence bands at this ``level``.
    - ``threshold``: for new defects, and for those that have none of their own in the records.
    - ``horizon``: a time, or a list of times.
    - ``risk``: the chance of failure that ``time_to_risk`` is for.
    - ``policy``: adds the action that is due, and the time of the next inspection.
    - ``progress``: called with the units done so far, while they are taken one by one.
    - ``resolution``: an increment of zero is growth below this size; by default it tells nothing.
    - ``atol``: the largest error of a chance. By default it is 2e-10, or with scatter or an age
      exponent 2e-3. That is a 99% interval for units that need random points, drawn from ``seed``.
    """
    covariance = None
    if isinstance(model, Fit):
        covariance = Covariance.of(model.standard_errors, model.covariance)
        model = model.model
    return assess_with(
        model,
        covariance,
        threshold,
        records,
        horizon,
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
    units = Units.of(model, checks.positive("threshold", threshold), records_of(records))
    listed = np.iterable(horizon) and not isinstance(horizon, str)
    horizons = _horizons(horizon if listed else [horizon])
    question = _question(units, horizons, risk, atol)
    if policy:
        check_level(policy, units.threshold)
    settings = (
        0.0 if resolution is None else checks.positive("resolution", resolution),
        checks.whole("seed", seed, 0),
    )
    band = Band(model, covariance, level) if covariance else None

    answers = Ladder(question, *settings, progress).climb(units)
    order = _ranking(answers)
    by_horizon = {"failure_probability": answers.chances, "error": answers.errors}
    lives = dict(zip(_LIVES, answers.times.T, strict=True))
    if band:
        bands = bands_of(band, units, answers, lambda x, asked: Ladder(asked, *settings).climb(x))
        for side, chances, times in zip(("low", "high"), *bands, strict=True):
            by_horizon[f"failure_probability_{side}"] = chances
            lives |= {f"{name}_{side}": x for name, x in zip(_LIVES, times.T, strict=True)}
    figures: dict[str, Any] = {name: x[order] for name, x in lives.items()}
    figures |= {name: x[order] if listed else x[order, 0] for name, x in by_horizon.items()}

    ranked = units.take(order)
    action, next_inspection = _decisions(policy, ranked) if policy else (None, None)
    return Assessment(
        unit=tuple(records.units[k] for k in order.tolist()),
        time=ranked.age,
        defects=ranked.counts,
        largest_level=ranked.largest,
        **figures,
        action=action,
        next_inspection=next_inspection,
        problems=tuple(units.records.inconsistencies()),
        horizons=horizons if listed else None,
    )


def _horizons(listed: Any) -> tuple[float, ...]:
    horizons = tuple(abs(float(x)) for x in checks.sequence("horizon", listed))
    if not horizons:
        raise ValueError("horizon must hold at least one time")
    if len(set(horizons)) < len(horizons):
        raise ValueError(f"horizon lists {max(horizons, key=horizons.count):g} twice")
    return horizons


def _question(
    units: Units, horizons: tuple[float, ...], risk: float, atol: float | None
) -> Question:
    if not 0 < checks.finite("risk", risk) < 1:
        raise ValueError(f"risk must lie between 0 and 1, but is {risk}")
    risks = np.array([0.5, 0.05, float(risk)])
    tails, plain = np.minimum(risks, 1 - risks), is_plain(units)
    default = _PLAIN_ATOL if plain else _LEARNT_ATOL
    atol = default if atol is None else float(checks.positive("atol", atol))
    risk_errors = _PLAIN_RISK_RTOL * tails
    if not plain:
        risk_errors = np.maximum(
            risk_errors, np.minimum(atol * _RISK_ERROR, min(atol, default) * _RISK_RTOL * tails)
        )
    return Question(np.tile(horizons, (len(units), 1)), atol, risks, risk_errors)


def _ranking(answers: Answers) -> Integers:
    """By the chances of failure in the order of the horizons, and then by the shortest lives."""
    median, _, at_risk = answers.times.T
    return np.lexsort([median, at_risk, *-answers.chances.T[::-1]])


def _decisions(policy: Policy, units: Units) -> tuple[tuple[str, ...], Array]:
    """The action for each unit, and its next inspection. A unit that is replaced starts anew."""
    due = (units.counts > 0) & (units.largest >= policy.preventive_level)
    actions = np.select(
        [units.failed, due], ["corrective replacement", "preventive replacement"], "continue"
    )
    planned = [policy.interval(x.tolist()) for x in np.split(units.levels, units.first[1:])]
    return tuple(actions.tolist()), units.age + np.where(units.failed, policy.interval(), planned)
