"""A term of the series as a function of random points, with the unit's factors drawn too."""

import numpy as np

from nhppgp._survival.literal.integrand import Integrand
from nhppgp.quadrature._types import Array

_GRID = 256  # cells, on which the arrivals that fit into a short gap are bounded


class Drawn:
    """The first coordinates give the unit's factors. The rest, sorted, are the shares of Λ(t)."""

    def __init__(self, integrand: Integrand) -> None:
        self.integrand, self.chain, self.weight = integrand, integrand.chain, integrand.weight
        scatter = self.chain.scatter
        self._factors = bool(scatter.growth) + bool(scatter.link)
        self.dimension = integrand.n + self._factors

    def sampled(self, cube: Array) -> Array:
        term, chain, n = self.integrand, self.chain, self.integrand.n
        shares, density = self._shares(cube[:, self._factors :])
        free, top = n, np.full(len(cube), float(chain.expected(term.t)))
        if term.capped and n:  # Λ(s_n) has the law of the wait for n arrivals, cut off at Λ(t)
            free, top = n - 1, chain.scatter.expected_by(n, self.weight * shares[:, -1] ** n)
            shares /= shares[:, -1:].copy()
        expected = shares * top[:, None]
        if term.cut:
            density *= self._squeeze(expected, top, free)
        s = np.minimum(chain.law.wait(chain.age, expected, term.t), term.t)
        if not self._factors:
            return np.asarray(density * term.probability(s))
        exposure = top if chain.room != 0 else 0.0
        _, stretch = chain.scatter.factors(cube[:, self._factors - 1], cube[:, 0], n, exposure)
        return np.asarray(density * term.for_units(s, np.clip(stretch, 1e-250, 1e250)[:, None]))

    def _shares(self, cube: Array) -> tuple[Array, Array]:
        """Sorted shares and their weight. A density crowds them where the youngest is newborn."""
        shares, density = np.sort(cube, axis=1), np.full(len(cube), self.weight)
        if (power := self.integrand.crowding) > 1 and (n := shares.shape[1]):
            left = 1 - shares[:, -1] ** n  # uniform
            shares *= ((1 - left**power) ** (1 / n) / shares[:, -1])[:, None]
            density *= power * left ** (power - 1)
        return shares, density

    def _squeeze(self, expected: Array, top: Array, free: int) -> Array:
        """Shrink each gap into what can be survived, in place. Returns the Jacobian."""
        term, grid = self.integrand, np.linspace(0, self.integrand.t, _GRID + 1)
        most_in_cell = np.diff(self.chain.expected(grid)).max()
        widest = most_in_cell * (np.ceil(np.minimum(term.longest, term.t) / grid[1]) + 1)
        before, following, jacobian = top, top, np.ones(len(top))
        for k in reversed(range(free)):
            shrink = np.minimum(following, widest[k + 1]) / before
            before, gap = expected[:, k].copy(), before - expected[:, k]
            expected[:, k] = following = np.maximum(following - shrink * gap, 0.0)
            jacobian *= shrink
        return jacobian
