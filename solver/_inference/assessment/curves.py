"""A forecast that is read off piecewise polynomials in time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from nhppgp._inference.assessment.beliefs import Belief, Sums, rule_error
from nhppgp._inference.assessment.extent import SETTLED_WITHIN
from nhppgp._inference.assessment.factors import signs_of
from nhppgp._inference.assessment.search import roots
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._types import Array, Integers


class Given(NamedTuple):
    """sf given a node of ρ, as coefficients of shape (unit, panel, degree)."""

    sf: Array
    errors: Array  # of the solver: (unit, panel)
    over_arrivals: Array  # the alternating sum over the nodes of ξ


class Curves:
    """Sums over the points of a belief. If ``settled``, sf stands still after the last edge."""

    def __init__(self, belief: Belief, edges: Array, order: int, settled: bool) -> None:
        self._belief, self._edges, self._settled, self._basis = belief, edges, settled, basis(order)
        size, replicates = (len(belief.units), len(edges) - 1, order), belief.weights.shape[1]
        self._mean = Given(np.zeros(size), np.zeros(size[:2]), np.zeros(size))
        self._sums = Sums(np.zeros((replicates, *size)), np.zeros(size))
        self._of_ones = Sums(np.zeros((replicates, size[0])), np.zeros(size[0]))

    def add(self, points: Integers, given: Given) -> None:
        """Add some points, each of another unit."""
        belief = self._belief
        units, weights = belief.owner[points], belief.weights[points]
        mean = weights.mean(axis=1)
        self._mean.sf[units] += mean[:, None, None] * given.sf
        self._mean.errors[units] += mean[:, None] * given.errors
        if belief.factors.arrivals:
            self._mean.over_arrivals[units] += mean[:, None, None] * given.over_arrivals
        if belief.factors.rates:
            every = [*weights.T, mean * signs_of(belief.node[points])]
            for sums, values in (self._sums, given.sf), (self._of_ones, np.ones(len(units))):
                for total, weight in zip(
                    [*sums.by_replicate, sums.alternating], every, strict=True
                ):
                    total[units] += (weight * values.T).T

    def cdf(self, units: Integers, t: Array) -> tuple[Array, Array]:
        """A chance that is lost in the solver's error is given as 0."""
        panel = np.clip(np.searchsorted(self._edges, t) - 1, 0, len(self._edges) - 2)
        x = (t - self._edges[panel]) / np.diff(self._edges)[panel]
        chance, error = self._at(units, panel, np.minimum(x, 1.0))
        lost = chance < self._mean.errors[units, panel] / 2
        error = error + np.where(lost, np.maximum(chance, 0.0), 0.0)
        return np.where(lost, 0.0, chance), np.where(
            (x <= 1 + 1e-12) | self._settled, error, math.inf
        )

    def ppf(self, units: Integers, risks: Array) -> tuple[Array, Array]:
        right = self._basis.right
        passed = (self._mean.sf @ right)[units] <= 1 - risks[:, None]
        panel = passed.argmax(axis=1)
        series = (self._mean.sf[units, panel] * right).T

        def excess(x: Array, entry: Integers) -> Array:
            return np.asarray(
                1 - risks[entry] - legendre.legval(2 * x - 1, series[:, entry], tensor=False)
            )

        ones = np.ones(len(units))
        found = roots(excess, 0 * ones, ones, (np.arange(len(units)),), xrtol=1e-11)
        x = np.nan_to_num(found)  # a root that falls between two panels
        chance, error = self._at(units, panel, x)
        times = self._edges[panel] + x * np.diff(self._edges)[panel]
        reached = passed.any(axis=1)
        beyond = SETTLED_WITHIN if self._settled else math.inf
        return np.where(reached, times, math.inf), np.where(
            reached, error + abs(chance - risks), beyond
        )

    def _at(self, units: Integers, panel: Integers, x: Array) -> tuple[Array, Array]:
        polynomials = self._basis.at(x)

        def value(coefficients: Array) -> Array:
            return np.asarray(
                np.einsum("...ud,ud->...u", coefficients[..., units, panel, :], polynomials)
            )

        sf, error = (
            value(self._mean.sf),
            self._mean.errors[units, panel] + self._belief.summary.doubt[units],
        )
        if self._belief.factors.rates:
            of_ones = Sums(*(each[..., units] for each in self._of_ones))
            error += Sums(*map(value, self._sums)).mean(of_ones, self._belief.factors)[1]
        if self._belief.factors.arrivals:
            error += rule_error(value(self._mean.over_arrivals), sf)
            error += self._belief.factors.rule_error * np.abs(np.minimum(sf, 1 - sf))
        return 1 - sf, error
