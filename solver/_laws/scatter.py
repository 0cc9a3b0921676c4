"""How units differ: ``growth_scatter``, ``arrival_scatter`` and ``scatter_link``."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp.quadrature._types import Array


@dataclass(frozen=True)
class Scatter:
    """A unit draws ζ and ξ, gamma with mean 1 and these coefficients of variation.

    Its intensity is λ ξ, and its gamma rate β ζ ξ^(-link).
    """

    growth: float = 0.0
    arrivals: float = 0.0
    link: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.growth or self.arrivals)

    def factors(self, for_arrivals: ArrayLike, for_growth: ArrayLike) -> tuple[Array, Array]:
        """A unit's factors on λ and on β, from two independent uniform numbers."""
        on_arrivals = _quantile(self.arrivals, for_arrivals)
        with np.errstate(over="ignore"):
            return on_arrivals, _quantile(self.growth, for_growth) * on_arrivals**-self.link


def _quantile(variation: float, p: ArrayLike) -> Array:
    if not variation:
        return np.ones(np.shape(p))
    shape = variation**-2
    return np.asarray(np.maximum(special.gammaincinv(shape, p) / shape, 1e-300))
