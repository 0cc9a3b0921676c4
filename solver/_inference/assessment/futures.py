"""One unit's future, sampled: its factors, its defects' ages, and the arrivals to come.

Given those, sf is a product of P, so growth itself is never drawn. The first arrival is drawn given
that it comes in time, and the case of none is added with its own probability. So a small chance of
failure that needs a new defect keeps its relative accuracy.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from nhppgp._inference.assessment.beliefs import REPLICATES, Belief, Sums
from nhppgp._inference.assessment.factors import signs_of
from nhppgp._inference.assessment.search import searched_times
from nhppgp._survival import refusal
from nhppgp.quadrature._sobol import Replications
from nhppgp.quadrature._special import gamma_q
from nhppgp.quadrature._types import Array, Integers

_FOR_THE_UNIT, _SOBOL_ARRIVALS = 3, 21  # coordinates; later arrivals take plain random numbers
_FROZEN = 1e-14  # of its first rate: crowding has stopped growth, and later arrivals do not matter
_TIME_RTOL = 2e-4
_MOST_VALUES = 5e7  # paths times arrivals
_PADDING = 1.5  # paths go together while their counts of arrivals are within this ratio
_LEAST_SHAPE = 0.1  # that a first guess at a quantile lets a defect gain


class _Draws(NamedTuple):
    """By path, replicate after replicate."""

    point: Integers
    weight: Array  # the mean over a unit's paths is near 1
    on_rate: Array
    on_arrivals: Array


class Futures:
    """A forecast for one unit of a belief, from this many paths."""

    def __init__(self, belief: Belief, k: int, paths: int, seed: int) -> None:
        self._belief, self._doubt = belief, belief.summary.doubt[k]
        self._chain, stream = belief.units.chain(k), int(belief.units.index[k])
        self._rng = np.random.default_rng([seed, stream, 1])
        chunks = _replications(seed).points(
            0, paths // REPLICATES, _FOR_THE_UNIT + _SOBOL_ARRIVALS, stream
        )
        cube = np.concatenate(list(chunks), axis=1)
        self._draws = _draw(belief, k, cube[..., :_FOR_THE_UNIT])
        self._ages = belief.ages[
            belief.draw[self._draws.point, None] + np.arange(len(self._chain.gaps))
        ]

        # Arrivals are those of a process of rate 1 on the clock ξ Λ, counted from the first.
        uniforms = cube[..., _FOR_THE_UNIT:].reshape(paths, -1)
        self._first = uniforms[:, 0]
        self._later = np.c_[np.zeros(paths), -np.log(uniforms[:, 1:]).cumsum(axis=1)]
        chain = self._chain
        self._freezing = (
            math.ceil(math.log(_FROZEN) / math.log(chain.c)) if chain.c < 1 else math.inf
        )
        self._known: dict[float, tuple[float, float]] = {}
        self._most = chain.capped(self._freezing)

    def cdf(self, units: Integers, t: Array) -> tuple[Array, Array]:
        for time in sorted({*t.tolist()} - {*self._known}):
            self._known[time] = self._mean(self._chances(time))
        chance, error = np.array([self._known[time] for time in t.tolist()]).T
        return chance, error + self._doubt

    def ppf(self, units: Integers, risks: Array) -> tuple[Array, Array]:
        chain = self._chain
        shape = max(chain.first_gap * float(np.median(self._draws.on_rate)), _LEAST_SHAPE)
        clock = shape / max(chain.rate_range(0, 0)[1], 1e-200)
        wait = float(chain.ageing.wait(self._ages.mean() if chain.gaps else 0.0, clock))
        guess = np.full(len(risks), min(wait, 4 * chain.time_scale))
        times = searched_times(lambda *at: self.cdf(*at)[0], units, risks, guess, _TIME_RTOL)
        errors = np.zeros(len(times))
        if (finite := np.isfinite(times)).any():
            chances, error = self.cdf(units[finite], times[finite])
            errors[finite] = error + np.abs(chances - risks[finite])
        return times, errors

    def _mean(self, chances: Array) -> tuple[float, float]:
        """The error includes the largest single term, which stands for rare paths not drawn."""
        weights, signs = self._draws.weight, signs_of(self._belief.node[self._draws.point])
        weights = weights / weights.mean()

        def sums(terms: Array) -> Sums:
            return Sums(
                terms.reshape(REPLICATES, -1, 1).mean(axis=1), (signs * terms).mean(keepdims=True)
            )

        mean, error = sums(weights * chances).mean(sums(weights), self._belief.factors)
        largest = (weights * np.abs(chances - mean)).max() / len(weights)
        return float(mean[0]), float(error[0] + largest) + 1e-11 * float(mean[0])

    def _chances(self, t: float) -> Array:
        """The chance of failure by t on each path."""
        paths = np.arange(len(self._first))
        alone = self._given(paths, np.empty((len(paths), 0)), t)
        if not (expected := float(self._chain.expected(t))):
            return alone
        clock = self._draws.on_arrivals * min(expected, 1e30)
        some = -np.expm1(-clock)
        first = -np.log1p(-some * self._first)
        self._reach(clock - first, t)
        ticks = first[:, None] + self._later[:, : int(min(self._most, self._later.shape[1]))]
        born = ticks <= clock[:, None]
        births, counts = np.full(ticks.shape, t), born.sum(axis=1)
        waits = (ticks / self._draws.on_arrivals[:, None])[born]
        births[born] = np.minimum(
            self._chain.law.wait(self._chain.age, np.minimum(waits, expected), t), t
        )

        joined, kinds = (
            np.empty(len(paths)),
            np.ceil(np.log(np.maximum(counts, 1)) / math.log(_PADDING)),
        )
        for kind in np.unique(kinds):
            alike = paths[kinds == kind]
            joined[alike] = self._given(alike, births[alike, : counts[alike].max()], t)
        return np.asarray((1 - some) * alone + some * joined)

    def _reach(self, clock: Array, t: float) -> None:
        """Draw later arrivals until every path's are past its clock."""
        while (self._later[:, -1] <= clock).any() and self._later.shape[1] < self._most:
            if 2 * self._later.size > _MOST_VALUES:
                raise refusal(t)
            more = self._rng.exponential(size=self._later.shape).cumsum(axis=1)
            self._later = np.hstack([self._later, self._later[:, -1:] + more])

    def _given(self, paths: Integers, births: Array, t: float) -> Array:
        """The chance of failure on paths with these times of birth, where t stands for none."""
        chain, arrived = self._chain, np.arange(births.shape[1] + 1)
        rates = np.where(arrived < self._freezing, chain.rates(arrived), 0.0)
        edges = np.c_[np.zeros(len(paths)), births, np.full(len(paths), t)]
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            if chain.ageing.steady:
                left = (np.diff(edges) * rates)[:, ::-1].cumsum(axis=1)[:, ::-1]
                shapes = left[:, np.r_[np.zeros(len(chain.gaps), dtype=int), arrived[1:]]]
            else:
                if chain.c == 1:
                    edges, rates = edges[:, [0, -1]], np.array([chain.alpha])
                shapes = chain.ageing.gained(np.c_[self._ages[paths], -births], edges, rates)
            gaps = np.r_[chain.gaps, np.full(births.shape[1], chain.barrier)]
            risks = gamma_q(np.fmin(shapes, 1e300), self._draws.on_rate[paths, None] * gaps)
            return np.asarray(0.0 - np.expm1(np.log1p(-risks).sum(axis=1)))


@functools.lru_cache(maxsize=1)
def _replications(seed: int) -> Replications:
    return Replications(_FOR_THE_UNIT + _SOBOL_ARRIVALS, seed, REPLICATES)


def _draw(belief: Belief, k: int, cube: Array) -> _Draws:
    """A draw of the ages, then ρ given those, then ξ given ρ. ``cube`` is (replicate, path, 3).

    Given the ages, ρ is drawn by the square roots of its weights, to see more of its tails.
    """
    _, points = belief.points_of(np.array([k]))
    _, firsts, draw = np.unique(belief.draw[points], return_index=True, return_inverse=True)
    chosen, weights = [], []
    own_weights = np.broadcast_to(belief.weights[points], (len(points), REPLICATES))
    for own, (for_rate, for_ages, _) in zip(own_weights.T, cube.swapaxes(1, 2), strict=True):
        roots = np.sqrt(own)
        masses, spreads = (np.bincount(draw, x) for x in (own, roots))
        ages = np.searchsorted(masses.cumsum(), for_ages * masses.sum())
        before = np.r_[0.0, roots.cumsum()]
        point = np.searchsorted(before[1:], before[firsts[ages]] + for_rate * spreads[ages])
        chosen.append(points[point])
        weights.append(masses.sum() * roots[point] * spreads[ages] / masses[ages])

    point, uniforms = np.concatenate(chosen), cube[..., 2].ravel()
    summary, nodes, on_arrivals = belief.summary, belief.node[point], np.empty(len(point))
    groups = np.unique(nodes) if belief.factors.scatter.link else nodes[:1]
    for node in groups.tolist():
        given = belief.factors.on_arrivals(summary.born[[k]], summary.exposure[[k]], node)
        alike = (nodes == node) | (len(groups) == 1)
        on_arrivals[alike] = given.values[
            np.searchsorted(given.weights[0].cumsum()[:-1], uniforms[alike])
        ]
    return _Draws(point, np.concatenate(weights), belief.factors.on_rate(nodes), on_arrivals)
