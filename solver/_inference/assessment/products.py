"""Units to which no defect can come. At each point of a belief, sf = ∏ P(shape gained, ρ gap)."""

import math

import numpy as np

from nhppgp._inference.assessment.beliefs import Belief, Sums
from nhppgp._inference.assessment.factors import signs_of
from nhppgp._inference.assessment.search import searched_times
from nhppgp.quadrature._special import gamma_q
from nhppgp.quadrature._types import Array, Integers

_RTOL = 2e-11  # of SciPy's gamma functions, at the largest shapes
_TIME_RTOL = 1e-10
_VALUES_AT_ONCE = 500_000
_LEAST_SHAPE = 0.1  # that a first guess at a quantile lets a defect gain


class Products:
    """A forecast that is as exact as its belief."""

    def __init__(self, belief: Belief) -> None:
        self._belief, self._units = belief, belief.units
        self._rates = belief.units.empty.rates(belief.units.counts)
        self._on_rate = belief.factors.on_rate(belief.node)

    def cdf(self, units: Integers, t: Array) -> tuple[Array, Array]:
        values = self._belief.sizes[units] @ np.maximum(self._units.counts[units], 1)
        parts = np.array_split(np.arange(len(t)), min(math.ceil(values / _VALUES_AT_ONCE), len(t)))
        chance, error = np.hstack([self._mean(units[part], t[part]) for part in parts])
        return chance, error + _RTOL * chance + self._belief.summary.doubt[units]

    def ppf(self, units: Integers, risks: Array) -> tuple[Array, Array]:
        times, errors = np.full(len(units), math.inf), np.zeros(len(units))
        if (mortal := self._units.counts[units] > 0).any():
            units, risks = units[mortal], risks[mortal]
            nearest = np.full(len(self._units), math.inf)
            np.minimum.at(nearest, self._units.owner, self._units.gaps)
            clock = np.maximum(nearest[units], _LEAST_SHAPE) / np.maximum(
                self._rates[units], 1e-200
            )
            guess = self._units.empty.ageing.wait(self._units.age[units], clock)
            found = searched_times(lambda *at: self.cdf(*at)[0], units, risks, guess, _TIME_RTOL)
            chance, error = self.cdf(units, np.where(np.isinf(found), guess, found))
            times[mortal], errors[mortal] = (
                found,
                error + np.where(np.isinf(found), 0, abs(chance - risks)),
            )
        return times, errors

    def _mean(self, units: Integers, t: Array) -> tuple[Array, Array]:
        belief, fleet = self._belief, self._units
        entry, points = belief.points_of(units)
        point, defects = fleet.defects_of(units[entry])
        owner = fleet.owner[defects]
        ages = belief.ages[belief.draw[points][point] + defects - fleet.first[owner]]
        with np.errstate(over="ignore", divide="ignore"):
            shapes = self._rates[owner] * fleet.empty.ageing.elapsed(ages, t[entry][point])
            risks = gamma_q(
                np.minimum(shapes, 1e300), self._on_rate[points][point] * fleet.gaps[defects]
            )
            chances = 0.0 - np.expm1(np.bincount(point, np.log1p(-risks), len(points)))

        weights = belief.weights[points]
        signed = weights.mean(axis=1) * signs_of(belief.node[points])
        firsts = np.flatnonzero(np.diff(entry, prepend=-1))

        def sums(values: Array) -> Sums:
            return Sums(
                *(np.add.reduceat(x * values, firsts, axis=-1) for x in (weights.T, signed))
            )

        return sums(chances).mean(sums(np.ones(len(points))), belief.factors)
