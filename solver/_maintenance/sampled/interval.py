"""One interval between inspections, for a whole population.

Given the arrival times, defects grow independently. So failure and downtime are scored by products
of gamma CDFs, and levels are drawn conditionally on staying below M.
"""

import math
from functools import cached_property

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.ledger import discounted_span
from nhppgp._maintenance.limits import MAX_CYCLE_DEFECTS, too_many_defects
from nhppgp._maintenance.sampled import coordinates
from nhppgp._maintenance.sampled.coordinates import Uniforms
from nhppgp._maintenance.sampled.population import Population
from nhppgp.quadrature._gamma_table import gamma_p_inverse
from nhppgp.quadrature._special import gamma_p, poisson_inverse
from nhppgp.quadrature._types import Array, Integers, Mask

_MOST_DEFECTS = 4 * MAX_CYCLE_DEFECTS  # in one system, where the limit is on those expected


class Interval:
    """A population on its way to the next inspection, with the newly arrived at level 0."""

    def __init__(
        self,
        problem: Problem,
        net: Uniforms,
        population: Population,
        lengths: Array,
        wait: Array | None = None,
    ) -> None:
        self._problem, self._net = problem, net
        self.population, self.lengths = population, lengths
        self._times = _arrivals(problem, net, population, lengths, wait)
        self.counts: Integers = population.counts + (self._times < lengths[:, None]).sum(axis=1)
        self._present: Mask = np.arange(self.counts.max()) < self.counts[:, None]
        self._levels, old = np.where(self._present, 0.0, -math.inf), population.counts.max()
        self._levels[:, :old] += np.maximum(population.levels[:, :old], 0.0)
        self._shapes = self._gained(lengths)

    def score(self, weights: Array) -> Array:
        """A ledger's rows that hold the expected failures and downtime."""
        moments = np.sqrt(self._net.column(coordinates.MOMENT))  # shares with the density 2x
        gaps = self._gaps(self._problem.chain.barrier)
        firsts = np.r_[0, np.cumsum(self.counts)[:-1]]  # every system has a defect
        failed, down = (
            1 - np.multiply.reduceat(gamma_p(shapes, gaps), firsts)
            for shapes in (self._shapes, self._gained(moments * self.lengths))
        )
        failed, down = failed * weights, down * self.lengths / (2 * moments) * weights
        worth, folds = self.population.worth, self._problem.discount * self.lengths
        discounted = failed @ (worth * np.exp(-folds)), down @ (worth * np.exp(-folds * moments))
        return np.array([[0, 0, 0, failed.sum(), down.sum()], [0, 0, 0, *discounted]])

    def staying(self) -> Array:
        """The chance that each system is still below M at the inspection."""
        if self._problem.limit == 0:
            return np.zeros(len(self.counts))
        return np.asarray(self._below_limit.prod(axis=1))

    def inspected(self, weights: Array) -> Population:
        """The systems after the inspection, given that they were not replaced."""
        levels, present, cdfs = self._levels.copy(), self._present, self._below_limit
        u = _uniforms(self._net, cdfs, present)
        rises = gamma_p_inverse(self._shapes, (u * cdfs)[present])
        below = self._for_each_defect(self._problem.limit * (1 - 1e-15))
        levels[present] = np.minimum(levels[present] + rises, below)
        old = self.population
        defect_ages = old.defect_ages
        if not self._problem.chain.ageing.steady:
            defect_ages = self.lengths[:, None] - self._births
        worth = old.worth * np.exp(-self._problem.discount * self.lengths)
        return Population(levels, defect_ages, old.ages + self.lengths, worth, old.units, weights)

    def _for_each_defect(self, level: float) -> Array:
        """A level of the problem's scale, on that of each defect's unit."""
        return np.repeat(level * self.population.units.stretch, self.counts)

    def _gaps(self, level: float) -> Array:
        return np.asarray(self._for_each_defect(level) - self._levels[self._present])

    @cached_property
    def _below_limit(self) -> Array:
        """The chance that each defect is still below M at the inspection."""
        cdfs = np.ones_like(self._levels)
        gaps = np.maximum(self._gaps(self._problem.limit), 1e-300)
        cdfs[self._present] = gamma_p(self._shapes, gaps)
        return cdfs

    @cached_property
    def _spans(self) -> tuple[Array, Integers]:
        """The rate in each span between arrivals, and the span that each defect starts in."""
        old, spans = self.population.counts[:, None], np.arange(self._times.shape[1] + 1)
        rates = self._problem.rates(np.arange(old.max() + len(spans)))[old + spans]
        return rates, np.clip(np.arange(self._levels.shape[1]) - old + 1, 0, spans[-1])

    def _gained(self, until: Array) -> Array:
        """The shape that each defect gains by a time in its interval, system after system."""
        if not self._problem.chain.ageing.steady:
            return self._gained_by_age(until)
        (rates, born), edges = self._spans, np.minimum(self._times, until[:, None])
        gains = rates * np.diff(edges, axis=1, prepend=0.0, append=until[:, None])
        from_span = np.cumsum(gains[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(np.take_along_axis(from_span, born, axis=1)[self._present])

    @cached_property
    def _births(self) -> Array:
        """When each defect arrived, counted from the start of the interval."""
        _, born = self._spans
        births = np.take_along_axis(np.c_[np.zeros(len(born)), self._times], born, axis=1)
        old = self.population.counts.max()
        births[:, :old] -= np.where(born[:, :old] == 0, self.population.defect_ages[:, :old], 0.0)
        return births

    def _gained_by_age(self, until: Array) -> Array:
        """∫ r dC, where C is a defect's own clock, summed by parts over the changes of rate r."""
        (rates, _), elapsed = self._spans, self._problem.chain.ageing.elapsed
        rows, births = np.nonzero(self._present)[0], self._births[self._present]
        ages, starts = np.maximum(-births, 0.0), np.maximum(births, 0.0)
        arrived = (self._times < until[:, None]).sum(axis=1)[rows]
        shapes = rates[rows, arrived] * elapsed(ages, np.maximum(until[rows] - starts, 0.0))
        for k in range(arrived.max() if self._problem.chain.c != 1 else 0):
            met = np.flatnonzero((arrived > k) & (starts < self._times[rows, k]))
            row = rows[met]
            clock = elapsed(ages[met], self._times[row, k] - starts[met])
            shapes[met] -= (rates[row, k + 1] - rates[row, k]) * clock
        return np.asarray(np.maximum(shapes, 0.0))


def planned(problem: Problem, population: Population, lengths: Array) -> Array:
    """A ledger's rows that hold these systems' next intervals, with their inspections."""
    masses, discount = population.masses, problem.discount
    worth = masses * population.worth
    discounted = worth @ np.exp(-discount * lengths), worth @ discounted_span(lengths, discount)
    return np.array([[masses.sum(), masses @ lengths, 0, 0, 0], [*discounted, 0, 0, 0]])


def _arrivals(
    problem: Problem, net: Uniforms, population: Population, lengths: Array, wait: Array | None
) -> Array:
    """Arrival times within each interval, padded with its length: shape (system, arrival)."""
    law, room = problem.chain.law, problem.most_defects
    ages, counts = population.ages, population.counts
    total = law.expected(ages, np.where(counts < room, lengths, 0.0))
    reached = np.zeros_like(total) if wait is None else np.minimum(wait, total)
    columns = [] if wait is None else [reached]
    more = poisson_inverse(population.units.pace * (total - reached), net.column(coordinates.COUNT))
    number = np.minimum(more + len(columns), room - counts)
    if (counts + number).max() > _MOST_DEFECTS:
        raise too_many_defects(problem.chain)
    for k in range(int(number.max()) - len(columns)):  # the earliest of those still to come
        share = net.column(coordinates.arrival(k + 1)) ** (1 / np.maximum(more - k, 1))
        columns.append(reached := total - (total - reached) * share)
    expected = np.reshape(columns, (-1, len(total))).T
    times = np.repeat(lengths[:, None], len(columns), axis=1)
    rows = np.nonzero(arrived := np.arange(len(columns)) < number[:, None])[0]
    waits = law.wait(ages[rows], expected[arrived], lengths[rows])
    times[arrived] = np.minimum(waits, lengths[rows] * (1 - 1e-15))
    return times


def _uniforms(net: Uniforms, cdfs: Array, present: Mask) -> Array:
    """Independent uniforms u_i, such that one coordinate all but decides the new maximum.

    For any shares θ_i that sum to 1, v = max u_i^(1/θ_i) is uniform, defect i attains it with
    probability θ_i, and the others are uniform below v^θ_i. Gamma tails are near proportional,
    so with θ_i rising with the risk of passing M, v is nearly the maximum's quantile.
    """
    risks = present * (1e-14 - np.log(np.maximum(cdfs, 1e-300))) ** 0.7
    order = np.argsort(-risks, axis=1, kind="stable")
    shares = np.take_along_axis(risks, order, axis=1) / risks.sum(axis=1, keepdims=True)
    ranks = np.arange(shares.shape[1])
    leader = (shares.cumsum(axis=1)[:, :-1] < net.column(coordinates.LEADER)[:, None]).sum(
        axis=1, keepdims=True
    )
    others = np.transpose(
        [np.ones(len(cdfs)), *(net.column(coordinates.rise(k)) for k in ranks[1:])]
    )
    ranked = np.take_along_axis(
        others, np.where(ranks == leader, 0, ranks + (ranks < leader)), axis=1
    )
    u = np.empty_like(cdfs)
    np.put_along_axis(u, order, ranked * net.column(coordinates.rise(0))[:, None] ** shares, axis=1)
    return u
