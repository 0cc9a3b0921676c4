"""Conditional quasi-Monte Carlo over one cycle, for any arrival law and any number of defects.

A population of weighted systems moves from inspection to inspection. Given the arrival times,
failure and downtime are scored by products of gamma CDFs, levels are drawn conditionally on
staying below M, and the chance of that goes into the weight. As the weight drains away, the
population is thinned. Before each interval it is sorted by wear and dealt a fresh Sobol net in that
order, so that late inspections are sampled as evenly as the first (array-RQMC).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nhppgp._maintenance.cycle import MAX_INSPECTIONS, Problem, Totals
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._gamma_table import gamma_p_inverse
from nhppgp.quadrature._sobol import Net
from nhppgp.quadrature._special import gamma_p, poisson_inverse
from nhppgp.quadrature._types import Array, Integers, Mask

_KEPT = 1024  # visits kept from each inspection, for the stationary law
_SMALLEST = 16
_LIGHT = 1e-4


class Population(NamedTuple):
    """Systems just after an inspection. Levels are in order of arrival, padded with -inf."""

    levels: Array  # (system, defect)
    ages: Array
    weights: Array


class Interval(NamedTuple):
    """A population on its way to the next inspection, with the newly arrived at level 0."""

    levels: Array
    lengths: Array
    shapes: Array  # gained by the next inspection
    moments: Array  # a random share of the interval, with the density 2x
    early_shapes: Array  # gained by then


class Particles:
    """The visits of one replicate of ``size`` systems."""

    def __init__(self, problem: Problem, size: int, seed: Sequence[int]) -> None:
        self._problem, self._net = problem, Net(size, seed)
        self._counts: Array = np.zeros(1)
        self._seen: dict[int, list[Array]] = {n: [np.empty((0, 1 + max(n, 1)))] for n in range(3)}
        self.totals = self._run(size)
        if (inspections := problem.periodic_inspections) is not None:
            length = inspections * problem.policy.first_interval
            self.totals = self.totals._replace(inspections=inspections, length=length)

    def counts(self) -> Array:
        return _padded_sum(self._counts[1:], self._problem.first_counts)

    def boxes(self, edges: Sequence[Array]) -> Array:
        seen = np.concatenate(self._seen[len(edges)])
        return np.histogramdd(seen[:, 1:], edges, weights=seen[:, 0])[0]

    def largest_below(self, levels: Array) -> Array:
        weights, largest = np.concatenate(self._seen[0]).T
        order = np.argsort(largest)
        return np.asarray(
            np.r_[0.0, np.cumsum(weights[order])][np.searchsorted(largest[order], levels, "right")]
        )

    def _record(self, population: Population, counts: Integers, largest: Array) -> None:
        """Keep each visit's weight with its largest level, and with all levels if it has 1 or 2."""
        self._seen[0].append(self._some(population.weights, largest))
        for n in (1, 2):
            if (here := counts == n).any():
                self._seen[n].append(
                    self._some(population.weights[here], population.levels[here, :n])
                )

    def _some(self, weights: Array, levels: Array) -> Array:
        stride = math.ceil(len(weights) / _KEPT)
        some = slice(int(stride * self._net.rng.random()), None, stride)
        return np.asarray(np.c_[stride * weights[some], levels[some]])

    def _run(self, size: int) -> Totals:
        problem, first = self._problem, self._problem.policy.first_interval
        new = problem.new_visits
        totals = np.r_[
            new, new * first, problem.first_interval * (new if problem.starts_alike else 1)
        ]

        population, wait = self._start(size)
        counts = np.full(size, problem.initial)
        interval = self._interval(population, counts, np.full(size, first), wait)
        if not problem.starts_alike:  # first defects that arrive after the first inspection
            totals[2:] += self._score(interval, population.weights * (population.ages > 0))
        peak = 0.0
        for step in range(4 * MAX_INSPECTIONS):
            stay, cdfs = self._staying(interval)
            present = (interval.levels >= 0).sum(axis=1)
            if step == 0 and problem.starts_alike:
                stay *= _calibration(present, population.weights * stay, problem.first_counts)
            weight = float(population.weights @ stay)
            peak = max(peak, weight)
            if (
                weight <= _LIGHT * peak * self._net.chance
            ):  # Russian roulette ends a light population
                return Totals(*totals)
            if weight < _LIGHT * peak:
                stay, weight = stay * _LIGHT * peak / weight, _LIGHT * peak
            sampled = population.weights * stay * (population.ages > 0)  # the rest is known exactly
            visits = np.bincount(present, sampled).astype(float)
            self._counts = _padded_sum(self._counts, visits)
            population = self._inspect(population, interval, stay, cdfs)
            population = self._thin(population, size * weight / peak)

            counts, largest = (population.levels >= 0).sum(axis=1), population.levels.max(axis=1)
            self._record(population, counts, largest)
            self._net.reshuffle(len(counts))
            interval = self._interval(population, counts, problem.intervals(counts, largest))
            totals[:2] += weight, population.weights @ interval.lengths
            totals[2:] += self._score(interval, population.weights)
        raise ConvergenceError("some cycles hold too many inspections; raise min_interval")

    def _start(self, size: int) -> tuple[Population, Array | None]:
        """Systems at the last inspection at which they are new, and Λ from there to their first
        defect, unless they have initial ones."""
        problem, first = self._problem, self._problem.policy.first_interval
        ages, u = np.zeros(size), self._net.column(_arrival(0))
        wait: Array | None
        if problem.initial:
            wait = None
        elif problem.steady:
            wait = -np.log1p(-u / problem.new_visits)
        else:
            wait = -np.log1p(-u)
            arrival = problem.chain.law.wait(0.0, wait, problem.first_arrival_by)
            ages = first * np.floor(arrival / first)
            wait = np.maximum(wait - problem.chain.expected(ages), 0.0)
        return Population(np.zeros((size, problem.initial)), ages, np.full(size, 1 / size)), wait

    def _arrivals(self, ages: Array, counts: Integers, lengths: Array, wait: Array | None) -> Array:
        """Arrival times within each interval, padded with its length: shape (system, arrival)."""
        law, room = self._problem.chain.law, self._problem.most_defects
        total = law.expected(ages, lengths)
        reached = np.zeros_like(total) if wait is None else np.minimum(wait, total)
        columns = [] if wait is None else [reached]
        more = poisson_inverse(total - reached, self._net.column(_COUNT))
        number = np.minimum(more + len(columns), room - counts)
        for k in range(int(number.max()) - len(columns)):  # the earliest of those still to come
            share = self._net.column(_arrival(k + 1)) ** (1 / np.maximum(more - k, 1))
            columns.append(reached := total - (total - reached) * share)
        expected = np.reshape(columns, (-1, len(total))).T
        times = np.repeat(lengths[:, None], len(columns), axis=1)
        rows = np.nonzero(arrived := np.arange(len(columns)) < number[:, None])[0]
        waits = law.wait(ages[rows], expected[arrived], lengths[rows])
        times[arrived] = np.minimum(waits, lengths[rows] * (1 - 1e-15))
        return times

    def _interval(
        self, population: Population, counts: Integers, lengths: Array, wait: Array | None = None
    ) -> Interval:
        """Draw the arrivals, and work out the shape that each defect gains."""
        times = self._arrivals(population.ages, counts, lengths, wait)
        present = counts + (times < lengths[:, None]).sum(axis=1)
        slots = np.arange(present.max())
        levels = np.where(slots < present[:, None], 0.0, -math.inf)
        levels[:, : counts.max()] += np.maximum(population.levels[:, : counts.max()], 0.0)

        spans = np.arange(times.shape[1] + 1)
        rates = self._problem.rates(np.arange(counts.max() + len(spans)))[counts[:, None] + spans]
        born = np.clip(slots - counts[:, None] + 1, 0, spans[-1])  # the span each defect starts in

        def shapes(until: Array) -> Array:
            edges = np.minimum(times, until[:, None])
            gains = rates * np.diff(edges, axis=1, prepend=0.0, append=until[:, None])
            return np.take_along_axis(np.cumsum(gains[:, ::-1], axis=1)[:, ::-1], born, axis=1)

        moments = np.sqrt(self._net.column(_MOMENT))
        return Interval(levels, lengths, shapes(lengths), moments, shapes(moments * lengths))

    def _score(self, interval: Interval, weights: Array) -> Array:
        """The expected failures and downtime."""
        present = interval.levels >= 0
        gaps = self._problem.chain.barrier - interval.levels[present]
        firsts = np.r_[0, np.cumsum(present.sum(axis=1))[:-1]]  # every system has a defect
        failed, down = (
            1 - np.multiply.reduceat(gamma_p(shapes[present], gaps), firsts)
            for shapes in (interval.shapes, interval.early_shapes)
        )
        return np.array(
            [failed @ weights, down * interval.lengths / (2 * interval.moments) @ weights]
        )

    def _staying(self, interval: Interval) -> tuple[Array, Array]:
        """The chance that each system, and each defect, is still below M at the inspection."""
        present, cdfs = interval.levels >= 0, np.ones_like(interval.levels)
        gaps = np.maximum(self._problem.limit - interval.levels[present], 1e-300)
        cdfs[present] = gamma_p(interval.shapes[present], gaps)
        return cdfs.prod(axis=1) * (self._problem.limit > 0), cdfs

    def _inspect(
        self, population: Population, interval: Interval, stay: Array, cdfs: Array
    ) -> Population:
        """The systems after the inspection, given that they were not replaced."""
        levels = interval.levels.copy()
        present, u = levels >= 0, self._uniforms(cdfs, levels >= 0)
        rises = gamma_p_inverse(interval.shapes[present], (u * cdfs)[present])
        levels[present] = np.minimum(levels[present] + rises, self._problem.limit * (1 - 1e-15))
        return Population(levels, population.ages + interval.lengths, population.weights * stay)

    def _uniforms(self, cdfs: Array, present: Mask) -> Array:
        """Independent uniforms u_i, such that one coordinate all but decides the new maximum.

        For any shares θ_i that sum to 1, v = max u_i^(1/θ_i) is uniform, defect i attains it with
        probability θ_i, and the others are uniform below v^θ_i. Gamma tails are near proportional,
        so with θ_i rising with the risk of passing M, v is nearly the maximum's quantile.
        """
        risks = present * (1e-14 - np.log(np.maximum(cdfs, 1e-300))) ** 0.7
        order = np.argsort(-risks, axis=1, kind="stable")
        shares = np.take_along_axis(risks, order, axis=1) / risks.sum(axis=1, keepdims=True)
        ranks = np.arange(shares.shape[1])
        leader = (shares.cumsum(axis=1)[:, :-1] < self._net.column(_LEADER)[:, None]).sum(
            axis=1, keepdims=True
        )
        others = np.transpose(
            [np.ones(len(cdfs)), *(self._net.column(_rise(k)) for k in ranks[1:])]
        )
        ranked = np.take_along_axis(
            others, np.where(ranks == leader, 0, ranks + (ranks < leader)), axis=1
        )
        u = np.empty_like(cdfs)
        np.put_along_axis(u, order, ranked * self._net.column(_rise(0))[:, None] ** shares, axis=1)
        return u

    def _thin(self, population: Population, wanted: float) -> Population:
        """Sort by wear, and resample evenly along that order to a power of two near ``wanted``."""
        size = min(len(population.ages), 2 ** round(math.log2(max(wanted, _SMALLEST))))
        largest = population.levels.max(axis=1)
        order = np.argsort(
            largest + np.log(np.exp(population.levels - largest[:, None]).sum(axis=1))
        )
        total = np.cumsum(population.weights[order])
        picks = (np.arange(size) + self._net.offset) / size * total[-1]
        index = order[np.minimum(np.searchsorted(total, picks), len(order) - 1)]
        return Population(
            population.levels[index], population.ages[index], np.full(size, total[-1] / size)
        )


def _calibration(counts: Integers, weights: Array, exact: Array) -> Array | float:
    """Factors near 1 that give the weights the exact total, mean count and mean squared count.

    This is a control variate that serves every later sum at once.
    """
    known, total = np.arange(1, len(exact) + 1), exact.sum()
    if total < 1e-6 or len(exact) < 3:
        return 1.0
    mean, powers = exact @ known / total, np.arange(3)
    target, features = exact @ (known - mean)[:, None] ** powers, (counts - mean)[:, None] ** powers
    if target[2] < 0.3 * total:  # other counts are too rare to calibrate on
        return 1.0
    shifts = np.linalg.lstsq(
        features.T @ (weights[:, None] * features), target - weights @ features
    )[0]
    return np.asarray(np.maximum(1 + features @ shifts, 0.0))


def _padded_sum(first: Array, second: Array) -> Array:
    size = max(len(first), len(second))
    return np.asarray(
        np.pad(first, (0, size - len(first))) + np.pad(second, (0, size - len(second)))
    )


# The coordinates of an interval's net, the most telling first.
_COUNT, _MOMENT, _LEADER = 2, 5, 6


def _rise(k: int) -> int:
    return 2 * k + (k >= 1) + 2 * (k >= 2)


def _arrival(k: int) -> int:
    return _rise(k) + 1
