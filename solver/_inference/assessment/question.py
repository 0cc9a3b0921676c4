"""What is asked of each unit, and the answers so far."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nhppgp.quadrature._types import Array, Integers, Mask


@dataclass(frozen=True)
class Question:
    """The chances of failing within some horizons, and the times at which it reaches some risks."""

    horizons: Array  # (unit of the records, horizon)
    atol: float
    risks: Array
    risk_errors: Array  # the error allowed in the chance at each of those times


class Forecast(Protocol):
    """The lives of some units. Each entry of ``units`` goes with one time or one risk."""

    def cdf(self, units: Integers, t: Array) -> tuple[Array, Array]:
        """The chances of failure, and their errors."""

    def ppf(self, units: Integers, risks: Array) -> tuple[Array, Array]:
        """The times, and the errors of the chances at them."""


class Answers:
    """A row for each unit of the records. An entry is NaN until it meets its tolerance."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self.chances = np.full(question.horizons.shape, math.nan)
        self.errors = np.full(question.horizons.shape, math.nan)
        self.times = np.full((len(question.horizons), len(question.risks)), math.nan)

    def open(self, rows: Integers) -> Mask:
        """Which of these rows lack an answer."""
        return np.asarray(np.isnan(np.hstack([self.chances[rows], self.times[rows]])).any(axis=1))

    def failed(self, rows: Integers) -> None:
        self.chances[rows], self.errors[rows], self.times[rows] = 1.0, 0.0, 0.0

    def ask(self, forecast: Forecast, rows: Integers) -> None:
        """Fill in what a forecast for these rows gives well enough."""
        question = self.question
        units, columns = np.nonzero(np.isnan(self.chances[rows]))
        if len(units):
            t = question.horizons[rows[units], columns]
            chances, errors = np.where(t > 0, forecast.cdf(units, t), 0.0)
            met = errors <= question.atol
            cells = rows[units[met]], columns[met]
            self.chances[cells], self.errors[cells] = chances[met].clip(0, 1), errors[met]

        units, columns = np.nonzero(np.isnan(self.times[rows]))
        if len(units):
            times, errors = forecast.ppf(units, question.risks[columns])
            met = errors <= question.risk_errors[columns]
            self.times[rows[units[met]], columns[met]] = times[met]
