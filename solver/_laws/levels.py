"""The scale on which levels grow as gamma processes: ``initial_level`` and ``level_exponent``."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp import _checks as checks
from nhppgp.quadrature._types import Array


@dataclass(frozen=True)
class LevelScale:
    """The map from a level x to β g(x), where g(x) = (x^q - x0^q) / q, or log(x / x0) at q = 0.

    On this scale a defect starts at 0, and its increments are gamma with rate 1.
    """

    beta: float
    start: float = 0.0  # x0
    exponent: float = 1.0  # q

    def __post_init__(self) -> None:
        if self.exponent <= 0 and self.start == 0:
            raise ValueError(
                f"a level_exponent of {self.exponent:g} needs a positive initial_level, since a "
                "defect of size 0 would never grow"
            )

    def scaled(self, level: ArrayLike) -> Array:
        """β g(level)."""
        return self.rise(self.start, level)

    def rise(self, low: ArrayLike, high: ArrayLike) -> Array:
        """β (g(high) - g(low)), without cancellation."""
        q = float(self.exponent)
        low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
        if q == 1:
            return np.asarray(self.beta * (high - low))
        with np.errstate(all="ignore"):
            lesser, greater = np.minimum(low, high), np.maximum(low, high)
            folds = np.log1p((greater - lesser) / lesser)
            # Factor out the larger power, so that what is left lies between 0 and 1 / |q|.
            power = (greater if q > 0 else lesser) ** q
            size = power * -np.expm1(-abs(q) * folds) / abs(q) if q else folds
            return np.where(low == high, 0.0, self.beta * np.sign(high - low) * size)

    def gap(self, level: float, threshold: float) -> float:
        """One rise. At q = 1 it keeps every digit of the numbers as they were stated."""
        if self.exponent == 1:
            return checks.product(self.beta, threshold, minus=level)
        return float(self.rise(level, threshold))

    def level(self, scaled: ArrayLike) -> Array:
        """The inverse of ``scaled``. With q < 0 a level becomes infinite after finite growth."""
        q, grown = float(self.exponent), np.divide(scaled, self.beta)
        if q == 1:
            return np.asarray(self.start + grown)
        with np.errstate(over="ignore", divide="ignore"):
            if self.start == 0:
                return np.asarray(np.maximum(q * grown, 0.0) ** (1 / q))
            folds = special.log1p(np.maximum(q * grown / self.start**q, -1.0)) / q if q else grown
            return np.asarray(self.start * np.exp(folds))

    def log_slope(self, level: ArrayLike) -> Array:
        """log(β g'(level)), which turns a density on this scale into one of levels."""
        return np.asarray(math.log(self.beta) + special.xlogy(self.exponent - 1, level))
