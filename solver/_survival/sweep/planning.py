"""Which sweeps should close the gap between some readings and their tolerance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nhppgp._survival.readings import CDF, PDF, SF, Readings
from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.resolution import Goal
from nhppgp._survival.tolerance import DEEPEST, Wanted, met
from nhppgp.quadrature._types import EPS, Array, Mask

_TINIEST = 1e-285  # an error below this would leave no room for what a sweep drops


@dataclass(frozen=True)
class Plan:
    """The times ``t`` and what is wanted at them. Hazards are not pursued below ``floor`` in sf."""

    t: Array
    wanted: Wanted
    floor: float

    @cached_property
    def survey(self) -> Goal:
        """The first sweep: at absolute accuracy, and no better than a middling value needs."""
        half, loosest = np.full(len(self.t), 0.5), tuning.LOOSEST_SURVEY
        for quantity, allowance in self.wanted.items():
            share = 1.0 if quantity in ("sf", "cdf") else tuning.SURVEY_FOR_DENSITY
            loosest = min(loosest, share * float(allowance(half, self.t).min()))
        return Goal("survival", max(_round_down(loosest), tuning.SURVEY_ATOL))

    def for_probabilities(self, readings: Readings) -> Iterator[tuple[Goal, Mask]]:
        """Sweeps of the survival or the failure, each with the times it serves.

        They also serve a density, as a derivative, unless the curve is too flat for that.
        """
        t, (values, errors), guess = self.t, readings, self._guess(readings)
        sf, cdf, _ = guess.values
        smaller = np.minimum(sf, cdf)
        with np.errstate(all="ignore"):
            flat = (values[PDF] + errors[PDF]) * t < tuning.PLATEAU * smaller
        needed = np.full(len(t), np.inf)  # the error that the smaller probability may have
        for quantity, unmet, likely, allowed in self._shortfalls(readings, guess):
            with np.errstate(all="ignore"):
                if quantity in ("pdf", "hf"):
                    allowed = np.minimum(allowed * t, allowed / likely * smaller / sf)
                    allowed, unmet = allowed * tuning.DENSITY_MARGIN, unmet & ~flat
                if quantity in ("hf", "chf"):
                    allowed = allowed * sf
            needed = np.where(unmet, np.fmin(needed, np.maximum(allowed, _TINIEST)), needed)

        pending = np.isfinite(needed)
        pending &= np.minimum(*(values + errors)[[SF, CDF]]) > tuning.LEAST_PROBABILITY
        least, finest = tuning.ABSOLUTE_SERVES
        absolute = (smaller > tuning.TAIL) & ((needed > least) | (needed < finest * smaller))
        if (where := pending & absolute).any():
            yield Goal("survival", min(_round_down(needed[where].min()), self.survey.atol)), where
        for failure in (False, True):
            if (where := pending & ~absolute & ((cdf < sf) == failure)).any():
                atol = _round_down(needed[where].min() * tuning.TAIL_MARGIN)
                rtol = _round_down(np.clip((needed / smaller)[where].min(), *tuning.RTOL_RANGE))
                if failure:
                    since = 2.0 ** math.floor(math.log2(min(t[where][0], 1e300)))
                    yield Goal("failure", atol, rtol, since), where
                else:
                    yield Goal("survival", atol, rtol), where

    def for_densities(self, readings: Readings) -> Iterator[tuple[Goal, Mask]]:
        """A sweep of the density's own chain, for the times that are still open."""
        sure = Readings(np.maximum(readings.values - readings.errors, 0.0), 0 * readings.values)
        sf = sure.values[SF]
        sf[:] = np.maximum(sf, tuning.LEAST_PROBABILITY)
        needed, relative = np.full(len(self.t), np.inf), tuning.DENSITY_RTOL
        for quantity, unmet, likely, allowed in self._shortfalls(readings, sure):
            if quantity in ("pdf", "hf"):
                unmet = unmet & (readings.values[SF] > tuning.LEAST_PROBABILITY)
                with np.errstate(all="ignore"):
                    shares = allowed / likely * tuning.DENSITY_MARGIN
                relative = np.fmin.reduce(shares, where=unmet, initial=relative)
                allowed = allowed * sf if quantity == "hf" else allowed
                needed = np.where(unmet, np.fmin(needed, np.maximum(allowed, _TINIEST)), needed)
        if (where := np.isfinite(needed)).any():
            t = self.t[where]
            # The unknown is a density in the shape, and t turns one in time into a probability.
            atol = _round_down((needed[where] * t).min() * tuning.DENSITY_ATOL_SHARE)
            rtol = _round_down(max(relative, tuning.RTOL_RANGE[0]))
            yield Goal("density", atol, rtol, t[0] * tuning.DENSITY_LEAD), where

    def _guess(self, readings: Readings) -> Readings:
        """Low values. One that is lost in its error is put at the end of the promised range."""
        values, errors = readings
        best = np.minimum(errors[SF], errors[CDF])
        depth = np.where(best > DEEPEST / 1e3, DEEPEST, best * tuning.FURTHER_DEPTH)
        guess = np.maximum(values - errors, 0.0)
        guess[[SF, CDF]] = np.maximum(guess[[SF, CDF]], np.maximum(depth, tuning.LEAST_PROBABILITY))
        with np.errstate(all="ignore"):
            typical = np.minimum(np.minimum(guess[SF], guess[CDF]) / self.t, errors[PDF])
        guess[PDF] = np.where(guess[PDF] > 0, guess[PDF], typical)
        return Readings(guess, np.zeros_like(errors))

    def _shortfalls(
        self, readings: Readings, guess: Readings
    ) -> Iterator[tuple[str, Mask, Array, Array]]:
        """Each quantity, where it is worth another sweep, its likely value and its allowance."""
        for quantity, allowance in self.wanted.items():
            unmet = ~met(allowance, *readings.of(quantity), self.t)
            if not unmet.any():
                continue
            if quantity in ("hf", "chf"):
                unmet &= readings.values[SF] + readings.errors[SF] >= self.floor
            if quantity not in ("sf", "cdf"):
                unmet &= self.t < math.inf
            likely = guess.of(quantity)[0]
            allowed = allowance(likely, self.t)
            yield quantity, unmet & (allowed >= EPS * likely), likely, allowed


def next_attempt(goal: Goal, tried: list[Goal]) -> Goal | None:
    """The goal with more caution for each time that one like it has failed; None to give up."""
    failures = sum(
        (x.unknown, x.rtol > 0) == (goal.unknown, goal.rtol > 0)
        and x.atol < tuning.ALIKE * goal.atol
        for x in tried
    )
    return replace(goal, caution=failures) if failures <= tuning.MOST_CAUTION else None


def _round_down(size: float) -> float:
    """A power of ten, so that similar requests share a sweep."""
    return 10.0 ** math.floor(math.log10(max(size, _TINIEST)) + 0.01)
