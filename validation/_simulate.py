"""Exact simulation of the unmaintained system. There is no time step.

The arrivals decide the shape that each defect has gained by any time. On that scale each is a
standard gamma process of its own, so a level is one gamma draw and a crossing is found by bridges.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import Model
from nhppgp import _checks as checks
from nhppgp._model import start_of
from nhppgp.quadrature._types import Array, Integers
from nhppgp.validation._arrivals import ArrivalSampler
from nhppgp.validation._crossings import OwnClocks, SharedClock
from nhppgp.validation._physics import (
    clock_gain,
    draw_units,
    growth_between,
    level_after,
    shape_rate,
)

_MAX_NUMBERS = 3e8
_MAX_DEFECTS = 100_000
_FROZEN = 1e-18  # growth has stopped once a defect gains less than this share of what it needs


@dataclass(frozen=True)
class Paths:
    """Simulated systems. A defect that has not arrived has the arrival time inf and the level 0.

    ``simulate_paths`` returns these.

    Attributes
    ----------
    times : ndarray
        The times, as they were given.
    arrivals : ndarray
        The arrival times, of shape (system, defect).
    levels : ndarray
        The levels, of shape (system, time, defect).

    Examples
    --------
    >>> paths = ng.validation.simulate_paths(ng.Model(1, 1, 1, max_defects=2), [1, 50], size=3)
    >>> paths.levels.shape, paths.counts[:, -1].tolist()
    ((3, 2, 2), [2, 2, 2])
    """

    times: Array
    arrivals: Array  # (system, defect)
    levels: Array  # (system, time, defect)

    @property
    def counts(self) -> Integers:
        """The defects present: shape (system, time).

        Examples
        --------
        >>> ng.validation.simulate_paths(ng.Model(1, 1, 1, max_defects=2), [0, 50], size=1).counts
        array([[0, 2]])
        """
        return np.asarray((self.arrivals[:, None, :] <= self.times[:, None]).sum(axis=2))

    def __repr__(self) -> str:
        return "<Paths: levels of {:,} systems at {:,} times, for up to {:,} defects>".format(
            *self.levels.shape
        )


def simulate_paths(
    model: Model,
    times: ArrayLike,
    size: int = 1,
    *,
    levels: Iterable[float] | None = None,
    age: float = 0.0,
    defect_ages: Iterable[float] | None = None,
    seed: int = 0,
) -> Paths:
    """The arrival times of ``size`` systems, and the level of every defect at the given times.

    Parameters
    ----------
    model : Model
        Each system draws its own scatter.
    times : array_like
        Times from now, in any order.
    size : int
        The number of systems.
    levels, age, defect_ages
        The start, as for ``Model.first_passage``.
    seed : int
        The same seed gives the same paths.

    Returns
    -------
    Paths
        Independent draws from the model's own law, with no time step. The defects present at the
        start come first, with the arrival time 0. With a negative level exponent a level can become
        infinite.

    Examples
    --------
    >>> paths = ng.validation.simulate_paths(ng.Model(0, 1, 1), [4], size=10_000, levels=[1])
    >>> round(float(paths.levels.mean()))
    5
    """
    size, start = checks.whole("size", size), start_of(model, levels, age, defect_ages)
    times = np.array(checks.sequence("times", times if np.ndim(times) else [times]))
    grid, position = np.unique(times, return_inverse=True)
    rng = np.random.default_rng(seed)
    units, present = draw_units(model, rng, size), len(start.levels)

    arrivals = _arrival_times(model, rng, units.pace, present, start.age, grid)
    if model.age_exponent == 1:
        shapes = _shapes_by_shared_clock(model, arrivals, grid)
    else:
        shapes = _shapes_by_own_clocks(model, arrivals, grid, start.defect_ages)
    rises = rng.standard_gamma(np.maximum(np.diff(shapes, axis=1, prepend=0.0), 0.0))
    first_levels = np.r_[start.levels, np.full(arrivals.shape[1] - present, model.initial_level)]
    reached = level_after(model, first_levels, rises.cumsum(axis=1) / units.beta[:, None, None])
    arrived = arrivals[:, None, :] <= grid[:, None]
    return Paths(times, arrivals, np.where(arrived, reached, 0.0)[:, position])


def _arrival_times(
    model: Model, rng: np.random.Generator, pace: Array, present: int, age: float, grid: Array
) -> Array:
    """Arrivals up to the end of the grid, padded with inf: shape (system, defect)."""
    size, sampler = len(pace), ArrivalSampler(model, rng)
    now, end = np.zeros(size), np.full(size, age + grid.max(initial=0.0))
    columns = [now] * present
    while True:
        if len(columns) > _MAX_DEFECTS or size * (len(grid) + 2) * len(columns) > _MAX_NUMBERS:
            raise ValueError("too many levels to hold; lower size, the times or the arrival rate")
        following = np.full(size, math.inf)
        if len(columns) != model.max_defects:
            active = now < math.inf
            arrival = sampler.after(age + now[active], end[active], pace[active])
            following[active] = np.where(arrival < end[active], arrival - age, math.inf)
        if np.isinf(following).all():
            return np.reshape(columns, (-1, size)).T
        columns.append(now := following)


def _shapes_by_shared_clock(model: Model, arrivals: Array, grid: Array) -> Array:
    """θ(t) - θ(birth) with θ(t) = ∫ r_N(s) ds: shape (system, time, defect)."""
    edges = np.c_[arrivals, np.full(len(arrivals), math.inf)]
    clocks, at_birth = np.zeros((len(arrivals), len(grid))), np.zeros(edges.shape)
    for j in range(arrivals.shape[1]):
        rate, now, following = shape_rate(model, j + 1), edges[:, j], edges[:, j + 1]
        clocks += rate * np.maximum(np.minimum(grid, following[:, None]) - now[:, None], 0.0)
        at_birth[:, j + 1] = at_birth[:, j] + rate * (following - np.nan_to_num(now, posinf=0.0))
    return np.maximum(clocks[:, :, None] - at_birth[:, None, :-1], 0.0)


def _shapes_by_own_clocks(
    model: Model, arrivals: Array, grid: Array, defect_ages: tuple[float, ...]
) -> Array:
    """∫ r_N(s) b u^(b-1) ds, where u is the defect's age at s: shape (system, time, defect)."""
    size, most = arrivals.shape
    edges = np.c_[arrivals, np.full(size, math.inf)]
    births = arrivals - np.r_[defect_ages, np.zeros(most - len(defect_ages))]
    shapes, gained = np.zeros((size, len(grid), most)), np.zeros((size, most))
    for n in range(1, most + 1):  # the span in which n defects are present
        rate, now, following = shape_rate(model, n), edges[:, n - 1, None], edges[:, n, None]
        row, time = np.nonzero((now <= grid) & (grid < following))
        so_far = clock_gain(model, now[row] - births[row, :n], grid[time, None] - now[row])
        shapes[row, time, :n] = gained[row, :n] + rate * so_far
        row = np.flatnonzero(following < math.inf)
        in_all = clock_gain(model, now[row] - births[row, :n], following[row] - now[row])
        gained[row, :n] += rate * in_all
    return shapes


def simulate_first_passage(
    model: Model,
    threshold: float,
    size: int = 1,
    *,
    levels: Iterable[float] | None = None,
    age: float = 0.0,
    defect_ages: Iterable[float] | None = None,
    thresholds: Iterable[float] | None = None,
    horizon: float = math.inf,
    seed: int = 0,
) -> Array:
    """The lives of ``size`` systems; inf for one that outlasts ``horizon`` or never fails.

    Parameters
    ----------
    model : Model
        Each system draws its own scatter.
    threshold : float
        The level at which a defect fails.
    size : int
        The number of systems.
    levels, age, defect_ages, thresholds
        The start, as for ``Model.first_passage``.
    horizon : float
        The time after which a system is no longer followed.
    seed : int
        The same seed gives the same lives.

    Returns
    -------
    ndarray
        Independent draws from the model's own law, with no time step. The simulator shares no
        numerics with the solver, so each is a check on the other.

    Examples
    --------
    >>> lives = ng.validation.simulate_first_passage(ng.Model(1, 1, 1), 8, size=5000)
    >>> round(float((lives > 6.6).mean()), 1)
    0.7
    """
    size, start = checks.whole("size", size), start_of(model, levels, age, defect_ages)
    barrier, gaps = _gaps(model, threshold, start.levels, thresholds)
    if horizon != math.inf:
        horizon = checks.non_negative("horizon", horizon)
    if min(gaps, default=barrier) <= 0:
        return np.zeros(size)
    rng, age = np.random.default_rng(seed), start.age
    units, sampler = draw_units(model, rng, size), ArrivalSampler(model, rng)
    last_break = max(getattr(model.arrivals, "breaks", ()), default=0.0)

    defects = SharedClock(rng, size) if model.age_exponent == 1 else OwnClocks(rng, size, model)
    for gap, defect_age in zip(gaps, start.defect_ages, strict=True):
        defects.add(units.beta * gap, defect_age)
    life, alive, now = np.full(size, math.inf), np.arange(size), np.zeros(size)
    for present in range(len(gaps), _MAX_DEFECTS):
        rate = shape_rate(model, present)
        failure, arrival = np.full((2, alive.size), math.inf)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            if present:
                failure = now + defects.time_left(rate)
            until = np.minimum(failure, horizon)
            if present != model.max_defects:
                arrival = sampler.after(age + now, age + until, units.pace[alive]) - age
            going = arrival < until
            if model.c < 1 and model.max_defects is None and present:
                going &= (defects.progress(rate, arrival) > _FROZEN) | (age + now < last_break)
        life[alive] = np.where((failure <= arrival) & (failure <= horizon), failure, math.inf)
        if not going.any():
            return life
        defects.advance(going, rate, arrival[going] - now[going])
        alive, now = alive[going], arrival[going]
        defects.add(units.beta[alive] * barrier, 0.0)
    raise ValueError(f"a system has {_MAX_DEFECTS:,} defects and still works; set a horizon")


def _gaps(
    model: Model, threshold: float, levels: tuple[float, ...], thresholds: Iterable[float] | None
) -> tuple[float, list[float]]:
    """The growth that fails a new defect, and each of those present."""
    threshold = checks.positive("threshold", threshold)
    if threshold <= model.initial_level:
        raise ValueError(
            f"threshold ({threshold:g}) must exceed initial_level ({model.initial_level:g})"
        )
    own = [threshold] * len(levels)
    if thresholds is not None:
        own = [checks.positive("thresholds", z) for z in checks.sequence("thresholds", thresholds)]
    if len(own) != len(levels):
        raise ValueError(
            f"thresholds needs one entry for each level: {len(levels)}, not {len(own)}"
        )
    gaps = [growth_between(model, level, z) for level, z in zip(levels, own, strict=True)]
    return growth_between(model, model.initial_level, threshold), gaps
