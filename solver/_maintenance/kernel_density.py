"""The density of the levels at the next inspection, as an integral over the birth times."""

import math
from dataclasses import replace

import numpy as np

from nhppgp._survival import (
    Chain,
    Integrand,
    Sampled,
    sample,
)
from nhppgp.quadrature import _cube
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._special import log_gamma_density
from nhppgp.quadrature._types import Array

GAUSS_DIMENSIONS = 3


class Density(Integrand):
    """The integrand of Lemma 7 with gamma densities of the given rises in place of the CDFs."""

    def __init__(self, chain: Chain, t: float, rises: Array) -> None:
        born = len(rises) - len(chain.gaps)
        weight = chain.arrival_probabilities(np.array([born]), chain.expected([t]))[0, 0]
        reach = float(rises.max(initial=1.0))
        wide = replace(chain, barrier=reach, gaps=(reach,) * len(chain.gaps))
        super().__init__(wide, t, born, float(weight), failure=False, size=1e-30)
        self._rises = rises

    def probability(self, s: Array) -> Array:
        owners = np.r_[np.zeros(len(self.chain.gaps), dtype=int), 1 : self.n + 1]
        return np.asarray(
            np.exp(log_gamma_density(self.shapes(s)[:, owners], self._rises).sum(axis=1))
        )

    def integrate(self, rtol: float, seed: int) -> Estimate:
        if self.n == 0 or self.weight == 0:
            value = self.weight and self.weight * self.probability(np.empty((1, 0)))[0]
            return Estimate(value, 1e-11 * value, "estimate", "exact")
        parts = self.smooth_parts()
        if self.n <= GAUSS_DIMENSIONS and parts is not None:
            value, error = np.sum([_cube.gauss(f, self.n, 0.0, rtol / 2) for f in parts], axis=0)
            return Estimate(value, error + 1e-11 * value, "estimate", "simplex")
        sampled = Sampled(self)
        error = sample([sampled], math.inf, 0.0, seed)
        while error > rtol * (value := sampled.means.mean()):
            previous, error = error, sample([sampled], 0.9 * rtol * value, 0.0, seed)
            if error > max(rtol * value, 0.5 * previous):
                break
        return Estimate(sampled.means.mean(), error, "ci99", "qmc")
