"""One defect that grows on its own: its chances after some time, and their rounding errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp._laws import Ageing
from nhppgp.quadrature._special import gamma_hazard, gamma_p, gamma_q, vanishing_shape
from nhppgp.quadrature._types import EPS, Array

HAZARD_RTOL = 2e-9  # that of ``gamma_hazard``, with room for the factors beside it
# The roundings in the smaller of P and Q: a fixed part, a part for each e-fold of its depth, and a
# part that the rounding of the shape itself causes. Measured against mpmath, with a margin of 2.
_FIXED, _PER_FOLD, _OF_SHAPE = 40, 40, 4
_TRUSTED = 1e5  # beyond this in both arguments, SciPy's tails are not


class Chances(NamedTuple):
    """P and Q, and the error that both have."""

    survive: Array
    fail: Array
    error: Array


@dataclass(frozen=True)
class Defect:
    """A defect of this age, which gains shape at ``rate`` by its clock, and fails past ``gap``."""

    rate: float
    ageing: Ageing
    gap: ArrayLike
    age: ArrayLike = 0.0

    @property
    def surely_failed_by(self) -> float:
        """A span that it survives with a chance too small to show beside 1."""
        shape = vanishing_shape(float(np.max(self.gap)), 1e-18)
        return min(float(self.ageing.wait(self.age, shape / self.rate)), 1e300)

    @property
    def front_rounding(self) -> float:
        """The relative error of Q where it is about 1/2."""
        return float(EPS * (_FIXED + 2 * _PER_FOLD))

    def shape(self, span: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.minimum(self.rate * self.ageing.elapsed(self.age, span), 1e200))

    def fail(self, span: Array) -> Array:
        return gamma_q(self.shape(span), self.gap)

    def chances(self, span: Array) -> Chances:
        shape = self.shape(span)
        gap = np.add(self.gap, np.zeros(shape.shape))
        # Only the smaller tail is computed. Past gap + 1 that is sure to be P.
        fail, early = np.ones(shape.shape), shape < gap + 1
        fail[early] = gamma_q(shape[early], gap[early])
        survive, likely = 1 - fail, fail > 0.5
        survive[likely] = gamma_p(shape[likely], gap[likely])
        fail[likely] = 1 - survive[likely]
        smaller = np.minimum(survive, fail)
        depth = 1 - np.log(np.maximum(smaller, 1e-320))
        of_shape = (
            _OF_SHAPE * max(self.ageing.exponent, 1) * np.sqrt(np.minimum(shape, 1e6) * depth)
        )
        error = EPS * (_FIXED + _PER_FOLD * depth + of_shape) * smaller
        if gap.max(initial=0.0) > _TRUSTED:  # only a rare unit's factor takes a gap this far
            normal = special.ndtr(-np.abs(shape - gap) / np.sqrt(shape + 1))
            error += np.where((shape > _TRUSTED) & (normal < 1e-5), 2 * normal, 0.0)
        return Chances(survive, fail, error)

    def hazard(self, span: Array) -> Array:
        """The rate of failure in time, given survival so far."""
        pace = self.rate * self.ageing.pace(np.add(self.age, span))
        by_shape = gamma_hazard(self.shape(span), self.gap)
        with np.errstate(over="ignore"):
            return np.asarray(np.where(by_shape > 0, pace, 0.0) * by_shape)
