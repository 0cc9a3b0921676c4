"""The chance that some defects all survive a further shape a: ∏ P(a, gap)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nhppgp.quadrature._special import gamma_hazard, gamma_p, gamma_q, log_gamma_p, vanishing_shape
from nhppgp.quadrature._types import Array


@dataclass(frozen=True)
class Gaps:
    """The gaps of some defects, for each member of a batch. Results have the shape (member, a)."""

    sizes: Array  # (member, distinct gap)
    repeats: Array

    @classmethod
    def of(cls, gaps: Sequence[float], factors: ArrayLike = (1.0,)) -> "Gaps":
        """These gaps, times one factor for each member."""
        sizes, repeats = np.unique(np.array(gaps, dtype=float), return_counts=True)
        return cls(np.multiply.outer(factors, sizes), repeats.astype(float))

    def tails(self, a: Array) -> tuple[Array, Array]:
        """The chances that all survive and that one fails, each to relative accuracy."""
        if self.repeats.tolist() == [1]:
            return gamma_p(a, self.sizes), gamma_q(a, self.sizes)
        log_survival = self.repeats @ log_gamma_p(a, self.sizes[..., None])
        return np.exp(log_survival), -np.expm1(log_survival)

    def density(self, a: Array) -> Array:
        """The rate at which the chance of surviving falls with a."""
        hazard = self.repeats @ gamma_hazard(a, self.sizes[..., None])
        return np.asarray(self.tails(a)[0] * hazard)

    def vanishing(self, sizes: Array) -> float:
        """A shape that each member survives with a chance below its entry of ``sizes``."""
        return max(map(vanishing_shape, self.sizes[:, 0].tolist(), sizes.tolist()))
