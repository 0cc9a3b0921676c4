"""An intensity that the user supplies as a function."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nhppgp._laws.intensities import Law
from nhppgp._laws.vectorised import Vectorised
from nhppgp.quadrature._antiderivative import Antiderivative
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._kinks import first_kink
from nhppgp.quadrature._types import Array


@dataclass(frozen=True)
class Supplied(Law):
    """A function λ(t), which is integrated numerically between its ``breaks``."""

    function: Callable[[Any], Any]
    breaks: Sequence[float] = ()

    @cached_property
    def _values(self) -> Vectorised:
        return Vectorised(self.function)

    def rate(self, t: Array) -> Array:
        rate = self._values(t)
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
            lambda x: self.rate(origin + x),
            float(ends.max()),
            since=float(ends[ends > 0].min()),
            breaks=[point - origin for point in self.breaks],
            origin=origin,
        )
        return integral, offset

    def expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        if not np.any(span):
            return np.zeros(np.broadcast_shapes(np.shape(age), np.shape(span)))
        integral, offset = self._integral(age, span)
        return np.maximum(integral(np.add(offset, span)) - integral(offset), 0.0)

    def wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        if not np.any(expected):
            return np.zeros_like(expected)
        integral, offset = self._integral(age, within)
        return np.clip(integral.inverse(integral(offset) + expected) - offset, 0.0, within)

    def total(self, age: float) -> float:
        """Integrate over doubling spans, until exp(-Λ) underflows or Λ has long stood still."""
        total, t, span, idle = 0.0, age, 1e-9, 0
        last_break = max(self.breaks, default=0.0)
        while t < 1e100:
            gain = float(self.expected(t, span))
            total, t, span = total + gain, t + span, 2 * span
            idle = idle + 1 if gain <= 1e-17 * total and t > last_break else 0
            if total > 800:
                return math.inf
            if idle > 100:
                return total
        raise ConvergenceError("cannot tell whether the intensity has a finite integral")

    def final_rate(self) -> float:
        limit = float(self._values(np.array(math.inf)))
        if not limit >= 0:
            raise ValueError("the hazard has no limit at t = inf, because the intensity has none")
        return limit

    def jumps(self) -> Sequence[float]:
        return self.breaks

    def smooth_span(self, age: float, span: float) -> float:
        """``span``, cut short at the first jump or kink after ``age`` that is not in ``breaks``."""
        kink = first_kink(self.rate, age, age + span)
        return span if kink is None else kink - age
