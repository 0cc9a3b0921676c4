"""Drawing an interval from a law that favours failure. A weight makes up for each such draw."""

from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp.quadrature._types import Array, Integers

_FLAT = 1e-12  # a slope that is as good as none, but can be divided by


class Tilt(NamedTuple):
    """Exponents, one for each system. All at 0 give the true law."""

    more: Array  # the intensity is multiplied by exp(more + early × the share still to come)
    early: Array
    first: Array  # the slope that leans a system's first defect to the start of its interval
    late: Array  # the same for the moment at which downtime is scored, to the end
    high: Array  # and the depth by which the largest level is pushed toward M

    def at(self, rows: Integers) -> "Tilt":
        return Tilt(*(each[rows] for each in self))


def leaned(u: Array, slope: Array) -> tuple[Array, Array]:
    """Uniforms turned to a density proportional to exp(slope × x) on (0, 1), and their weights."""
    slope = np.where(np.abs(slope) < _FLAT, _FLAT, slope)
    growth = np.expm1(slope)
    return np.log1p(u * growth) / slope, growth / slope / (1 + u * growth)


def crowded(u: Array, depth: Array) -> tuple[Array, Array]:
    """Uniforms crowded toward 1, and their weights.

    1 - x is spread evenly on a logarithmic scale, down to exp(-depth).
    """
    depth = np.maximum(depth, _FLAT)
    grown = np.expm1(depth * (1 - u))
    return 1 - grown / np.expm1(depth), (1 + grown) / special.exprel(depth)
