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
from nhppgp.quadrature._special import gamma_hazard, gamma_p, log_gamma_p, vanishing_shape
from nhppgp.quadrature._types import Array, Function

_MAX_PARTS = 40
YOUNGEST = 1e-15  # of t: a younger defect's age is lost in the rounding of its arrival time
_AGEING_POWER = 4  # makes (s_(k+1) - s_k)^b smooth enough for a Gauss rule


class Integrand:
    """The term of n arrivals by time t, in sf; with ``failure`` in cdf, with ``density`` in pdf.

    The regions left out hold at most ``size``, relative to ``weight``, the chance of n arrivals.
    """

    def __init__(
        self,
        chain: Chain,
        t: float,
        n: int,
        weight: float,
        failure: bool,
        size: float,
        *,
        density: bool = False,
    ) -> None:
        self.chain, self.t, self.n, self.weight = chain, t, n, weight
        self.capped = n == chain.room
        self.rates = chain.rates(np.arange(n + 1))
        self.longest = self._longest_gaps(size)  # gap k runs from s_k to s_(k+1)
        self.cut = bool((self.longest < t).any())
        # Where regions are cut, the failure lies mostly in them, and is found from the survival.
        self.complement = failure and self.cut
        self._failure, self.density, self._size = failure and not self.cut, density, size
        # A newborn's hazard goes as u^(b-1), which u = x^crowding makes bounded.
        self.crowding = max(1 / chain.ageing.exponent, 1.0) if density else 1.0

    def _longest_gaps(self, size: float) -> Array:
        """The spans in which one defect alone gains a fatal shape, at each of the rates."""
        unit = self.chain.toughest(size)
        with np.errstate(divide="ignore", over="ignore"):
            if unit.ageing.steady:
                return np.asarray(vanishing_shape(unit.first_gap, size) / self.rates)
            longest = unit.ageing.wait(0.0, vanishing_shape(unit.barrier, size) / self.rates)
            longest[0] = min(
                (
                    float(unit.ageing.wait(age, vanishing_shape(gap, size) / self.rates[0]))
                    for age, gap in zip(unit.defect_ages, unit.gaps, strict=True)
                ),
                default=math.inf,
            )
        return longest

    def shapes(self, s: Array) -> Array:
        """α_0 to α_n at arrival times of shape (m, n). With ageing, α_0 is one for each defect."""
        if self.chain.ageing.steady:
            gains = np.maximum(np.diff(s, prepend=0.0, append=self.t), 0.0) * self.rates
            return np.cumsum(gains[:, ::-1], axis=1)[:, ::-1]
        edges = np.pad(s, ((0, 0), (1, 1)), constant_values=(0.0, self.t))
        return self.chain.ageing.gained(self._ages(s), edges, self.rates)

    def _ages(self, s: Array) -> Array:
        """Of every defect at time 0."""
        return np.hstack([np.tile(self.chain.defect_ages, (len(s), 1)), -s])

    def probability(self, s: Array) -> Array:
        """The product of gamma CDFs, 1 minus it, or its rate of fall."""
        return self.for_units(s, 1.0)

    def for_units(self, s: Array, stretch: Array | float) -> Array:
        """The same for units that have these factors on β."""
        chain, shapes = self.chain, self.shapes(s)
        if chain.ageing.steady:
            shapes = np.hstack([np.repeat(shapes[:, :1], len(chain.gaps), axis=1), shapes[:, 1:]])
        gaps = stretch * np.array([*chain.gaps, *[chain.barrier] * self.n])
        if self._failure:
            return np.asarray(-np.expm1(log_gamma_p(shapes, gaps).sum(axis=1)))
        survival: Array = gamma_p(shapes, gaps).prod(axis=1)
        if not self.density:
            return survival
        paces = chain.ageing.pace(np.maximum(self._ages(s) + self.t, YOUNGEST * self.t))
        return np.asarray(
            survival * self.rates[-1] * (paces * gamma_hazard(shapes, gaps)).sum(axis=1)
        )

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
        if not chain.ageing.steady:
            bend = _AGEING_POWER * self.crowding
            cube, density = 1 - (1 - cube) ** bend, (bend * (1 - cube) ** (bend - 1)).prod(axis=1)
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
        law = self.chain.law.base
        if not isinstance(law, Power) or self.chain.age > 0 or law.shape % 1 == 0:
            return 1.0
        return 2.0 if law.shape % 0.5 == 0 else math.ceil(3 * law.shape) / law.shape
