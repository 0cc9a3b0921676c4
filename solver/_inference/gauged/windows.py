"""The levels that a defect can have had at an inspection, cut into panels for polynomials.

A reading confines the level to a window around itself, and no report to one below the limit. The
panels follow whatever changes fast: the gauge's error, the sharp top of a rounded reading, the
level exponent near 0, and the gamma density's exponential tail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nhppgp._inference.gauged.grades import Grade
from nhppgp._inference.gauged.histories import Histories, bounds, running_maximum
from nhppgp._laws import Gauge, LevelScale
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers

_PANEL = 2.0  # a panel's width, in the gauge's standard deviations
_FEW_READINGS = 4  # of one defect; more pin its level down, and need narrower panels
_ORDINARY_FALL = 1.0  # standard deviations by which a reading may fall within its own window
_WIDEST = 2.5  # a panel's width in units of 1/β, over which exp(-β y) is nearly a polynomial
_PER_ROOT, _PER_SHAPE = 1.5, 1 / 6  # the same for a large shape a: in units of √a, and of a
_RATIO = 3.0  # of neighbouring panels near a singularity
_MOST_PANELS = 150


@dataclass(frozen=True)
class Windows:
    """Window w has the panels ``first[w]`` to ``first[w + 1]``. An exact reading's has no width."""

    of_entry: Integers
    first: Integers
    low: Array  # by panel, as levels
    high: Array


@dataclass(frozen=True)
class Resolution:
    """What the panels must resolve."""

    grade: Grade
    scale: LevelScale
    curved: bool  # whether the level exponent is other than 1, or may become so
    usual: float  # a factor on β that few units exceed
    fastest: float  # the greatest one, which matters only near the initial level
    least_shape: float = 0.0  # that any step gains

    @property
    def widest(self) -> float:
        """Of a panel, in units of 1/β. Large shapes have a smooth density, and nothing near 0."""
        regular = min(_PER_ROOT * math.sqrt(self.least_shape), _PER_SHAPE * self.least_shape)
        return max(_WIDEST, regular) / self.usual


def windows_of(histories: Histories, gauge: Gauge, resolution: Resolution) -> Windows:
    """Entries whose readings are close share a window, and so share the matrices between them."""
    start, (lower, upper) = resolution.scale.start, bounds(histories, gauge)
    lower, upper = lower - start, np.maximum(upper - start, 0.0)
    if gauge.sd:
        keys, edges_of = _blurred(histories, lower, upper, gauge.sd, resolution.grade)
    else:
        keys, edges_of = _sharp(lower, upper, resolution.grade)
    distinct, of_entry = np.unique(keys, axis=0, return_inverse=True)
    edges = [_refined(start + edges_of(key), resolution) for key in distinct]
    return Windows(
        of_entry.ravel(),
        np.cumsum([0, *(len(x) - 1 for x in edges)]),
        np.concatenate([x[:-1] for x in edges]),
        np.concatenate([x[1:] for x in edges]),
    )


def _sharp(lower: Array, upper: Array, grade: Grade) -> tuple[Array, Callable[[Array], Array]]:
    """Without an error, the chance of staying in a window is singular at its top."""
    shares = np.r_[_RATIO ** -np.arange(1.0, grade.depth + 1), 0.0]

    def edges(key: Array) -> Array:
        low, high = key
        return np.r_[low, high - (high - low) * shares] if low < high else key

    return np.c_[np.maximum(lower, 0.0), upper], edges


def _blurred(
    histories: Histories, lower: Array, upper: Array, sd: float, grade: Grade
) -> tuple[Array, Callable[[Array], Array]]:
    """Panels of a lattice where the error blurs a window's two ends, and wider ones between."""
    width = _PANEL * sd * min(1.0, (_FEW_READINGS / histories.size.max()) ** 0.25)
    # Levels never fall, so readings that do pull each other's windows toward themselves.
    floor = running_maximum(np.maximum(lower, 0.0), histories.history)
    ceiling = -running_maximum(-upper[::-1], -histories.history[::-1])[::-1]
    below = grade.reach * sd + np.maximum(lower - ceiling - _ORDINARY_FALL * sd, 0.0)
    above = grade.reach * sd + np.maximum(floor - upper - _ORDINARY_FALL * sd, 0.0)
    low, high = np.floor(np.maximum(lower - below, 0.0) / width), np.ceil((upper + above) / width)
    blurred = np.ceil(2 * np.c_[np.where(lower > -np.inf, below, 0.0), above] / width) + 1
    blurred = np.minimum(blurred, (high - low)[:, None])
    blurred[blurred.sum(axis=1) >= high - low] = -1  # all of it

    def edges(key: Array) -> Array:
        low, high, at_bottom, at_top = key
        _check_size(at_bottom + at_top if at_top >= 0 else high - low)
        if at_top < 0:
            return np.asarray(width * np.arange(low, high + 1))
        between = high - at_top - 2 ** np.arange(1, math.log2(high - low))
        ends = np.r_[low + np.arange(at_bottom + 1), high - np.arange(at_top + 1)]
        return np.asarray(width * np.union1d(ends, between[between > low + at_bottom]))

    return np.c_[low, high, blurred], edges


def _refined(edges: Array, resolution: Resolution) -> Array:
    """These edges, and those that the model's growth asks for."""
    scale, grade = resolution.scale, resolution.grade
    if edges[0] == edges[-1]:
        return edges
    if resolution.curved:
        power = max(abs(scale.exponent), 1.0)
        positive = np.r_[edges[0] or edges[1] * _RATIO**-grade.depth, edges[1:]]
        logs = _split(np.log(positive), math.log(_RATIO) / power)
        edges = np.r_[edges[0], np.exp(logs[1:-1]), edges[-1]]
    grown = scale.scaled(edges)
    if grown[0] == 0:  # young defects crowd here, and all those of a unit with a high rate
        top = min(grown[1], _WIDEST / resolution.usual)
        halvings = max(math.ceil(math.log2(top * resolution.fastest / _WIDEST)), 1)
        grown = np.union1d(grown, top / 2.0 ** np.arange(halvings + 1))
    inner = scale.level(_split(grown, resolution.widest)[1:-1])
    return np.concatenate([edges[:1], inner, edges[-1:]])


def _split(edges: Array, widest: float) -> Array:
    parts = np.maximum(np.ceil(np.diff(edges) / widest), 1)
    _check_size(parts.sum())
    if parts.max() == 1:
        return edges
    spans = zip(pairwise(edges), parts.astype(int), strict=True)
    return np.concatenate([*(np.linspace(*x, n, endpoint=False) for x, n in spans), edges[-1:]])


def _check_size(panels: float) -> None:
    if not panels <= _MOST_PANELS:
        raise ConvergenceError(
            "the gauge is too coarse beside the randomness of growth, 1 / beta, to integrate over "
            "the true levels; check the gauge's sd, limit and step, or hold beta with --fix"
        )
