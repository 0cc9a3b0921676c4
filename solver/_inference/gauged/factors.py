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
_RARE = 2.0  # they do so too where a unit expects exp(-this) of a defect
_BEND = 3.0  # steps over which their spacing then grows by a factor e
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
        # A unit with a tiny ξ has no defects to tell its ρ, unless it starts with some.
        rarest = math.inf if model.initial_defects else _RARE + math.log1p(shape)
        low, high = _range(scatter, grade.tail)
        left, right = np.clip(_range(scatter, grade.tail, rarest), -_EVEN, _EVEN)
        if not (right - left) / step < _MOST_NODES:
            raise ConvergenceError("the scatter in growth is too wide to integrate over")
        bend = _BEND * step * grade.density
        first = left - bend * math.log1p((left - low) / bend)
        last = right + bend * math.log1p((high - right) / bend)
        even = step * np.arange(math.floor(first / step), math.ceil(last / step) + 1)
        below, above = np.exp((left - even) / bend), np.exp((even - right) / bend)
        return cls(scatter, even + bend * (above - below), np.log(step * (1 + above + below)))

    def log_weights(self, count: Integers, exposure: Array) -> Array:
        """log E[ξ^count exp(-ξ exposure); ρ at the node], by row and node.

        ``count`` is by row, and ``exposure`` by row and node, or in one column for all nodes.
        """
        _, rows, same = np.unique(count + 1j * exposure.sum(axis=1), True, True)  # few differ
        scatter, count, exposure = self.scatter, count[rows, None], exposure[rows]
        logs = scatter.log_tilt(count, exposure) + self.log_steps
        if scatter.growth or scatter.link:
            density = log_rate_prior(scatter, count.astype(float), exposure, self.logs)
            logs += np.where(np.isnan(density), -np.inf, density)
        return np.asarray(logs[same])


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


def _range(scatter: Scatter, tail: float, rarest: float = math.inf) -> tuple[float, float]:
    """Of log ρ for log ξ above -rarest, but for a share exp(-tail), by Chernoff's bound."""

    def of_gamma(variation: float) -> Array:
        far = variation * math.sqrt(2 * tail) + tail * variation**2
        return np.array([-far, math.log1p(far)])

    of_arrivals = np.maximum(of_gamma(scatter.arrivals), -rarest)
    low, high = of_gamma(scatter.growth) + np.sort(-scatter.link * of_arrivals)
    return float(low), float(high)
