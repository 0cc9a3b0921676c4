"""Which coordinate of an interval's Sobol net decides what. The most telling come first."""

from typing import Protocol

import numpy as np

from nhppgp.quadrature._types import Array, Integers

FIRST_ARRIVAL, COUNT, MOMENT, LEADER = 1, 2, 5, 6


class Uniforms(Protocol):
    """Random points, one for each system."""

    def column(self, k: int, /) -> Array:
        """Their k-th coordinates."""

    def entries(self, points: Integers, coordinates: Integers, /) -> Array:
        """One coordinate of each of these points."""


def rise(k: Integers) -> Integers:
    """The growth of the defect that is k-th most likely to pass M, from 0 on."""
    return np.asarray(2 * k + (k >= 1) + 2 * (k >= 2))


def arrival(k: Integers) -> Integers:
    """The time of the k-th arrival, from 0 on. A system's very first defect is not among these."""
    return rise(k + 1) + 1
