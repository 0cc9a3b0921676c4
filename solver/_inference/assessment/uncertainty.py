"""Bands for a fleet: the same question under each of a ``Band``'s moved models."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from nhppgp._inference.assessment.question import Answers, Question
from nhppgp._inference.assessment.units import Units
from nhppgp._inference.bands import Band
from nhppgp._inference.outlook import Looks
from nhppgp.quadrature._types import Array, Mask

_SLACK = 5  # on the tolerances of the moved models, whose random points are the fitted one's
_RESOLVED = 100  # times its error that a chance must be, for its changes to count
_SMALL = 1e-3  # larger chances have errors that move with them, and so cancel
_NEARLY_SURE = 1 - 1e-9  # nearer to 1, changes are lost in rounding

Fleet = TypeVar("Fleet", Units, Looks)
Ask = Callable[[Fleet, Question], Answers]


class Bands(NamedTuple):
    """Each is (low, high), with a row for each unit."""

    chances: tuple[Array, Array]
    times: tuple[Array, Array]


def bands_of(band: Band, units: Fleet, fitted: Answers, ask: Ask[Fleet]) -> Bands:
    """Where a chance is lost in its error, its band is from 0 to that of a later, larger one."""
    question = fitted.question
    lost = fitted.chances < np.minimum(_RESOLVED * fitted.errors, _SMALL)
    horizons, centre = _resolved(units, fitted, lost, ask)
    looser = Question(
        horizons, _SLACK * question.atol, question.risks, _SLACK * question.risk_errors
    )
    moved: list[Answers] = [ask(replace(units, model=model), looser) for model in band.models[1:]]

    low, high = band.probabilities(np.minimum([centre, *(x.chances for x in moved)], _NEARLY_SURE))
    sure = fitted.chances > _NEARLY_SURE
    times, shift = np.array([fitted.times, *(x.times for x in moved)]), np.zeros(1)
    if isinstance(units, Units):
        low = np.where(units.failed[:, None], 1.0, low)
    else:  # a unit that may have failed has lives that pass through 0, where logarithms do not
        shift = np.where(np.isfinite(times), times, 0.0).max(axis=0)
    early, late = band.times(times + shift)
    lives = np.maximum(early - shift, 0.0), late - shift
    return Bands((np.where(lost, 0.0, low), np.where(sure, 1.0, high)), lives)


def _resolved(units: Fleet, fitted: Answers, lost: Mask, ask: Ask[Fleet]) -> tuple[Array, Array]:
    """The horizons and the chances, with those that are lost moved on until they are resolved."""
    question = fitted.question
    if not lost.any():
        return question.horizons, fitted.chances
    floor = float(np.clip(_RESOLVED * fitted.errors[lost].max(), 1 - _NEARLY_SURE, _SMALL))
    when = Question(0 * question.horizons, question.atol, np.array([floor]), np.array([floor / 2]))
    later = ask(units.take(np.flatnonzero(lost.any(axis=1))), when).times
    movable = lost & np.isfinite(later)
    return np.where(movable, later, question.horizons), np.where(movable, floor, fitted.chances)
