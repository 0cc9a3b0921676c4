"""What the records say about each unit's factor on β and its defects' ages, as weighted points.

A point is a node of ρ and, under an age exponent, a draw of the birth times. The draws are split
into replicates, each of which gives the points weights of its own. Their spread shows the error of
sampling; where the draws are the nodes of a rule, it shows the error of every other node alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nhppgp._inference.assessment.factors import Factors
from nhppgp._inference.assessment.units import Units
from nhppgp._inference.likelihood import Posterior, cases_of, posteriors, ragged
from nhppgp.quadrature._sobol import half_width
from nhppgp.quadrature._types import Array, Integers, Mask

REPLICATES = 8
_FEWEST_EFFECTIVE = 24  # draws: with weights more uneven, the replicates' spread is not trusted
_WEIGHTS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Summary:
    """By unit. Its record has the likelihood ξ^born e^(-ξ exposure) ρ^shape e^(-ρ growth)."""

    born: Array
    exposure: Array
    shape: Array  # NaN where the likelihood has no such form, or the defects' ages are not known
    growth: Array
    sampled: Mask  # whether the weights depend on the seed
    doubt: Array  # an error that every result has, from weight that is left out or not trusted


@dataclass(frozen=True)
class Belief:
    """Points, unit after unit. On average a replicate's weights add to 1."""

    units: Units
    factors: Factors
    summary: Summary
    sizes: Integers  # by unit, the number of its points
    node: Integers  # by point
    weights: Array  # (point, replicate)
    draw: Integers  # where the ages of the unit's defects start in ``ages``
    ages: Array

    @cached_property
    def owner(self) -> Integers:
        """The unit of each point."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def _first(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    def points_of(self, which: Integers | Mask) -> tuple[Integers, Integers]:
        """The points of these units in turn: each one's place in ``which``, and in the lists."""
        owner, place = ragged(self.sizes[which])
        return owner, self._first[which][owner] + place

    def take(self, which: Integers | Mask) -> "Belief":
        _, points = self.points_of(which)
        return replace(
            self,
            units=self.units.take(which),
            summary=Summary(*(getattr(self.summary, x.name)[which] for x in fields(Summary))),
            sizes=self.sizes[which],
            node=self.node[points],
            weights=self.weights[points],
            draw=self.draw[points],
        )


class Sums(NamedTuple):
    """Weighted sums of a chance over each unit's points."""

    by_replicate: Array  # (replicate, entry)
    alternating: Array  # over the nodes of ρ

    def mean(self, of_ones: "Sums", factors: Factors) -> tuple[Array, Array]:
        """The mean and its error, given the same sums of the constant 1."""
        mean = self.by_replicate.mean(axis=0)
        error = rule_error(self.alternating - mean * of_ones.alternating, mean)
        error += factors.rule_error * np.abs(np.minimum(mean, 1 - mean))
        if len(self.by_replicate) > 1:
            error += half_width(self.by_replicate - mean * of_ones.by_replicate)
        return mean, error


def rule_error(alternating: Array, chance: Array) -> Array:
    """The alternating sum is the error at twice the step, and its relative size is squared here."""
    size, scale = np.abs(alternating), np.maximum(np.minimum(chance, 1 - chance), 1e-300)
    return np.asarray(size * np.minimum(size, scale) / scale)


class Learning(NamedTuple):
    """How finely to integrate over what the records leave open."""

    draws: int
    step: float  # of the factors' lattices
    least: float  # the smallest weight that is kept
    resolution: float
    seed: int


def beliefs(units: Units, learning: Learning) -> Iterator[Belief]:
    """Every unit once. Without an age exponent points are few, and all the units come together."""
    model, steady = units.model, units.empty.ageing.steady
    if steady and not units.empty.scatter:
        yield _certain(units)
        return
    records = units.own_records()
    cases = cases_of(records, model, learning.resolution, model.initial_defects)
    factors = Factors.of(units, cases, learning.step, learning.least)
    draws = learning.draws if factors.rates or not steady else REPLICATES
    batches = posteriors(
        model, records, draws=draws, seed=learning.seed, resolution=learning.resolution
    )
    parts = (part for batch in batches for part in _Batch(units, factors, batch).beliefs())
    yield from [_joined(units, list(parts))] if steady else parts


def _certain(units: Units) -> Belief:
    """Without scatter or ageing, the latest inspection says all."""
    zeros, ones = np.zeros(len(units)), np.ones(len(units), dtype=int)
    return Belief(
        units,
        Factors(units.empty.scatter, None, None, step=math.inf, least=0.0),
        Summary(zeros, zeros, zeros, zeros, sampled=zeros > 0, doubt=zeros),
        sizes=ones,
        node=0 * ones,
        weights=np.ones((len(units), 1)),
        draw=0 * ones,
        ages=np.zeros(units.counts.max()),
    )


def _joined(units: Units, parts: list[Belief]) -> Belief:
    """Beliefs in which ages play no part, as one."""
    order = np.argsort(units.index)
    index = np.concatenate([x.units.index for x in parts])
    replicates = max(x.weights.shape[1] for x in parts)
    summary = (np.concatenate([getattr(x.summary, y.name) for x in parts]) for y in fields(Summary))
    return Belief(
        units.take(order[np.searchsorted(units.index[order], index)]),
        parts[0].factors,
        Summary(*summary),
        sizes=np.concatenate([x.sizes for x in parts]),
        node=np.concatenate([x.node for x in parts]),
        weights=np.vstack([np.broadcast_to(x.weights, (len(x.node), replicates)) for x in parts]),
        draw=np.concatenate([x.draw for x in parts]),
        ages=np.zeros(units.counts.max()),
    )


class _Batch:
    """A batch of posteriors on the nodes of ρ. A unit may have several rows."""

    def __init__(self, units: Units, factors: Factors, posterior: Posterior) -> None:
        self._units, self._factors, self._posterior = units, factors, posterior
        self._steady = units.empty.ageing.steady
        self._nodes = np.zeros(1, dtype=int)
        if factors.rates:
            self._nodes = factors.rates.window(self._at_extreme_draws, 0.0, factors.least)

        # Consecutive Sobol points make a net, and every other node of a rule makes a rule.
        draws = np.arange(posterior.weights.shape[1])
        self._shares = np.ones((len(draws), 1))
        if posterior.sampled:
            self._shares = REPLICATES * np.eye(REPLICATES)[draws * REPLICATES // len(draws)]
        elif len(draws) > 1:
            self._shares = 2.0 * ((draws[:, None] + np.arange(REPLICATES)) % 2)

    def beliefs(self) -> Iterator[Belief]:
        """In parts that keep the arrays small, each of units with equally many rows."""
        _, first, rows = np.unique(self._posterior.unit, return_index=True, return_counts=True)
        for size in np.unique(rows).tolist():
            alike = first[rows == size, None] + np.arange(size)
            parts = math.ceil(alike.size * len(self._shares) * len(self._nodes) / _WEIGHTS_AT_ONCE)
            yield from map(self._belief, np.array_split(alike, min(parts, len(alike))))

    def _at_extreme_draws(self, nodes: Integers) -> Array:
        """The log density of ρ at the least and the greatest shapes; the rest lie between."""

        def ends(values: Array) -> Array:
            return np.stack([values.min(axis=1), values.max(axis=1)], axis=1)

        e = self._posterior.evidence
        extremes = e._replace(shape=ends(e.shape), flat_shape=ends(e.flat_shape))
        prior = self._factors.log_prior(e.born, e.exposure.mean(axis=1, keepdims=True), nodes)
        log_rates = np.broadcast_to(self._factors.log_rates(nodes), (len(e.born), 1, len(nodes)))
        return prior + extremes.log_growth(log_rates)

    def _weights(self, rows: Integers) -> Array:
        """Shape (row, draw, node). The posterior gives each draw's weight, and this spreads it."""
        weights = self._posterior.weights[rows, :, None]
        if not self._factors.rates:
            return weights
        e, nodes = self._posterior.evidence.take(rows), self._nodes
        logs = e.log_growth(
            np.broadcast_to(self._factors.log_rates(nodes), (len(rows), 1, len(nodes)))
        )
        logs += self._factors.log_prior(e.born, e.exposure, nodes)
        logs -= logs.max(axis=2, keepdims=True)
        given = np.exp(np.maximum(logs, 2 * math.log(self._factors.least), out=logs), out=logs)
        return np.asarray(given * (weights / given.sum(axis=2, keepdims=True)))

    def _belief(self, rows: Integers) -> Belief:
        """``rows`` has the shape (unit, row of that unit)."""
        units, least = self._units.take(self._posterior.unit[rows[:, 0]]), self._factors.least
        weights = self._weights(rows.ravel()).reshape(len(rows), -1, len(self._nodes))
        shares = np.tile(self._shares, (rows.shape[1], 1))
        ages: Array = np.empty(0)
        if self._steady:
            weights = weights.swapaxes(1, 2) @ shares
            unit, node = np.nonzero(weights.mean(axis=2) > least)
            kept, draw = weights[unit, node], np.zeros(len(unit), dtype=int)
        else:
            unit, draw, node = np.nonzero(weights > least / len(shares))
            kept = weights[unit, draw, node, None] * shares[draw]
            draw, ages = (
                units.first[unit] * len(shares) + draw * units.counts[unit],
                self._ages(units, rows),
            )
        total = np.bincount(unit, kept.mean(axis=1))
        sizes, kept = np.bincount(unit), kept / total[unit, None]
        summary = self._summary(rows, lost=np.abs(1 - total))
        return Belief(units, self._factors, summary, sizes, self._nodes[node], kept, draw, ages)

    def _ages(self, units: Units, rows: Integers) -> Array:
        """By unit, then by draw of any of its rows, and then by defect."""
        posterior, draws = self._posterior, len(self._shares)
        unit, place = ragged(units.counts * rows.shape[1] * draws)
        draw, defect = np.divmod(place, units.counts[unit])
        first = np.searchsorted(posterior.row, rows)[unit, draw // draws]
        births = posterior.births[first + units.defect[units.first[unit] + defect], draw % draws]
        return np.asarray(np.maximum(units.age[unit] - births, 0.0))

    def _summary(self, rows: Integers, lost: Array) -> Summary:
        posterior, e, first = self._posterior, self._posterior.evidence, rows[:, 0]
        weights = posterior.weights[rows]
        births_matter = self._factors.rates is not None or not self._steady
        unknown = np.full(len(rows), births_matter and weights[0].size > 1)
        if self._factors.rates:
            unknown |= np.isin(first, e.flat_piece)
        sampled = np.full(len(rows), births_matter and posterior.sampled)
        uneven = sampled & ((weights**2).sum(axis=(1, 2)) > 1 / _FEWEST_EFFECTIVE)
        left_out = 2 * self._factors.least if self._factors.scatter else 0.0
        return Summary(
            born=e.born[first, 0],
            exposure=(weights * e.exposure[rows]).sum(axis=(1, 2))
            if e.exposure.shape[1] > 1
            else e.exposure[first, 0],
            shape=np.where(unknown, math.nan, e.shape[first, 0]),
            growth=e.growth[first, 0],
            sampled=sampled,
            doubt=np.where(uneven, math.inf, lost + left_out),
        )
