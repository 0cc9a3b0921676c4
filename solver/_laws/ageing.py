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

    @property
    def _clock(self) -> Power:
        return Power(1.0, float(self.exponent))
