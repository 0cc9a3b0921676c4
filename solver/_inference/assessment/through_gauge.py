"""Answers for units that were read through a gauge, with ever more effort until they are good."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nhppgp._inference.assessment.ladder import Ladder
from nhppgp._inference.assessment.question import Answers, Question
from nhppgp._inference.assessment.search import searched_times
from nhppgp._inference.assessment.units import Units
from nhppgp._inference.gauged import FINE, FINEST, ROUGH, STANDARD, Grade
from nhppgp._inference.outlook import Looks, Sampled, Summed
from nhppgp._laws import Ageing
from nhppgp._model import scale_of, scatter_of
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers, Mask

_PATHS_AT_ONCE = 40_000  # bounds the memory, to a few hundred MB
_HALVINGS = 12  # of the range of a unit's largest level
_ROUNDING, _NEGLIGIBLE = 1e-12, 1e-15  # of a chance
_LATEST = 1e30  # a time that stands for never, where the error of "never" is judged


class Effort(NamedTuple):
    """One rung. A rule is held against a ``coarser`` one, and worlds against each other."""

    grade: Grade
    coarser: Grade | None = None
    worlds: int = 0
    # What the worlds all share, and their spread cannot show. Each is some five times the grade's.
    of_mesh: float = 0.0  # the error of its panels, at a chance of 1/2
    of_windows: float = 0.0  # the chance of a level that its windows leave out


_RULES = Effort(FINE, STANDARD), Effort(FINEST, FINE)
_DRAWS = (
    Effort(ROUGH, worlds=2**8, of_mesh=1e-3, of_windows=2e-5),
    Effort(ROUGH, worlds=2**10, of_mesh=1e-3, of_windows=2e-5),
    Effort(STANDARD, worlds=2**12, of_mesh=2e-5, of_windows=1e-8),
    Effort(STANDARD, worlds=2**14, of_mesh=2e-5, of_windows=1e-8),
)
_FEW = 64  # so few units start on the second rung of draws, which then costs only seconds


def needs_sampling(looks: Looks) -> bool:
    """Whether a unit's defects depend on each other: by their rate, or by a cap on their count."""
    model, h = looks.model, looks.histories
    full = bool((h.at_start >= (model.max_defects or math.inf)).all())
    complete = full or model.arrivals == 0
    if complete and h.at_start.max() <= 1:
        return False
    return model.c != 1 or not (complete or model.max_defects is None)


class ThroughGauge:
    """Answers a question, and finds the quantiles ``of_level`` of each unit's largest level."""

    def __init__(
        self,
        question: Question,
        seed: int,
        of_level: tuple[float, ...] = (),
        progress: Callable[[int], object] | None = None,
    ) -> None:
        self._question, self._seed, self._of_level = question, seed, of_level
        self._progress, self._answers = progress, Answers(question)
        self.levels = np.full((len(question.horizons), len(of_level)), math.nan)

    def climb(self, looks: Looks) -> Answers:
        if (sound := looks.sound).any():
            self._exactly(looks.take(sound))
        if not sound.all():
            self._climb(looks.take(~sound), done=int(sound.sum()))
        return self._answers

    def _exactly(self, looks: Looks) -> None:
        rows, answers = looks.index, self._answers
        question = replace(self._question, horizons=self._question.horizons[rows])
        exact = Ladder(question, 0.0, self._seed).climb(
            Units.of(looks.model, looks.threshold, looks.own)
        )
        answers.chances[rows], answers.errors[rows] = exact.chances, exact.errors
        answers.times[rows], self.levels[rows] = exact.times, 0.0

    def _climb(self, looks: Looks, done: int) -> None:
        """Units with the same record and horizons are worked out once."""
        answers, rows = self._answers, looks.index
        stated = np.c_[looks.alike(), self._question.horizons[rows]]
        _, distinct, same = np.unique(stated, axis=0, return_index=True, return_inverse=True)
        left, copies = looks.take(distinct), np.zeros(len(self.levels), dtype=int)
        copies[left.index] = np.bincount(same)
        generous = bool(self._of_level) and len(distinct) <= _FEW  # a band's models need less
        efforts = _DRAWS[int(generous) :] if needs_sampling(looks) else _RULES
        for effort in efforts:
            for lot in _lots(left, effort):
                try:
                    with np.errstate(all="ignore"):
                        self._attempt(left.take(lot), effort)
                except ConvergenceError:  # which more worlds may mend
                    if not effort.worlds or effort is efforts[-1]:
                        raise
                done += copies[left.index[lot]][~answers.open(left.index[lot])].sum()
                if self._progress:
                    self._progress(int(done))
            if not len((left := left.take(answers.open(left.index))).index):
                for table in answers.chances, answers.errors, answers.times, self.levels:
                    table[rows] = table[rows[distinct[same]]]
                return
        others = f" and {len(left.index) - 1:,} more" if len(left.index) > 1 else ""
        raise ConvergenceError(
            f"the risk of {left.name(0)}{others} could not be found to within "
            f"{self._question.atol:g} through this gauge; allow a larger atol, take a less extreme "
            "risk, or check that the model suits the readings"
            + (". With c = 1 and no max_defects nothing is sampled" if efforts[0].worlds else "")
        )

    def _attempt(self, looks: Looks, effort: Effort) -> None:
        """Keep the answers of the units whose every error is small enough."""
        question, rows = self._question, looks.index
        outlook, error = _outlook(looks, effort, self._seed)
        if not outlook.possible.all() and (not effort.worlds or effort is _DRAWS[-1]):
            raise ValueError(
                f"the record of {looks.name(int(outlook.possible.argmin()))} is impossible under "
                "this model and gauge. Readings that fall or stand still need --gauge-sd, defects "
                "that vanish need --gauge-limit, and defects that appear need arrivals"
            )
        horizons = question.horizons[rows].T
        chances = np.array([outlook.cdf(t) for t in horizons])
        errors = np.array([error(t, p) for t, p in zip(horizons, chances, strict=True)])
        chances[chances < _NEGLIGIBLE] = 0.0
        met = outlook.possible & (errors <= question.atol).all(axis=0)
        if not met.any():
            return
        times = np.array([_times(outlook, looks, met, risk, effort) for risk in question.risks])
        for t, allowed in zip(np.minimum(times, _LATEST), question.risk_errors, strict=True):
            met &= (error(t, outlook.cdf(t)) <= allowed) | (t == 0)
        answers, kept = self._answers, rows[met]
        answers.chances[kept], answers.errors[kept] = chances.T[met], errors.T[met]
        answers.times[kept] = times.T[met]
        for k, chance in enumerate(self._of_level):
            self.levels[kept, k] = _largest_level(outlook, looks, chance)[met]


def _lots(looks: Looks, effort: Effort) -> list[Integers]:
    """Units in turn, in lots of a bounded number of paths."""
    h, model = looks.histories, looks.model
    if effort.worlds:
        work = effort.worlds * (h.count + 1.0)
    else:  # a dozen births in each interval, and with ageing each has its own future for every ρ
        work = 12.0 * np.bincount(h.unit, h.size)
        scatter = scatter_of(model)
        if scatter.growth or scatter.link:
            work *= 4 if model.age_exponent == 1 else 100
    lot = np.cumsum(work) // _PATHS_AT_ONCE
    return np.split(np.arange(len(work)), np.flatnonzero(np.diff(lot)) + 1)


def _outlook(
    looks: Looks, effort: Effort, seed: int
) -> tuple[Summed | Sampled, Callable[[Array, Array], Array]]:
    """The outlook, and the error of its chances as a function of the spans and the chances."""
    stated = looks.histories, looks.model, looks.gauge, looks.thresholds
    if effort.coarser:
        coarser = Summed(*stated, effort.coarser)
        return Summed(*stated, effort.grade), lambda t, p: 2 * abs(p - coarser.cdf(t)) + _ROUNDING
    sampled = Sampled(*stated, effort.grade, effort.worlds, seed)
    return (
        sampled,
        lambda t, p: (
            sampled.error(t) + 2 * effort.of_mesh * np.sqrt(p * (1 - p)) + effort.of_windows
        ),
    )


def _times(
    outlook: Summed | Sampled, looks: Looks, wanted: Mask, risk: float, effort: Effort
) -> Array:
    """When the chance of failure reaches a risk: at 0 if it may have failed by that much."""
    model, times = looks.model, np.zeros(len(wanted))

    def cdf(units: Integers, t: Array) -> Array:
        spans = np.zeros(len(wanted))
        spans[units] = t
        return outlook.cdf(spans)[units]

    if len(units := np.flatnonzero(wanted & (outlook.cdf(times) < risk))):
        left = np.maximum(scale_of(model).scaled(looks.threshold) - outlook.extent[0, units], 1.0)
        rates = model.alpha * max(model.c, 1.0) ** np.minimum(looks.histories.count[units], 100)
        guess = Ageing(model.age_exponent).wait(0.0, risk**0.2 * left / rates)
        rtol = 1e-3 if effort.worlds else 1e-6
        times[units] = searched_times(cdf, units, np.full(len(units), risk), guess, rtol)
    return times


def _largest_level(outlook: Summed | Sampled, looks: Looks, chance: float) -> Array:
    """A quantile of each unit's largest true level, which is 0 where there is no defect."""
    low, high = outlook.extent
    none = outlook.below(np.full(len(low), -1.0)) >= chance
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        short = outlook.below(middle) < chance
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(none, 0.0, scale_of(looks.model).level((low + high) / 2))
