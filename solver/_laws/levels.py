"""The scale on which levels grow as gamma processes: ``initial_level`` and ``level_exponent``."""

import decimal
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp import _checks as checks
from nhppgp.quadrature._types import Array

_DIGITS = 150  # twice the most that sf_mp gives, since the two powers may nearly cancel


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
        """One rise, which remembers the digits that high precision needs."""
        if self.exponent != 1 or isinstance(self.exponent, checks.Exact):
            rough = float(self.rise(level, threshold))
        elif any(isinstance(x, checks.Exact) for x in (self.beta, level, threshold)):
            return checks.product(self.beta, threshold, minus=level)
        else:
            rough = self.beta * (threshold - level)
        return _Gap(rough, self, level, threshold) if math.isfinite(rough) else rough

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


class _Gap(checks.Exact):
    """β (g(high) - g(low)) as a float, whose further digits are worked out when they are wanted."""

    stated: tuple[LevelScale, float, float]

    def __new__(cls, value: float, scale: LevelScale, low: float, high: float) -> "_Gap":
        self = float.__new__(cls, value)
        self.stated = scale, low, high
        return self

    def __reduce__(self) -> Any:
        return _Gap, (float(self), *self.stated)

    @cached_property
    def fraction(self) -> Fraction:  # type: ignore[override]
        scale, *levels = self.stated
        with decimal.localcontext(decimal.Context(prec=_DIGITS)):
            ratios = map(checks.exact, (scale.exponent, *levels))
            q, low, high = (decimal.Decimal(x.numerator) / x.denominator for x in ratios)
            growth = (high**q - low**q) / q if abs(q) > 1e-75 else (high / low).ln()
        return checks.exact(scale.beta) * Fraction(growth)
