"""What is found for a fleet, whether its readings are the levels or came through a gauge."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nhppgp import _checks as checks
from nhppgp._inference.assessment.ladder import Ladder, is_plain
from nhppgp._inference.assessment.question import Answers, Question
from nhppgp._inference.assessment.through_gauge import ThroughGauge, needs_sampling
from nhppgp._inference.assessment.uncertainty import Bands, bands_of
from nhppgp._inference.assessment.units import Units
from nhppgp._inference.bands import Band, Covariance
from nhppgp._inference.outlook import Looks, doubts
from nhppgp._laws import Gauge
from nhppgp._model import Model
from nhppgp._records import Records
from nhppgp.quadrature._types import Array, Mask

_PLAIN_ATOL, _PLAIN_RISK_RTOL = 2e-10, 1e-6
_LEARNT_ATOL = 2e-3  # with scatter or an age exponent, where a unit may need sampling
_SUMMED_ATOL, _SAMPLED_ATOL = 1e-4, 2e-2  # through a gauge
_RISK_ERROR, _RISK_RTOL = 2.5, 50  # times the tolerance, for the chance at a quantile
_MOST_RISK_RTOL = 0.5


class Asked(NamedTuple):
    """The arguments of ``assess`` that say what is wanted, checked."""

    horizons: tuple[float, ...]
    risks: Array
    atol: float | None
    resolution: float
    seed: int
    level: float
    progress: Callable[[int], object] | None

    def question(self, units: int, default: float) -> Question:
        """For a method whose ``atol`` has this default."""
        atol, tails = self.atol or default, np.minimum(self.risks, 1 - self.risks)
        rtol = min(min(atol, default) * _RISK_RTOL, _MOST_RISK_RTOL)
        errors = np.maximum(_PLAIN_RISK_RTOL * tails, np.minimum(atol * _RISK_ERROR, rtol * tails))
        return Question(np.tile(self.horizons, (units, 1)), atol, self.risks, errors)


class Findings(NamedTuple):
    """By unit, in the order of the records."""

    answers: Answers
    bands: Bands | None
    state: dict[str, Any]  # the columns that describe the latest inspection
    levels: list[Array]  # what a policy acts on
    failed: Mask
    problems: list[str]


def as_read(
    model: Model, covariance: Covariance | None, threshold: float, records: Records, asked: Asked
) -> Findings:
    units, settings = Units.of(model, threshold, records), (asked.resolution, asked.seed)
    band = Band(model, covariance, asked.level) if covariance else None
    question = asked.question(len(units), _PLAIN_ATOL if is_plain(units) else _LEARNT_ATOL)
    answers = Ladder(question, *settings, asked.progress).climb(units)
    return Findings(
        answers,
        bands_of(band, units, answers, lambda x, q: Ladder(q, *settings).climb(x))
        if band
        else None,
        {"time": units.age, "defects": units.counts, "largest_level": units.largest},
        np.split(units.levels, units.first[1:]),
        units.failed,
        records.inconsistencies(),
    )


def through(
    gauge: Gauge,
    model: Model,
    covariance: Covariance | None,
    threshold: float,
    records: Records,
    asked: Asked,
) -> Findings:
    """A policy acts on the likely largest level, and takes a unit as failed if it probably has."""
    if asked.resolution:
        raise ValueError("resolution is for exact readings; give the gauge a step instead")
    if not 0 < checks.finite("level", asked.level) < 1:
        raise ValueError(f"level must lie between 0 and 1, but is {asked.level}")
    looks, tail = Looks.of(model, gauge, threshold, records), (1 - asked.level) / 2
    band = Band(model, covariance, asked.level) if covariance else None
    default = _SAMPLED_ATOL if needs_sampling(looks) else _SUMMED_ATOL
    question = asked.question(len(looks.index), default)
    method = ThroughGauge(question, asked.seed, (tail, 0.5, 1 - tail), asked.progress)
    answers, (low, likely, high) = method.climb(looks), method.levels.T
    counts = np.array([len(readings) for readings in looks.latest])
    return Findings(
        answers,
        bands_of(band, looks, answers, lambda x, q: ThroughGauge(q, asked.seed).climb(x))
        if band
        else None,
        {
            "time": looks.age,
            "defects": counts,
            "largest_reading": np.array([max(x, default=0.0) for x in looks.latest]),
            "largest_level": likely,
            "largest_level_low": low,
            "largest_level_high": high,
        },
        [np.full(max(n, int(x > 0)), x) for n, x in zip(counts, likely, strict=True)],
        answers.times[:, 0] == 0,
        doubts(records, gauge, model),
    )
