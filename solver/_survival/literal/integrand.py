"""The n-fold integrals of Lemmas 4 and 7, as functions on the unit cube.

With arrivals at s_1 < ... < s_n, the term of n arrivals is

    ∫ exp(-Λ(t)) ∏_j λ(s_j) P(α_j, βz) ∏_i P(α_0, β (z - x_i)) ds,

where α_j is the shape gained from s_j to t, and α_0 that gained from 0. At the cap no further
arrival has to be excluded, so exp(-Λ(s_n)) stands for exp(-Λ(t)).

A large rate squeezes the integrand into a thin layer that any rule would miss. So both maps below
leave out the gaps in which one defect alone would gain a fatal shape.
"""

import itertools
import math
from functools import partial

import numpy as np
from scipy import special

from nhppgp._laws import Power
from nhppgp._survival.chain import Chain
from nhppgp.quadrature._special import gamma_p, log_gamma_p, vanishing_shape
from nhppgp.quadrature._types import Array, Function

_MAX_PARTS = 40


class Integrand:
    """The term of n arrivals by time t, in sf or, with ``failure``, in cdf.

    The regions left out hold at most ``size``, relative to ``weight``, the chance of n arrivals.
    """

    def __init__(self, chain: Chain, t: float, n: int, weight: float, failure: bool, size: float):
        self.chain, self.t, self.n, self.weight = chain, t, n, weight
        self.capped = n == chain.room
        self.rates = chain.rates(np.arange(n + 1))
        fatal = vanishing_shape(chain.first_gap, size)
        with np.errstate(divide="ignore", over="ignore"):
            self.longest: Array = fatal / self.rates  # gap k runs from s_k to s_(k+1)
        self.cut = bool((self.longest < t).any())
        # Where regions are cut, the failure lies mostly in them, and is found from the survival.
        self.complement = failure and self.cut
        self._failure = failure and not self.cut
        self._size = size

    def shapes(self, s: Array) -> Array:
        """α_0 to α_n at arrival times of shape (m, n)."""
        gains = np.maximum(np.diff(s, prepend=0.0, append=self.t), 0.0) * self.rates
        return np.cumsum(gains[:, ::-1], axis=1)[:, ::-1]

    def probability(self, s: Array) -> Array:
        """The product of gamma CDFs, or 1 minus it."""
        shapes = self.shapes(s)
        if self._failure:
            new = log_gamma_p(shapes[:, 1:], self.chain.barrier).sum(axis=1)
            return np.asarray(-np.expm1(new + self.chain.log_start(shapes[:, 0])))
        old = gamma_p(shapes[:, :1], self.chain.gaps).prod(axis=1)
        return np.asarray(old * gamma_p(shapes[:, 1:], self.chain.barrier).prod(axis=1))

    def smooth_parts(self) -> list[Function] | None:
        """One smooth integrand for each way to share the arrivals among the breaks' spans.

        None if there are too many ways to integrate them one by one.
        """
        edges = [0.0, *(point for point in self.chain.jumps() if point < self.t), self.t]
        active = np.diff(self.chain.expected(edges)) > 0
        spans = itertools.compress(itertools.pairwise(edges), active)
        ways = itertools.combinations_with_replacement(spans, self.n)
        few = list(itertools.islice(ways, _MAX_PARTS + 1))
        return [partial(self._part, way) for way in few] if len(few) <= _MAX_PARTS else None

    def _part(self, spans: tuple[tuple[float, float], ...], cube: Array) -> Array:
        """Place the arrivals from the last to the first, each within what is left of its span."""
        chain, power = self.chain, self._smoothing_power()
        latest = np.cumsum(self.longest[:-1])
        if self.capped:
            most = np.array(special.gammainccinv(self.n, max(self._size * self.weight, 1e-300)))
            if most < chain.expected(self.t):
                latest[-1] = min(latest[-1], chain.law.wait(chain.age, most, self.t))
        s, density = np.empty_like(cube), np.ones(len(cube))
        following = np.full(len(cube), self.t)
        for k in reversed(range(self.n)):
            high = np.minimum(following, min(spans[k][1], latest[k]))
            low = np.minimum(np.maximum(following - self.longest[k + 1], spans[k][0]), high)
            low, high = low ** (1 / power), high ** (1 / power)
            root = low + (high - low) * cube[:, k]
            s[:, k] = following = root**power
            rate = chain.law.rate(chain.age + np.maximum(following, 1e-300))
            density *= rate * power * root ** (power - 1) * (high - low)
        expected = chain.expected(s[:, -1] if self.capped else self.t)
        return density * np.exp(-expected) * self.probability(s)

    def _smoothing_power(self) -> float:
        """p in s = x^p, such that a new system's power law becomes smooth enough in x."""
        law = self.chain.law
        if not isinstance(law, Power) or self.chain.age > 0 or law.shape % 1 == 0:
            return 1.0
        return 2.0 if law.shape % 0.5 == 0 else math.ceil(3 * law.shape) / law.shape

    def sampled(self, cube: Array) -> Array:
        """The integrand for random points: sorted, they are the arrivals' shares of Λ(t)."""
        chain, total = self.chain, float(self.chain.expected(self.t))
        shares, density = np.sort(cube, axis=1), np.full(len(cube), self.weight)
        free, top = self.n, np.full(len(cube), total)
        if self.capped:  # Λ(s_n) has a gamma law, cut off at Λ(t)
            free, top = free - 1, special.gammaincinv(self.n, self.weight * shares[:, -1] ** self.n)
            shares /= shares[:, -1:].copy()
        expected = shares * top[:, None]
        if self.cut:
            grid = np.linspace(0, self.t, 257)
            most_in_cell = np.diff(chain.expected(grid)).max()
            widest = most_in_cell * (np.ceil(np.minimum(self.longest, self.t) / grid[1]) + 1)
            before, following = top, top
            for k in reversed(range(free)):
                shrink = np.minimum(following, widest[k + 1]) / before
                before, gap = expected[:, k].copy(), before - expected[:, k]
                expected[:, k] = following = np.maximum(following - shrink * gap, 0.0)
                density *= shrink
        s = np.minimum(chain.law.wait(chain.age, expected, self.t), self.t)
        return np.asarray(density * self.probability(s))
