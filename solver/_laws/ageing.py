"""How a defect's growth changes with its own age: ``age_exponent``."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nhppgp._laws.intensities import Power
from nhppgp.quadrature._types import Array


@dataclass(frozen=True)
class Ageing:
    """A defect of age u has the clock u^b, and gains shape at the rate r_n by that clock."""

    exponent: float = 1.0  # b

    @property
    def steady(self) -> bool:
        """Whether age makes no difference."""
        return self.exponent == 1

    def pace(self, age: ArrayLike) -> Array:
        """b u^(b-1)."""
        return self._clock.rate(np.asarray(age, dtype=float))

    def elapsed(self, age: ArrayLike, span: ArrayLike) -> Array:
        """(u + span)^b - u^b, without cancellation."""
        if self.steady:
            return np.asarray(np.add(span, np.zeros(np.shape(age))))
        return self._clock.expected(age, span)

    def wait(self, age: ArrayLike, elapsed: ArrayLike) -> Array:
        """The span in which the clock of a defect of this age moves on by ``elapsed``."""
        if self.steady:
            return np.asarray(np.add(elapsed, np.zeros(np.shape(age))))
        return self._clock.wait(age, np.asarray(elapsed, dtype=float), np.inf)

    def gained(self, ages: Array, edges: Array, rates: Array) -> Array:
        """The shapes that defects gain over spans with these ``edges`` and rates.

        ``ages`` has the shape (system, defect), and holds those at the first edge, negative for a
        defect yet to come. ``edges`` has the shape (system, span + 1).
        """
        shapes, before = np.zeros(ages.shape), np.maximum(ages, 0.0) ** self.exponent
        for span, rate in enumerate(rates.T):
            lived = np.maximum(ages + (edges[:, span + 1] - edges[:, 0])[:, None], 0.0)
            born = slice(np.flatnonzero(lived.any(axis=0)).max(initial=-1) + 1)  # powers are dear
            clock = lived[:, born] ** self.exponent
            shapes[:, born] += np.reshape(rate, (-1, 1)) * np.maximum(clock - before[:, born], 0.0)
            before[:, born] = clock
        return shapes

    @property
    def _clock(self) -> Power:
        return Power(1.0, float(self.exponent))
