"""Chances of failing within a further shape b, held at a few b and interpolated between them.

They all rise with b much as H(a, b) does, over many orders of magnitude. So each is a Chebyshev
series times one common scale: H at the median shape, whose logarithm is such a series too. The
series are in a variable that goes as √b, where all fronts are equally wide, and as log b near 0.
"""

import math

import numpy as np
from scipy import special

from nhppgp._survival.overshoot import Overshoot
from nhppgp._survival.sweep import tuning
from nhppgp.quadrature._special import gamma_p, gamma_q, vanishing_shape
from nhppgp.quadrature._types import Array


class Profiles:
    """The nodes for systems of about ``crowd`` defects, and a relative error of ``rtol``."""

    def __init__(self, limit: float, barrier: float, crowd: float, rtol: float) -> None:
        self._bend = 1 / (1 + crowd * special.exp1(barrier))  # where the chance stops being linear
        self._barrier, self._low = barrier, _least_shape(barrier - limit)
        self._top = vanishing_shape(barrier, tuning.FAILURE_TOP)
        self._ends = self._stretched(np.array([self._low, self._top]))
        sharpness = 1 + math.log1p(crowd) / tuning.CROWD_SHARPENING
        span = float(np.diff(self._ends)[0]) * sharpness + tuning.PROFILE_MARGIN
        self.size = math.ceil(tuning.PROFILE_NODES * span * -math.log(rtol))

        angles = np.pi * (np.arange(self.size) + 0.5) / self.size
        self._degrees = np.arange(self.size)
        self._to_series = np.cos(np.outer(angles, self._degrees)) * 2 / self.size
        self._to_series[:, 0] /= 2
        roots = np.logaddexp(0.0, np.interp(np.cos(angles), [-1, 1], self._ends))
        nodes = roots**2 - self._bend

        self.overshoot = Overshoot(limit, barrier, nodes, tuning.OVERSHOOT_ORDER)
        self.scale: Array = self.overshoot(np.array([special.gdtrib(1, 0.5, limit)]))[0]
        self._log_scale = np.log(self.scale / self._linear(nodes)) @ self._to_series

    def series(self, values: Array, share: float = 1.0) -> Array:
        """The first ``share`` of the coefficients, from values at the nodes along the last axis."""
        return np.asarray(values / self.scale @ self._to_series[:, : round(share * self.size)])

    def at(self, series: Array, b: Array) -> Array:
        """The chances at any shapes.

        Where no defect survives they are constant. A series is not quite, and would meet the
        constant inflow of a sweep in a kink, so its last ripples are faded out.
        """
        survival = gamma_p(b, self._barrier)
        faded = np.exp(-survival / tuning.RIPPLES_FADE)
        return np.asarray(
            (1 - faded) * self._summed(series, b) + np.outer(self.final(series), faded)
        )

    def final(self, series: Array) -> Array:
        """The chances at a shape that nothing survives, which are those of the counts."""
        return self._summed(series, np.array([self._top]))[:, 0]

    def _summed(self, series: Array, b: Array) -> Array:
        b = np.minimum(b, self._top)
        x = np.interp(self._stretched(b), self._ends, [-1, 1])
        waves = np.cos(np.outer(self._degrees, np.arccos(x)))
        scale = np.where(b < self._low, 0.0, self._linear(b) * np.exp(self._log_scale @ waves))
        return np.asarray(series @ waves[: series.shape[-1]] * scale)

    def _stretched(self, b: Array) -> Array:
        root = np.sqrt(b + self._bend)
        return np.asarray(root + np.log(-np.expm1(-root)))

    def _linear(self, b: Array) -> Array:
        return np.asarray(b / (b + self._bend))


def _least_shape(gap: float) -> float:
    """A shape up to which no defect crosses this gap."""
    shapes = np.linspace(0, gap, 200)
    return float(shapes[gamma_q(shapes, gap) < tuning.LEAST_PROFILE].max(initial=0.0))
