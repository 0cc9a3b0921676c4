"""Which method answers for which unit, with ever more effort until each answer is good enough."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nhppgp._inference.assessment.beliefs import Belief, Learning, beliefs
from nhppgp._inference.assessment.curves import Curves
from nhppgp._inference.assessment.extent import extent_of
from nhppgp._inference.assessment.futures import Futures
from nhppgp._inference.assessment.own import Own, conjugate, own_chain
from nhppgp._inference.assessment.products import Products
from nhppgp._inference.assessment.question import Answers, Forecast, Question
from nhppgp._inference.assessment.rules import EXACT, FINEST, ROUGH, Rules
from nhppgp._inference.assessment.shared import Shared, age_groups
from nhppgp._inference.assessment.units import Units
from nhppgp._laws import Constant
from nhppgp._survival import Chain
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Integers

_UNITS_AT_ONCE = 12_500  # bounds the memory; each lot repeats the shared solves
_WORK_PER_UNIT = 5_000  # Sylvester equations that cost as much as a unit's own sweeps or paths
_WORK_FOR_EXACTNESS = 500_000  # and those that are spent to avoid sampling altogether
_FEWEST_SHARING, _FEWEST_OF_AN_AGE = 3, 6  # units that repay even planning the shared solves
_PATHS_ATOL = 1e-3  # below this, sampled paths grow dearer about in proportion
_MOST_OWN = 12  # distinct lives with scatter, each of which takes about a second
_ROUGH_ATOL = 1e-4  # the smallest tolerance that the rough rules are tried for


class Effort(NamedTuple):
    """One rung. Without ``rules`` no weights are shared."""

    draws: int  # of a unit's birth times
    paths: int  # of its future
    rules: Rules | None


_EFFORTS = (
    Effort(draws=512, paths=2**10, rules=ROUGH),
    Effort(draws=2**11, paths=2**12, rules=ROUGH),
    Effort(draws=2**13, paths=2**15, rules=EXACT),
    Effort(draws=2**15, paths=2**17, rules=FINEST),
    Effort(draws=2**15, paths=2**18, rules=None),
)


def is_plain(units: Units) -> bool:
    """Whether the latest inspection says all that there is to know about a unit."""
    return units.empty.ageing.steady and not units.empty.scatter


class Ladder:
    """Answers a question for some units. ``progress`` is told the units done, after slow steps."""

    def __init__(
        self,
        question: Question,
        resolution: float,
        seed: int,
        progress: Callable[[int], object] | None = None,
    ) -> None:
        self._question, self._resolution, self._seed = question, resolution, seed
        self._progress, self._done = progress, 0
        self._answers = Answers(question)

    def climb(self, units: Units) -> Answers:
        self._answers.failed(units.index[units.failed])
        self._done = int(units.failed.sum())
        working = np.flatnonzero(~units.failed)
        by_age = working[np.argsort(units.age[working], kind="stable")]
        for lot in np.array_split(by_age, math.ceil(len(by_age) / _UNITS_AT_ONCE) or 1):
            self._climb(units.take(np.sort(lot)))
        return self._answers

    def _climb(self, units: Units) -> None:
        for effort in _EFFORTS[2:] if is_plain(units) else _EFFORTS:
            if not len(units):
                return
            rules = self._rules(units, effort)
            learning = Learning(effort.draws, rules.step, rules.least, self._resolution, self._seed)
            for belief in beliefs(units, learning):
                self._attempt(belief, effort, rules)
            units = units.take(self._answers.open(units.index))
        if len(units):
            others = f" and {len(units) - 1:,} more" if len(units) > 1 else ""
            raise ConvergenceError(
                f"the risk of {units.name(0)}{others} could not be found to within "
                f"{self._question.atol:g}; allow a larger atol, or take a less extreme risk"
            )

    def _rules(self, units: Units, effort: Effort) -> Rules:
        """Rough rules are for what sampling or a second factor would make slow otherwise."""
        if effort.rules is not ROUGH:
            return effort.rules or FINEST
        scatter, arriving = units.empty.scatter, not units.complete.all()
        on_rate = bool(scatter.growth or scatter.link)
        sampled = units.counts.max() > units.model.initial_defects + 1
        slow = on_rate and (sampled or (arriving and bool(scatter.arrivals)))
        return ROUGH if slow and self._question.atol >= _ROUGH_ATOL else EXACT

    def _attempt(self, belief: Belief, effort: Effort, rules: Rules) -> None:
        """Give each unit to one method: the first that takes it."""
        left = np.ones(len(belief.units), dtype=bool)
        if effort.rules or not is_plain(belief.units):
            if (complete := belief.units.complete).any():
                closed = belief.take(complete)
                self._ask(Products(closed), closed.units.index)
            left &= ~complete
        if effort.rules and belief.units.empty.ageing.steady and left.any():
            left[self._share(belief, np.flatnonzero(left), rules)] = False
        if left.any():
            self._one_by_one(belief.take(left), effort)

    def _share(self, belief: Belief, which: Integers, rules: Rules) -> Integers:
        """Returns the units for which shared weights were worth their cost."""
        if belief.factors.scatter.link:  # with no growth seen, ρ spreads over too many nodes
            which = which[belief.summary.growth[which] > 0]
        served = [which[:0]]
        for group in age_groups(belief.units.take(which)) if len(which) else ():
            part = belief.take(which[group])
            if curves := self._curves(part, rules, share=len(group) / len(which)):
                self._ask(curves, part.units.index)
                served.append(which[group])
        return np.concatenate(served)

    def _curves(self, belief: Belief, rules: Rules, share: float) -> Curves | None:
        units, question = belief.units, self._question
        budget = float(_WORK_PER_UNIT * len(units))
        if is_plain(units):
            if len(units) < (
                _FEWEST_SHARING if isinstance(units.empty.law, Constant) else _FEWEST_OF_AN_AGE
            ):
                return None
        else:
            budget *= max(1.0, _PATHS_ATOL / question.atol)
            budget += 0 if belief.summary.sampled.any() else share * _WORK_FOR_EXACTNESS
        ages = (
            [0.0] if isinstance(units.empty.law, Constant) else [units.age.min(), units.age.max()]
        )
        try:
            extent = extent_of(
                belief, ages, float(question.horizons[units.index].max()), question.risks.max()
            )
        except (ValueError, ConvergenceError):  # about a unit that may not exist
            return None
        only_times_left = not np.isnan(self._answers.chances[units.index]).any()
        if extent.endless and only_times_left:  # which then lie past the end
            return None
        return Shared(belief, extent, rules).curves(budget)

    def _one_by_one(self, belief: Belief, effort: Effort) -> None:
        units, last_resort = belief.units, effort.rules is None
        alike: dict[Chain, list[int]] = defaultdict(list)
        for k in np.flatnonzero(conjugate(belief)).tolist():
            alike[own_chain(belief, k)].append(k)
        chains = sorted(alike, key=lambda chain: -len(alike[chain]))
        if belief.factors.scatter and not last_resort:
            # With a link, or where growth may freeze, such a life is slower than sampled paths.
            chains = [x for x in chains[:_MOST_OWN] if not x.scatter.link]
            chains = [x for x in chains if x.supplied or not x.may_freeze]
        # A limit of the unit's own life need not be one of the paths.
        passed_on = () if is_plain(units) or last_resort else (ConvergenceError, ValueError)
        for chain in chains:
            with contextlib.suppress(*passed_on):
                self._ask(Own(chain, self._question.atol), units.index[alike[chain]], slow=True)
        for k in np.flatnonzero(self._answers.open(units.index)).tolist():
            self._ask(Futures(belief, k, effort.paths, self._seed), units.index[[k]], slow=True)

    def _ask(self, forecast: Forecast, rows: Integers, *, slow: bool = False) -> None:
        self._answers.ask(forecast, rows)
        self._done += int((~self._answers.open(rows)).sum())
        if self._progress and slow:
            self._progress(self._done)
