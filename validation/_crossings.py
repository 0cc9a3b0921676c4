"""When simulated defects cross a level, exactly.

On the scale of its own shape a defect is a standard gamma process, so the shape at which it crosses
can be drawn at its birth, by gamma bridges. What remains is to turn shapes into times.
"""

import math

import numpy as np

from nhppgp import Model
from nhppgp.quadrature._types import Array, Mask
from nhppgp.validation._physics import clock_gain, clock_wait


class SharedClock:
    """The defects of several systems. All gain shape alike, so only the first to cross matters."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self._rng = rng
        self._left = np.full(size, math.inf)  # the shape until the first crossing

    def add(self, gaps: Array, age: float) -> None:
        """Give each system a defect that has this gap to climb, in units of its 1/β."""
        self._left = _earlier_crossing(self._rng, self._left, gaps)

    def time_left(self, rate: Array) -> Array:
        """The time to each system's first crossing, if its rate stays as it is."""
        return np.asarray(self._left / rate)

    def progress(self, rate: Array, span: Array) -> Array:
        """The largest share of its remaining shape that a defect would gain in a span."""
        return np.asarray(rate * span / self._left)

    def advance(self, kept: Mask, rate: Array, span: Array) -> None:
        """Drop all but the ``kept`` systems, and let a span pass for each of those."""
        self._left = self._left[kept] - rate * span


class OwnClocks:
    """The same with an age exponent, where each defect gains shape by its own age."""

    def __init__(self, rng: np.random.Generator, size: int, model: Model) -> None:
        self._rng, self._model = rng, model
        self._left, self._ages = np.empty((size, 0)), np.empty((size, 0))  # (system, defect)

    def add(self, gaps: Array, age: float) -> None:
        left = np.c_[self._left, _earlier_crossing(self._rng, np.full(len(gaps), math.inf), gaps)]
        ages = np.c_[self._ages, np.full(len(gaps), age)]
        # One defect cannot be first if another gains shape faster and has less of it left to gain.
        fastest_first = np.argsort(ages if self._model.age_exponent < 1 else -ages, axis=1)
        left, ages = (np.take_along_axis(x, fastest_first, axis=1) for x in (left, ages))
        beaten = left > np.minimum.accumulate(left, axis=1)
        contenders = np.argsort(beaten, axis=1)[:, : (~beaten).sum(axis=1).max()]
        self._left, self._ages = (np.take_along_axis(x, contenders, axis=1) for x in (left, ages))

    def time_left(self, rate: Array) -> Array:
        return np.asarray(clock_wait(self._model, self._ages, self._left / rate).min(axis=1))

    def progress(self, rate: Array, span: Array) -> Array:
        gains = rate * clock_gain(self._model, 0.0, self._ages + span[:, None])
        return np.asarray((gains / self._left).max(axis=1))

    def advance(self, kept: Mask, rate: Array, span: Array) -> None:
        gains = rate * clock_gain(self._model, self._ages[kept], span[:, None])
        self._left = np.maximum(self._left[kept] - gains, 0.0)
        self._ages = self._ages[kept] + span[:, None]


def _earlier_crossing(rng: np.random.Generator, left: Array, gaps: Array) -> Array:
    """The lesser of ``left`` and the shape at which one more gamma process has climbed its gap."""
    left, start, stride = left.copy(), np.zeros(left.size), gaps + 3 * np.sqrt(gaps) + 1
    gaps, pending = gaps.copy(), np.arange(left.size)
    while pending.size:
        span = np.minimum(left[pending] - start[pending], stride[pending])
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
