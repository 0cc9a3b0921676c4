"""Intensities as the numerics use them: λ, its integral Λ, and the inverse of that."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp.quadrature._types import Array


class Law(ABC):
    """What the solver needs of a law. ``age`` and the spans after it broadcast together."""

    @abstractmethod
    def rate(self, t: Array) -> Array:
        """λ(t)."""

    @abstractmethod
    def expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        """Λ(age + span) - Λ(age), without cancellation."""

    @abstractmethod
    def wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        """The span after ``age``, at most ``within``, in which this many arrivals are expected."""

    def total(self, age: float) -> float:
        """The arrivals expected in all time after ``age``."""
        return float(self.expected(age, math.inf))

    def final_rate(self) -> float:
        """The limit of λ."""
        return float(self.rate(np.array([math.inf]))[0])

    def jumps(self) -> Sequence[float]:
        """The ages at which λ is known not to be smooth."""
        return ()

    def smooth_span(self, age: float, span: float) -> float:
        """``span``, cut short at the first jump or kink after ``age`` that is not in ``jumps``."""
        return span

    def scaled(self, factor: float) -> "Law":
        """This intensity times a positive factor."""
        return Scaled(self, factor)

    @property
    def base(self) -> "Law":
        """The law that this one is a multiple of."""
        return self


@dataclass(frozen=True)
class Scaled(Law):
    """A multiple of another law."""

    law: Law
    factor: float

    def rate(self, t: Array) -> Array:
        return self.factor * self.law.rate(t)

    def expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return self.factor * self.law.expected(age, span)

    def wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        return self.law.wait(age, expected / self.factor, within)

    def total(self, age: float) -> float:
        return self.factor * self.law.total(age)

    def jumps(self) -> Sequence[float]:
        return self.law.jumps()

    def smooth_span(self, age: float, span: float) -> float:
        return self.law.smooth_span(age, span)

    @property
    def base(self) -> Law:
        return self.law


@dataclass(frozen=True)
class Constant(Law):
    """λ(t) = value."""

    value: float

    def rate(self, t: Array) -> Array:
        return np.full(np.shape(t), self.value)

    def expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        span = np.add(span, np.zeros(np.shape(age)))
        with np.errstate(over="ignore"):
            return self.value * span if self.value else np.zeros_like(span)

    def wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        return expected / (self.value or 1.0)

    def scaled(self, factor: float) -> Law:
        return Constant(self.value * factor)


@dataclass(frozen=True)
class Power(Law):
    """Λ(t) = (t / scale) ** shape."""

    scale: float
    shape: float

    def rate(self, t: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self.shape / self.scale * np.power(t / self.scale, self.shape - 1))

    def expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            share = -np.expm1(-self.shape * np.log1p(np.divide(span, age)))
            end = (np.add(age, span) / self.scale) ** self.shape
            return np.where(np.greater(span, 0), share * end, 0.0)

    def wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            past = np.divide(age, self.scale) ** self.shape
            near = np.multiply(age, np.expm1(np.log1p(expected / past) / self.shape))
            far = self.scale * (past + expected) ** (1 / self.shape) - np.asarray(age)
            return np.where(expected < past, near, far)


@dataclass(frozen=True)
class Exponential(Law):
    """λ(t) = initial * exp(growth * t)."""

    initial: float
    growth: float

    def rate(self, t: Array) -> Array:
        if not (self.initial and self.growth):
            return np.full(np.shape(t), self.initial)
        with np.errstate(over="ignore"):
            return np.asarray(self.initial * np.exp(self.growth * t))

    def expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        if not (self.initial and self.growth):
            return Constant(self.initial).expected(age, span)
        with np.errstate(over="ignore", invalid="ignore"):
            folds = np.multiply(self.growth, span)
            stretch = np.where(abs(folds) < 1e-17, span, np.expm1(folds) / self.growth)
            return np.where(np.greater(span, 0), self.rate(np.asarray(age)) * stretch, 0.0)

    def wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        steady = expected / np.maximum(self.rate(np.asarray(age)), 1e-300)
        folds = np.maximum(self.growth * steady, -1.0)
        wait = np.where(abs(folds) < 1e-17, steady, special.log1p(folds) / (self.growth or 1.0))
        return np.asarray(np.minimum(wait, within))


@dataclass(frozen=True)
class Steps(Law):
    """A constant rate between breaks."""

    breaks: Sequence[float]
    rates: Sequence[float]

    def _pieces(self) -> list[tuple[float, float, float]]:
        spans = pairwise([0.0, *self.breaks, math.inf])
        return [(*span, rate) for span, rate in zip(spans, self.rates, strict=True) if rate]

    def rate(self, t: Array) -> Array:
        return np.asarray(self.rates, dtype=float)[np.searchsorted(self.breaks, t, "right")]

    def expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        total = np.zeros(np.broadcast_shapes(np.shape(age), np.shape(span)))
        for start, stop, rate in self._pieces():
            first, last = np.maximum(np.subtract(start, age), 0), np.subtract(stop, age)
            total += rate * np.maximum(np.minimum(span, last) - first, 0)
        return total

    def wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        wait, left = np.zeros_like(expected), expected
        for start, stop, rate in self._pieces():
            first = np.maximum(np.subtract(start, age), 0)
            length = np.maximum(np.subtract(stop, age) - first, 0)
            wait = np.where(
                (left > 0) & (length > 0), first + np.minimum(left / rate, length), wait
            )
            left = left - rate * length
        return wait

    def jumps(self) -> Sequence[float]:
        return self.breaks
