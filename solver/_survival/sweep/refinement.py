"""Sweeps chosen and repeated until every requested value meets its tolerance.

A survey at absolute accuracy comes first. Times that need more are grouped by tail, and each group
gets a sweep whose goal follows from the values known so far.
"""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._laws import Supplied
from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.curve import Curve, Piece
from nhppgp._survival.sweep.equations import Batch
from nhppgp._survival.sweep.horizon import reach
from nhppgp._survival.sweep.march import march
from nhppgp._survival.sweep.resolution import Goal
from nhppgp._survival.tolerance import DEEPEST, Tolerance
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import EPS, Array, Mask

SURVEY = Goal("survival", tuning.SURVEY_ATOL)
_ROWS = {"sf": 0, "cdf": 1, "pdf": 2}


class Readings(NamedTuple):
    """sf, cdf and pdf at some times, and their errors: two arrays of shape (3, t)."""

    values: Array
    errors: Array

    def of(self, quantity: str) -> tuple[Array, Array]:
        """A quantity and its error. That of a hazard is infinite where sf may be 0."""
        if quantity in _ROWS:
            return self.values[_ROWS[quantity]], self.errors[_ROWS[quantity]]
        (sf, cdf, pdf), (sf_error, cdf_error, pdf_error) = self
        with np.errstate(all="ignore"):
            if quantity == "hf":
                value = pdf / sf
                spread = pdf_error + value * sf_error
            else:
                value = np.where(cdf < 0.5, -np.log1p(-cdf), -np.log(sf))
                spread = np.where(cdf < 0.5, cdf_error, sf_error)
            return value, np.where(sf > sf_error, spread / (sf - sf_error), np.inf)

    def improve(self, where: Mask, other: "Readings") -> None:
        """Take from ``other``, which covers the times ``where``, whatever has the smaller error."""
        better = other.errors < self.errors[:, where]
        for own, new in zip(self, other, strict=True):
            own[:, where] = np.where(better, new, own[:, where])


class Sweeps:
    """Runs the sweeps of one chain. The cache only saves time: it never changes a result."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._cache: dict[tuple[Goal, float], tuple[list[Piece], bool]] = {}

    def curve(self, goal: Goal, horizon: float, enough: Callable[[Piece], bool]) -> Curve:
        """The sweep up to its first piece that is ``enough``, or to its end."""
        pieces, finished = self._cache.get((goal, horizon), ([], False))
        if not (finished or any(map(enough, pieces))):
            pieces, finished = [], True
            for (piece,) in march(self.chain, (Batch.of(self.chain),) * 2, goal, horizon):
                pieces.append(piece)
                if enough(piece):
                    finished = False
                    break
            if len(self._cache) >= tuning.CACHED_SWEEPS:
                self._cache.clear()
            self._cache[goal, horizon] = pieces, finished
        count = next((k + 1 for k, piece in enumerate(pieces) if enough(piece)), len(pieces))
        return Curve(pieces[:count])

    def up_to(self, goal: Goal, t: float) -> Curve:
        """The sweep as far as t. A round horizon lets later calls share it, but a user's intensity
        may not be defined beyond the times asked for."""
        exact = isinstance(self.chain.law, Supplied) or t > 1e300
        fraction, exponent = math.frexp(t)
        horizon = t if exact or fraction == 0.5 else 2.0**exponent
        return self.curve(goal, horizon, lambda piece: piece.end >= t)

    def read(self, goal: Goal, t: Array) -> Readings:
        """One sweep's values at increasing positive times."""
        size = goal.atol * tuning.BEYOND_REACH_SHARE
        stop, reason = reach(self.chain, t[-1], size)
        if reason == "limit":
            raise refusal(t[t >= stop][0])
        values, errors = np.zeros((2, len(t))), np.zeros((2, len(t)))
        alive = t < stop if reason == "dead" else np.ones(len(t), dtype=bool)
        values[0] = goal.failure
        if alive.any():
            within = np.minimum(t[alive], stop)
            values[:, alive], errors[:, alive] = self.up_to(goal, float(within[-1])).at(within)
        if reason != "asked":
            values[1, t >= stop] = 0.0
            errors[0, t >= stop] += size
            errors[1, t >= stop] = tuning.LEFTOVER_SLOPE * size / t[t >= stop]

        direct = np.clip(values[0], 0.0, 1.0)
        order = [1, 0, 2] if goal.failure else [0, 1, 2]
        readings = Readings(
            np.array([direct, 1 - direct, np.maximum(values[1], 0.0)])[order],
            np.array([errors[0], errors[0] + EPS * (1 - direct) / 2, errors[1]])[order],
        )
        noise = np.where(readings.values < readings.errors / 2, readings.values, 0.0)
        return Readings(readings.values - noise, readings.errors + noise)

    def solve(self, t: Array, wanted: Mapping[str, Tolerance], hazard_floor: float) -> Readings:
        """The best readings at increasing times t >= 0, which may still miss the tolerance.

        Hazards are not pursued where sf is known to be below ``hazard_floor``.
        """
        readings, open_ = self._exact_ends(t)
        if open_.any():
            readings.improve(open_, self.read(SURVEY, t[open_]))
        tried = [SURVEY]
        while True:
            before = len(tried)
            for wish, where in _goals(readings, t, open_, wanted, hazard_floor):
                if (goal := _next_attempt(wish, tried)) is not None:
                    tried.append(goal)
                    with contextlib.suppress(ConvergenceError):  # the caller reports the miss
                        readings.improve(where, self.read(goal.tightened(goal.caution), t[where]))
            if len(tried) == before:
                return readings

    def _exact_ends(self, t: Array) -> tuple[Readings, Mask]:
        """The closed forms at t = 0 and t = inf, and the times that are left for sweeps."""
        chain = self.chain
        values, errors = np.zeros((3, len(t))), np.full((3, len(t)), np.inf)
        density = float(chain.rates(0) * special.exp1(np.array(chain.gaps)).sum())
        values[:, t == 0] = np.c_[[1.0, 0.0, density]]
        errors[:, t == 0] = np.c_[[0.0, 0.0, 1e-14 * density]]
        if len(t) and t[-1] == math.inf and not chain.may_freeze:
            total = math.inf if chain.gaps else chain.law.total(chain.age)
            values[:2, -1] = math.exp(-total), -math.expm1(-total)
            rounding = 1e-13 * total * values[0, -1] if total < math.inf else 0.0
            errors[:, -1] = [rounding + EPS * values[0, -1], rounding + EPS * values[1, -1], 0.0]
        return Readings(values, errors), np.isinf(errors[0])


def _next_attempt(goal: Goal, tried: list[Goal]) -> Goal | None:
    """The goal with more caution for each time that one like it has failed; None to give up."""

    def failures(goal: Goal) -> int:
        kind = goal.unknown, goal.rtol > 0
        return sum((x.unknown, x.rtol > 0) == kind and x.atol < 1e4 * goal.atol for x in tried)

    if not goal.rtol and goal.atol < 1e-14 and failures(goal) > (goal.atol > 1e-16):
        # On a plateau the density lies in equations that are far smaller than their sum.
        goal = Goal("density", goal.atol / 100, tuning.DENSITY_RTOL)
        return None if failures(goal) else goal
    return replace(goal, caution=failures(goal)) if failures(goal) <= tuning.MOST_CAUTION else None


def _goals(
    readings: Readings,
    t: Array,
    open_: Mask,
    wanted: Mapping[str, Tolerance],
    hazard_floor: float,
) -> Iterator[tuple[Goal, Mask]]:
    """The sweeps that should close the gap to the tolerance, each with the times it serves."""
    # Where a value is lost in its error, assume it lies at the end of the promised range.
    values, errors = readings
    depth = np.where(errors[:2].min(axis=0) > DEEPEST / 1e3, DEEPEST, errors[:2].min(axis=0) / 1e60)
    guess = Readings(np.maximum(values - errors, 0.0), np.zeros_like(errors))
    guess.values[:2] = np.maximum(guess.values[:2], np.maximum(depth, tuning.LEAST_PROBABILITY))
    sf, cdf, _ = guess.values
    smaller = np.minimum(sf, cdf)
    with np.errstate(all="ignore"):
        unknown = np.minimum(smaller / t, errors[2] * 1e-12)
    guess.values[2] = np.where(guess.values[2] > 0, guess.values[2], unknown)

    needed = np.full(len(t), np.inf)  # the error that the smaller probability may have
    for quantity, tolerance in wanted.items():
        unmet = open_ & ~tolerance.met(quantity, *readings.of(quantity), t)
        if quantity in ("hf", "chf"):
            unmet &= (values[0] + errors[0] >= hazard_floor) & (t < math.inf)
        likely = guess.of(quantity)[0]
        allowed = tolerance.allowed(quantity, likely, t)
        unmet &= allowed >= EPS * likely
        with np.errstate(all="ignore"):
            if quantity in ("pdf", "hf"):
                allowed = np.minimum(allowed * t, allowed / likely * smaller / sf) / 10
            if quantity in ("hf", "chf"):
                allowed = allowed * sf
        needed = np.where(unmet, np.fmin(needed, np.maximum(allowed, 1e-285)), needed)

    pending = np.isfinite(needed) & ((values + errors)[:2].min(axis=0) > tuning.LEAST_PROBABILITY)
    absolute = (smaller > tuning.TAIL) & ((needed > 2e-13) | (needed < 1e-11 * smaller))
    if (where := pending & absolute).any():
        yield Goal("survival", min(_round_down(needed[where].min()), SURVEY.atol)), where
    for failure in (False, True):
        if (where := pending & ~absolute & ((cdf < sf) == failure)).any():
            rtol = _round_down(np.clip((needed / smaller)[where].min(), *tuning.RTOL_RANGE))
            since = 2.0 ** math.floor(math.log2(min(t[where][0], 1e300))) if failure else 0.0
            yield (
                Goal(
                    "failure" if failure else "survival",
                    _round_down(needed[where].min() / 10),
                    rtol,
                    since,
                ),
                where,
            )


def _round_down(size: float) -> float:
    """A power of ten, so that similar requests share a sweep."""
    return 10.0 ** math.floor(math.log10(size) + 0.01)
