"""Arrival laws: the intensity λ(t) of the Poisson process that starts defects."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp import _checks as checks
from nhppgp.quadrature._antiderivative import Antiderivative
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array


class Arrivals(ABC):
    """What the solver needs of a law. ``age`` and the spans after it broadcast together."""

    @abstractmethod
    def _rate(self, t: Array) -> Array:
        """λ(t)."""

    @abstractmethod
    def _expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        """Λ(age + span) - Λ(age), without cancellation."""

    @abstractmethod
    def _wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        """The span after ``age``, at most ``within``, in which this many arrivals are expected."""

    def _total(self, age: float) -> float:
        """The arrivals expected in all time after ``age``."""
        return float(self._expected(age, math.inf))

    def _final_rate(self) -> float:
        """The limit of λ."""
        return float(self._rate(np.array([math.inf]))[0])

    def _jumps(self) -> Sequence[float]:
        """The ages at which λ is known not to be smooth."""
        return ()


@dataclass(frozen=True)
class Constant(Arrivals):
    """The law behind ``arrivals=rate``."""

    rate: float

    def _rate(self, t: Array) -> Array:
        return np.full(np.shape(t), self.rate)

    def _expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        span = np.add(span, np.zeros(np.shape(age)))
        with np.errstate(over="ignore"):
            return self.rate * span if self.rate else np.zeros_like(span)

    def _wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        return expected / (self.rate or 1.0)


@dataclass(frozen=True)
class PowerLaw(Arrivals):
    """Λ(t) = (t / scale) ** shape. A shape below 1 makes λ infinite at age 0, which is allowed."""

    scale: float
    shape: float

    def __post_init__(self) -> None:
        checks.store(
            self,
            scale=checks.positive("scale", self.scale),
            shape=checks.positive("shape", self.shape),
        )

    def _rate(self, t: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self.shape / self.scale * np.power(t / self.scale, self.shape - 1))

    def _expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            share = -np.expm1(-self.shape * np.log1p(np.divide(span, age)))
            end = (np.add(age, span) / self.scale) ** self.shape
            return np.where(np.greater(span, 0), share * end, 0.0)

    def _wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            past = np.divide(age, self.scale) ** self.shape
            near = np.multiply(age, np.expm1(np.log1p(expected / past) / self.shape))
            far = self.scale * (past + expected) ** (1 / self.shape) - np.asarray(age)
            return np.where(expected < past, near, far)


@dataclass(frozen=True)
class LogLinear(Arrivals):
    """λ(t) = initial * exp(growth * t). With negative growth, finitely many defects arrive."""

    initial: float
    growth: float

    def __post_init__(self) -> None:
        checks.store(
            self,
            initial=checks.non_negative("initial", self.initial),
            growth=checks.finite("growth", self.growth),
        )

    def _rate(self, t: Array) -> Array:
        if not (self.initial and self.growth):
            return np.full(np.shape(t), self.initial)
        with np.errstate(over="ignore"):
            return np.asarray(self.initial * np.exp(self.growth * t))

    def _expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        if not (self.initial and self.growth):
            return Constant(self.initial)._expected(age, span)
        with np.errstate(over="ignore", invalid="ignore"):
            folds = np.multiply(self.growth, span)
            stretch = np.where(abs(folds) < 1e-17, span, np.expm1(folds) / self.growth)
            return np.where(np.greater(span, 0), self._rate(np.asarray(age)) * stretch, 0.0)

    def _wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        steady = expected / np.maximum(self._rate(np.asarray(age)), 1e-300)
        folds = np.maximum(self.growth * steady, -1.0)
        wait = np.where(abs(folds) < 1e-17, steady, special.log1p(folds) / (self.growth or 1.0))
        return np.asarray(np.minimum(wait, within))


@dataclass(frozen=True)
class Piecewise(Arrivals):
    """A constant rate between breaks: one more rate than breaks, and the last holds for ever."""

    breaks: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        checks.store(
            self, breaks=_increasing(self.breaks), rates=checks.sequence("rates", self.rates)
        )
        if len(self.rates) != len(self.breaks) + 1:
            raise ValueError(
                f"rates needs one more entry than breaks: {len(self.breaks) + 1}, "
                f"not {len(self.rates)}"
            )

    def _pieces(self) -> list[tuple[float, float, float]]:
        spans = pairwise([0.0, *self.breaks, math.inf])
        return [(*span, rate) for span, rate in zip(spans, self.rates, strict=True) if rate]

    def _rate(self, t: Array) -> Array:
        return np.asarray(self.rates, dtype=float)[np.searchsorted(self.breaks, t, "right")]

    def _expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        total = np.zeros(np.broadcast_shapes(np.shape(age), np.shape(span)))
        for start, stop, rate in self._pieces():
            first, last = np.maximum(np.subtract(start, age), 0), np.subtract(stop, age)
            total += rate * np.maximum(np.minimum(span, last) - first, 0)
        return total

    def _wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        wait, left = np.zeros_like(expected), expected
        for start, stop, rate in self._pieces():
            first = np.maximum(np.subtract(start, age), 0)
            length = np.maximum(np.subtract(stop, age) - first, 0)
            wait = np.where(
                (left > 0) & (length > 0), first + np.minimum(left / rate, length), wait
            )
            left = left - rate * length
        return wait

    def _jumps(self) -> Sequence[float]:
        return self.breaks


@dataclass(frozen=True)
class Intensity(Arrivals):
    """Any vectorised λ(t). List in ``breaks`` the ages where it jumps, kinks or spikes."""

    function: Callable[[Any], Any]
    breaks: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"function must be callable, not {self.function!r}")
        checks.store(self, breaks=_increasing(self.breaks))

    def _rate(self, t: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                rate = np.broadcast_to(np.asarray(self.function(t), dtype=float), np.shape(t))
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"the intensity must take an array of times and return one rate each: {error}"
            ) from error
        bad = ~np.isfinite(rate) | (rate < 0)
        if bad.any():
            value = rate[bad][0]
            cause = "NaN" if np.isnan(value) else "negative" if value < 0 else "infinite"
            raise ValueError(f"the intensity is {cause} at t = {np.asarray(t)[bad][0]:g}")
        return rate

    def _integral(self, age: ArrayLike, span: ArrayLike) -> tuple[Antiderivative, Array]:
        """The integral from the least age on, and each age's offset from that one."""
        origin = float(np.min(age))
        offset = np.subtract(age, origin)
        ends = np.asarray(offset + span)
        integral = Antiderivative(
            lambda x: self._rate(origin + x),
            float(ends.max()),
            since=float(ends[ends > 0].min()),
            breaks=[point - origin for point in self.breaks],
            origin=origin,
        )
        return integral, offset

    def _expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        if not np.any(span):
            return np.zeros(np.broadcast_shapes(np.shape(age), np.shape(span)))
        integral, offset = self._integral(age, span)
        return np.maximum(integral(np.add(offset, span)) - integral(offset), 0.0)

    def _wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        if not np.any(expected):
            return np.zeros_like(expected)
        integral, offset = self._integral(age, within)
        return np.clip(integral.inverse(integral(offset) + expected) - offset, 0.0, within)

    def _total(self, age: float) -> float:
        """Integrate over doubling spans, until exp(-Λ) underflows or Λ has long stood still."""
        total, t, span, idle = 0.0, age, 1e-9, 0
        last_break = max(self.breaks, default=0.0)
        while t < 1e100:
            gain = float(self._expected(t, span))
            total, t, span = total + gain, t + span, 2 * span
            idle = idle + 1 if gain <= 1e-17 * total and t > last_break else 0
            if total > 800:
                return math.inf
            if idle > 100:
                return total
        raise ConvergenceError("cannot tell whether the intensity has a finite integral")

    def _final_rate(self) -> float:
        with np.errstate(all="ignore"):
            limit = float(np.ravel(self.function(np.array([math.inf])))[0])
        if not limit >= 0:
            raise ValueError("the hazard has no limit at t = inf, because the intensity has none")
        return limit

    def _jumps(self) -> Sequence[float]:
        return self.breaks


def _increasing(breaks: Sequence[float]) -> tuple[float, ...]:
    points = checks.sequence("breaks", breaks)
    if any(later <= earlier for earlier, later in pairwise(points)):
        raise ValueError(f"breaks must increase, but are {list(points)}")
    return points
