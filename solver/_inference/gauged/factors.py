"""The average over a unit's own factors: ξ on λ in closed form, and a rule in log ρ for β."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from nhppgp._inference.gauged.grades import Grade
from nhppgp._inference.gauged.windows import Resolution
from nhppgp._inference.likelihood import log_rate_prior, rate_moments
from nhppgp._laws import Scatter
from nhppgp._model import Model, scale_of, scatter_of
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers

_STEP = 0.8  # of the rule, in standard deviations of the best-known unit's log ρ
_LONGEST_STEP = 0.35  # at which the rule still follows a gamma density's double exponential tail
_EVEN = 6.0  # |log ρ| beyond which the nodes thin out
_MOST_USUAL = 4.0
_MOST_NODES = 3000
_ROOM = 0.1  # the spread of log ρ that panels leave room for, where a scatter is being estimated


@dataclass(frozen=True)
class Factors:
    """Nodes in log ρ, with their spacings. Without scatter in growth there is one, at ρ = 1."""

    scatter: Scatter
    logs: Array
    log_steps: Array

    @classmethod
    def of(cls, model: Model, shape: float, count: int, grade: Grade) -> "Factors":
        """For units that have gained at most this total shape, with at most so many arrivals."""
        scatter = scatter_of(model)
        if not (scatter.growth or scatter.link):
            return cls(scatter, np.zeros(1), np.zeros(1))
        spread = rate_moments(scatter, np.array([count]), np.zeros(1))[1][0]
        step = min(_STEP / math.sqrt(shape + spread**-2), _LONGEST_STEP) / grade.density
        low, high = _range(scatter, grade.tail)
        low, high = max(low, -_EVEN - math.log1p(-low)), min(high, _EVEN + math.log1p(high))
        if not (high - low) / step < _MOST_NODES:
            raise ConvergenceError("the scatter in growth is too wide to integrate over")
        even = step * np.arange(math.floor(low / step) - 1, math.ceil(high / step) + 2)
        stretch = 2 * math.exp(-_EVEN)
        logs, slopes = even + stretch * np.sinh(even), 1 + stretch * np.cosh(even)
        return cls(scatter, logs, np.log(step * slopes))

    def log_weights(self, count: Integers, exposure: Array) -> Array:
        """log E[ξ^count exp(-ξ exposure); ρ at the node], by row and node.

        ``count`` is by row, and ``exposure`` by row and node, or in one column for all nodes.
        """
        scatter = self.scatter
        tilt = scatter.log_tilt(count[:, None], exposure)
        if scatter.link:  # then the density is dear, and many rows are alike
            rows, same = np.unique(np.c_[count, exposure], axis=0, return_inverse=True)
            density = log_rate_prior(scatter, rows[:, :1], rows[:, 1:], self.logs)[same.ravel()]
            return np.asarray(tilt + np.where(np.isnan(density), -np.inf, density) + self.log_steps)
        if scatter.growth:
            return tilt + log_rate_prior(scatter, exposure, exposure, self.logs) + self.log_steps
        return tilt


def resolution_of(model: Model, grade: Grade, varying: Collection[str] = ()) -> Resolution:
    """What panels must resolve for this model, and for those near it in the ``varying`` names."""
    curved = model.level_exponent != 1 or "level_exponent" in varying
    scatter = scatter_of(model)
    spread = float(rate_moments(scatter, np.ones(1), np.ones(1))[1][0])
    if {"growth_scatter", "scatter_link"} & set(varying):
        spread += _ROOM
    log_fastest = max(_range(scatter, grade.tail)[1], 2 * spread)
    return Resolution(
        grade,
        scale_of(model),
        curved,
        usual=min(math.exp(min(2 * spread, 10.0)), _MOST_USUAL),
        fastest=math.exp(min(log_fastest, math.log(grade.fastest))),
    )


def _range(scatter: Scatter, tail: float) -> tuple[float, float]:
    """Of log ρ, but for a share exp(-tail) of the units, by Chernoff's bound on each factor."""

    def of_gamma(variation: float) -> Array:
        far = variation * math.sqrt(2 * tail) + tail * variation**2
        return np.array([-far, math.log1p(far)])

    low, high = of_gamma(scatter.growth) + np.sort(-scatter.link * of_gamma(scatter.arrivals))
    return float(low), float(high)
