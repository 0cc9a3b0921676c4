"""Which coordinate of an interval's Sobol net decides what. The most telling come first."""

from typing import Protocol

from nhppgp.quadrature._types import Array

COUNT, MOMENT, LEADER = 2, 5, 6


class Uniforms(Protocol):
    """Random points, one for each system."""

    def column(self, k: int, /) -> Array:
        """Their k-th coordinates."""


def rise(k: int) -> int:
    """The growth of the defect that is k-th most likely to pass M, from 0 on."""
    return 2 * k + (k >= 1) + 2 * (k >= 2)


def arrival(k: int) -> int:
    """The time of an arrival: 0 for a system's first defect, and the others from 1 on."""
    return rise(k) + 1
