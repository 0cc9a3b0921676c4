"""Exact simulation of the unmaintained system. There is no time step.

All defects share one clock, the shape θ(t) = ∫ r_N(s) ds. On that clock each is a standard gamma
process of its own, so a level is one gamma draw and a crossing is found by gamma bridges.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import Model
from nhppgp import _checks as checks
from nhppgp._model import refuse_terms, terms_of
from nhppgp.quadrature._types import Array, Integers
from nhppgp.validation._arrivals import ArrivalSampler

_MAX_NUMBERS = 3e8
_MAX_DEFECTS = 100_000


@dataclass(frozen=True)
class Paths:
    """Simulated systems. A defect that has not arrived has the arrival time inf and the level 0."""

    times: Array
    arrivals: Array  # (system, defect)
    levels: Array  # (system, time, defect)

    @property
    def counts(self) -> Integers:
        """The defects present: shape (system, time)."""
        return np.asarray((self.arrivals[:, None, :] <= self.times[:, None]).sum(axis=2))


def shape_rate(model: Model, present: ArrayLike) -> Array:
    """α c^(n-1), or 0 without defects."""
    with np.errstate(over="ignore"):
        rate = model.alpha * np.power(model.c, np.subtract(present, 1.0))
    return np.where(np.greater(present, 0), np.clip(rate, 1e-200, 1e200), 0.0)


def _start(model: Model, levels: Iterable[float], age: float) -> tuple[tuple[float, ...], float]:
    refuse_terms(model, "the simulator", terms_of(model))
    levels = checks.sequence("levels", levels)
    if len(levels) > (model.max_defects or math.inf):
        raise ValueError(
            f"levels lists {len(levels)} defects, but max_defects is {model.max_defects}"
        )
    return levels, checks.non_negative("age", age)


def simulate_paths(
    model: Model,
    times: ArrayLike,
    size: int = 1,
    *,
    levels: Iterable[float] = (),
    age: float = 0.0,
    seed: int = 0,
) -> Paths:
    """The arrival times of ``size`` systems, and the level of every defect at the given times."""
    size, (levels, age) = checks.whole("size", size), _start(model, levels, age)
    times = np.array(checks.sequence("times", np.atleast_1d(times)))
    grid, position = np.unique(times, return_inverse=True)
    rng = np.random.default_rng(seed)
    sampler, end = ArrivalSampler(model, rng), np.full(size, age + times.max(initial=0.0))

    births, birth_clocks = [np.zeros(size)] * len(levels), [np.zeros(size)] * len(levels)
    now, clock, clocks = np.zeros(size), np.zeros(size), np.zeros((size, len(grid)))
    while (now < math.inf).any():
        if len(births) > _MAX_DEFECTS or size * (len(grid) + 2) * len(births) > _MAX_NUMBERS:
            raise ValueError("too many levels to hold; lower size, the times or the arrival rate")
        following = np.full(size, math.inf)
        if len(births) != model.max_defects:
            active = now < math.inf
            arrival = sampler.after(age + now[active], end[active])
            following[active] = np.where(arrival < end[active], arrival - age, math.inf)
        rate = shape_rate(model, len(births))
        clocks += rate * np.maximum(np.minimum(grid, following[:, None]) - now[:, None], 0.0)
        arrives = following < math.inf
        clock = np.where(
            arrives,
            clock + rate * (np.where(arrives, following, 0) - np.where(arrives, now, 0)),
            math.inf,
        )
        births.append(now := following)
        birth_clocks.append(clock)

    born = np.reshape(birth_clocks[:-1], (-1, size)).T
    shapes = np.maximum(clocks[:, :, None] - born[:, None, :], 0.0)
    grown = rng.standard_gamma(np.diff(shapes, axis=1, prepend=0.0)).cumsum(axis=1) / model.beta
    grown[:, :, : len(levels)] += levels
    return Paths(times, np.reshape(births[:-1], (-1, size)).T, grown[:, position])


def simulate_first_passage(
    model: Model,
    threshold: float,
    size: int = 1,
    *,
    levels: Iterable[float] = (),
    age: float = 0.0,
    horizon: float = math.inf,
    seed: int = 0,
) -> Array:
    """The lives of ``size`` systems; inf for one that outlasts ``horizon`` or never fails."""
    size, (levels, age) = checks.whole("size", size), _start(model, levels, age)
    threshold = checks.positive("threshold", threshold)
    if horizon != math.inf:
        horizon = checks.non_negative("horizon", horizon)
    if max(levels, default=0.0) >= threshold:
        return np.zeros(size)
    rng = np.random.default_rng(seed)
    sampler = ArrivalSampler(model, rng)
    last_break = max(getattr(model.arrivals, "breaks", ()), default=0.0)

    life, alive = np.full(size, math.inf), np.arange(size)
    now, left = np.zeros(size), np.full(size, math.inf)  # the shape left until the first crossing
    for level in levels:
        left = _earlier_crossing(rng, left, model.beta * (threshold - level))
    for present in range(len(levels), _MAX_DEFECTS):
        rate = shape_rate(model, present)
        failure = now + left / rate if present else left
        arrival = np.full(alive.size, math.inf)
        if present != model.max_defects:
            arrival = sampler.after(age + now, age + np.minimum(failure, horizon)) - age
        life[alive] = np.where((failure <= arrival) & (failure <= horizon), failure, math.inf)
        going = arrival < np.minimum(failure, horizon)
        if model.c < 1 and model.max_defects is None and present:  # growth may have frozen
            going &= (rate * arrival > 1e-18 * left) | (age + now < last_break)
        alive, left, now = alive[going], left[going] - rate * (arrival - now)[going], arrival[going]
        if not alive.size:
            return life
        left = _earlier_crossing(rng, left, model.beta * threshold)
    raise ValueError(f"a system has {_MAX_DEFECTS:,} defects and still works; set a horizon")


def _earlier_crossing(rng: np.random.Generator, left: Array, gap: float) -> Array:
    """The lesser of ``left`` and the shape at which one more gamma process has climbed ``gap``."""
    left, start, gaps = left.copy(), np.zeros(left.size), np.full(left.size, gap)
    pending = np.arange(left.size)
    while pending.size:
        span = np.minimum(left[pending] - start[pending], gap + 3 * math.sqrt(gap) + 1)
        rise = rng.standard_gamma(np.maximum(span, 0.0))
        crossed = rise >= gaps[pending]
        hit = pending[crossed]
        left[hit] = start[hit] + bridge(rng, span[crossed], gaps[hit] / rise[crossed])
        start[pending] += span
        gaps[pending] -= rise
        pending = pending[~crossed & (start[pending] < left[pending] * (1 - 1e-15))]
    return left


def bridge(rng: np.random.Generator, span: Array, share: Array) -> Array:
    """Where a gamma process first passes this share of its rise over a span of shape.

    The span is halved by beta draws until, to rounding, it holds one jump at a uniform place.
    """
    start = np.zeros_like(span)
    for _ in range(max(0, math.ceil(math.log2(span.max(initial=1e-8) / 1e-8)))):
        span = span / 2
        first = rng.beta(span + 1e-300, span + 1e-300)
        later = share > first
        start += span * later
        share = np.where(later, share - first, share) / np.maximum(
            np.where(later, 1 - first, first), 1e-300
        )
    return start + span * rng.random(span.shape)
