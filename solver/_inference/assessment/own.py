"""A unit's own ``Life``, where its posterior is itself a model.

With k = 1 / scatter², ξ is gamma with the shape k + born and the rate k + exposure, and ζ likewise
with k + shape and k + growth. Each is its mean times a factor with less scatter.
"""

import math
from dataclasses import replace

import numpy as np

from nhppgp._inference.assessment.beliefs import Belief
from nhppgp._laws import Constant, Scatter
from nhppgp._survival import Chain, FirstPassage, Life
from nhppgp.quadrature._types import Array, Integers, Mask

_ATOL = 2e-10


def conjugate(belief: Belief) -> Mask:
    """The units that have such a chain, and whose life needs no sampling."""
    summary, empty = belief.summary, belief.units.empty
    tied = bool(empty.scatter.link) & (summary.growth > 0)  # then growth also tells of ξ
    exact = empty.ageing.steady or empty.c == 1
    return np.asarray(~np.isnan(summary.shape) & ~tied & exact)


def own_chain(belief: Belief, k: int) -> Chain:
    """The chain of a ``conjugate`` unit. Units that are alike have equal chains."""
    summary, units, scatter = belief.summary, belief.units, belief.units.empty.scatter
    draw = belief.draw[belief.points_of(np.array([k]))[1][0]]
    chain = units.chain(k, belief.ages[draw : draw + units.counts[k]])
    if isinstance(chain.law, Constant):
        chain = replace(chain, age=0.0)
    if not scatter:
        return chain
    on_arrivals, arrivals = _updated(scatter.arrivals, summary.born[k], summary.exposure[k])
    on_rate, growth = _updated(scatter.growth, summary.shape[k], summary.growth[k])
    return replace(
        chain.stretched(on_rate * on_arrivals**-scatter.link),
        law=chain.law.scaled(on_arrivals),
        scatter=Scatter(growth, arrivals, scatter.link),
    )


def _updated(variation: float, power: float, rate: float) -> tuple[float, float]:
    """A factor's mean and coefficient of variation, given the likelihood f^power e^(-f rate)."""
    gain = 1 + variation**2 * float(power)
    return gain / (1 + variation**2 * float(rate)), variation / math.sqrt(gain)


class Own:
    """A forecast for units that all have this chain. It meets its tolerance or raises."""

    def __init__(self, chain: Chain, atol: float) -> None:
        self._life, self._atol = FirstPassage(Life(chain)), min(atol, _ATOL)

    def cdf(self, units: Integers, t: Array) -> tuple[Array, Array]:
        times, same = np.unique(t, return_inverse=True)
        chance = self._life.estimate(times, "cdf", atol=self._atol)
        return chance.value[same], chance.error[same]

    def ppf(self, units: Integers, risks: Array) -> tuple[Array, Array]:
        distinct, same = np.unique(risks, return_inverse=True)
        return self._life.ppf(distinct)[same], np.zeros(len(risks))
