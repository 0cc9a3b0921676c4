"""Bands for a fleet: the same question under each of a ``Band``'s moved models."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nhppgp._inference.assessment.question import Answers, Question
from nhppgp._inference.assessment.units import Units
from nhppgp._inference.bands import Band
from nhppgp.quadrature._types import Array, Mask

_SLACK = 5  # on the tolerances of the moved models, whose random points are the fitted one's
_RESOLVED = 100  # times its error that a chance must be, for its changes to count
_SMALL = 1e-3  # larger chances have errors that move with them, and so cancel
_NEARLY_SURE = 1 - 1e-9  # nearer to 1, changes are lost in rounding

Ask = Callable[[Units, Question], Answers]


class Bands(NamedTuple):
    """Each is (low, high), with a row for each unit."""

    chances: tuple[Array, Array]
    times: tuple[Array, Array]


def bands_of(band: Band, units: Units, fitted: Answers, ask: Ask) -> Bands:
    """Where a chance is lost in its error, its band is from 0 to that of a later, larger one."""
    question = fitted.question
    lost = fitted.chances < np.minimum(_RESOLVED * fitted.errors, _SMALL)
    horizons, centre = _resolved(units, fitted, lost, ask)
    looser = Question(
        horizons, _SLACK * question.atol, question.risks, _SLACK * question.risk_errors
    )
    moved = [ask(replace(units, model=model), looser) for model in band.models[1:]]

    low, high = band.probabilities(np.minimum([centre, *(x.chances for x in moved)], _NEARLY_SURE))
    sure = fitted.chances > _NEARLY_SURE
    low = np.where(lost, 0.0, np.where(units.failed[:, None], 1.0, low))
    times = band.times([fitted.times, *(x.times for x in moved)])
    return Bands((low, np.where(sure, 1.0, high)), times)


def _resolved(units: Units, fitted: Answers, lost: Mask, ask: Ask) -> tuple[Array, Array]:
    """The horizons and the chances, with those that are lost moved on until they are resolved."""
    question = fitted.question
    if not lost.any():
        return question.horizons, fitted.chances
    floor = float(np.clip(_RESOLVED * fitted.errors[lost].max(), 1 - _NEARLY_SURE, _SMALL))
    when = Question(0 * question.horizons, question.atol, np.array([floor]), np.array([floor / 2]))
    later = ask(units.take(np.flatnonzero(lost.any(axis=1))), when).times
    movable = lost & np.isfinite(later)
    return np.where(movable, later, question.horizons), np.where(movable, floor, fitted.chances)
