"""Where to put the points of integration over the birth times, which are never observed.

Each birth has its own variable: the logit z of the share of its interval that the defect has lived.
Every order of birth is then covered at once. A piece with one birth needs only the trapezoidal
rule. With more, each z is drawn by Sobol points from what that defect's own increments suggest,
which is exact at c = 1, tilted to allow for what its birth did to the others. A random rate that
the defects have in common makes this a mixture, with a component for each of some rates.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from nhppgp._inference.likelihood import factors
from nhppgp._inference.likelihood.evidence import Points, log_intensity, log_sizes, log_unseen
from nhppgp._inference.likelihood.increments import ragged
from nhppgp._inference.likelihood.pieces import Pieces, adder
from nhppgp._inference.likelihood.shapes import LEAST_SHAPE, Segments, ages_at_end
from nhppgp._inference.likelihood.tables import Bulk, Tables
from nhppgp._laws import Ageing, law_of
from nhppgp._model import Model, scale_of, scatter_of
from nhppgp.quadrature._sobol import digitally_shifted
from nhppgp.quadrature._types import Array

_SEARCH, _TABLE = 25, 49  # nodes that find one birth's density, and that describe it
_ROUNDS = 15  # of moving the nodes, at most
_FEWEST_NODES, _POINTS_PER_NODE = 56, 12  # of the rule for a lone birth
_PILOTS, _PILOT_POINTS = 2, 64  # trial draws that set the tilts
_EVEN = 0.5  # standard deviations of a step, below which it needs no second
_PILOT_DOUBT = 16  # effective points at which a pilot's step is halved, against its noise
_POWERS = (0.1, 2.0)  # beyond these, a power law is no guide to a shape far from the centre
_WIDENING = 0.4  # the most that a density's variance is raised, as a share
_RATE_REACH = 7.0  # standard deviations of log ρ that the mixture covers
_RATE_STEP = 1.6  # between its components, in standard deviations of log ρ given the births
_COMPONENTS = (9, 81)

Placement = Callable[[int, int], Points]


def placement(model: Model, pieces: Pieces) -> Placement:
    """A function from a number of points and a seed to points that suit the model."""
    if not len(pieces.births):
        only = Points(pieces, np.empty((0, 1)), np.zeros((len(pieces), 1)))
        return lambda points, seed: only
    if pieces.sampled:
        return _Proposal(model, pieces).draw

    bulk = Bulk.wide(len(pieces))
    for _ in range(_ROUNDS):
        z, steps = bulk.nodes(_SEARCH)
        logs = factors.log_terms(
            scatter_of(model), Points(pieces, z, np.log(steps)).evidence(model)
        )
        bulk, before = Bulk.of(z, steps, logs), bulk
        if bulk.near(before):
            break
    return partial(_rule, pieces, bulk)


def _rule(pieces: Pieces, bulk: Bulk, points: int, seed: int) -> Points:
    """The trapezoidal rule. More nodes reach further. The seed shifts both, to show the error."""
    count = max(points // _POINTS_PER_NODE, _FEWEST_NODES)
    z, steps = bulk.nodes(count + seed % 4, math.log(count / _FEWEST_NODES) + seed % 4 / 8)
    return Points(pieces, z, np.log(steps))


class _Mixture(NamedTuple):
    log_weights: Array  # (piece, component)
    tables: Tables  # (birth, component, node)


class _Proposal:
    """Independent births given the common rate, each with the others held at their centres."""

    def __init__(self, model: Model, pieces: Pieces) -> None:
        self._model, self._pieces, self._scatter = model, pieces, scatter_of(model)
        self._owner = pieces.piece[pieces.births]
        # The increments whose shapes a birth sets directly.
        own = pieces.birth_of >= 0 if pieces.ageing else pieces.increments.arrives
        self._own, self._birth = np.flatnonzero(own), pieces.birth_of[own]
        self._steps = pieces.increments.take(own)
        self._log_sizes = log_sizes(pieces, scale_of(model))[own, None]
        self._over_own = adder(self._birth, len(self._owner))
        self._length = (self._steps.end - self._steps.start)[self._steps.arrives, None]
        self._start = self._steps.start[self._steps.arrives, None]

        self._bulk, self._tilts = Bulk.wide(len(self._owner)), np.zeros(self._length.shape)
        self._log_rate = Bulk(np.zeros((len(pieces), 1)), np.zeros((len(pieces), 1)))
        if self._scatter.growth or self._scatter.link:
            e = self._centre().evidence(model)
            mean, spread = factors.rate_moments(self._scatter, e.born, e.exposure)
            self._log_rate = Bulk(np.clip(mean, -3, 3), np.minimum(spread, 1.0))
        mixture = self._settle()
        for pilot in range(_PILOTS if model.c != 1 or len(pieces.capped) else 0):
            mixture = self._mixture(_SEARCH) if pilot else mixture
            if self._tilt(self._draw(mixture, _PILOT_POINTS, seed=0)) < _EVEN:
                break

    def draw(self, points: int, seed: int) -> Points:
        return self._draw(self._final, points, seed)

    @cached_property
    def _final(self) -> _Mixture:
        return self._mixture(_TABLE)

    def _settle(self) -> _Mixture:
        for _ in range(_ROUNDS):
            before = self._bulk, self._log_rate
            mixture = self._mixture(_SEARCH)
            if self._bulk.near(before[0]) and self._log_rate.near(before[1]):
                break
        return mixture

    def _tilt(self, pilot: Points) -> float:
        """A Newton step on each tilt, toward the mean share that the true weights give.

        Returns the longest step, in standard deviations of the share.
        """
        logs = factors.log_terms(self._scatter, pilot.evidence(self._model))
        weights = special.softmax(np.nan_to_num(logs, nan=-1e300), axis=1)[self._owner]
        shift = (weights * pilot.shares).sum(axis=1) - pilot.shares.mean(axis=1)
        trust = 1 / (1 + _PILOT_DOUBT * (weights**2).sum(axis=1))
        spread = pilot.shares.std(axis=1) + 1e-150
        self._tilts += (trust * shift / spread**2)[:, None]
        return float(np.abs(shift / spread).max())

    def _centre(self) -> Points:
        return Points(self._pieces, self._bulk.centre, np.zeros((len(self._pieces), 1)))

    def _own_shapes(self, centre: Points, z: Array) -> tuple[Array, Array]:
        """The shapes of the own increments at the centre, and as the birth moves over its nodes.

        They go as a power of the advance of the defect's clock, with the true value and slope at
        the centre. The power is the rate just after birth over the mean rate since.
        """
        pieces, steps, clock = self._pieces, self._steps, Ageing(self._model.age_exponent)
        shapes = centre.shapes(self._model)[centre.shapes.row[self._own]]
        lived = self._length * np.c_[centre.shares, special.expit(z)]
        ages = ages_at_end(pieces, lived)[self._own]
        span = np.where(steps.arrives[:, None], ages, (steps.end - steps.start)[:, None])
        advances = clock.elapsed(np.maximum(ages - span, 0.0), span) + LEAST_SHAPE

        segments = Segments(pieces, lived[:, :1])
        at_birth = segments.rates(self._model)[segments.opened][self._birth]
        power = np.where(steps.arrives[:, None], at_birth * advances[:, :1] / shapes, 1.0)
        moved = shapes * (advances[:, 1:] / advances[:, :1]) ** np.clip(power, *_POWERS)
        return shapes, moved + LEAST_SHAPE

    def _log_own(self, shapes: Array, log_rate: Array) -> tuple[Array, Array]:
        """Each birth's log density of its own increments, and its slope in the log of the rate."""
        steps, sizes = self._steps, self._log_sizes + log_rate[self._owner][self._birth]
        logs = np.where(steps.grown[:, None], shapes * sizes - special.gammaln(shapes), 0.0)
        logs[steps.flat] = log_unseen(shapes[steps.flat], sizes[steps.flat])
        return self._over_own @ logs, self._over_own @ (shapes * steps.grown[:, None])

    def _mixture(self, nodes: int) -> _Mixture:
        """Tabulate each birth's density for each rate, and move the nodes onto what they show."""
        centre, (z, steps) = self._centre(), self._bulk.nodes(nodes)
        own = np.hstack(self._own_shapes(centre, z))
        logs, slopes = (x[:, 1:] - x[:, :1] for x in self._log_own(own, self._log_rate.centre))
        logs += self._tilts * (special.expit(z) - centre.shares)
        times = self._start + self._length * special.expit(-z)
        prior = log_intensity(law_of(self._model.arrivals), times)
        prior += special.log_expit(z) + special.log_expit(-z)

        offsets, log_weights = self._rates(centre)
        growth = logs[:, None, :] + offsets[self._owner, :, None] * slopes[:, None, :]
        masses = growth + (prior + np.log(steps))[:, None, :]
        totals = factors.log_sum_exp(masses)
        log_weights = special.log_softmax(log_weights + self._pieces.over_births @ totals, axis=1)

        masses += (log_weights[self._owner] - totals)[..., None]
        self._bulk = Bulk.of(z, steps, factors.log_sum_exp(masses, axis=1))
        if offsets.shape[1] > 1:
            step = offsets[:, 1:2] - offsets[:, :1]
            self._log_rate = Bulk.of(self._log_rate.centre + offsets, step, log_weights)
        # The other births move too, so each density is wider than with them held.
        temper = 1 / (1 + min(abs(math.log(self._model.c)), _WIDENING))
        return _Mixture(log_weights, Tables(z, temper * growth + prior[:, None, :]))

    def _rates(self, centre: Points) -> tuple[Array, Array]:
        """The components' log ρ, less its centre; and their log density at the central births."""
        middle, spread = self._log_rate
        if not spread.any():
            return np.zeros(middle.shape), np.zeros(middle.shape)
        e = centre.evidence(self._model)
        prior_spread = factors.rate_moments(self._scatter, e.born, e.exposure)[1]
        sharpness = np.sqrt(e.shape + prior_spread**-2)
        wanted = 2 * _RATE_REACH * np.nan_to_num(spread * sharpness).max() / _RATE_STEP
        offsets = spread * np.linspace(
            -_RATE_REACH, _RATE_REACH, int(np.clip(wanted, *_COMPONENTS))
        )
        prior = factors.log_rate_prior(self._scatter, e.born, e.exposure, middle + offsets)
        logs = prior + e.log_growth((middle + offsets)[:, None, :])[:, 0]
        return offsets, np.nan_to_num(logs, nan=-1e300)

    def _draw(self, mixture: _Mixture, points: int, seed: int) -> Points:
        pieces, (log_weights, tables) = self._pieces, mixture
        # The component takes the first Sobol coordinate, and a piece's births the next.
        mixed = log_weights.shape[1] > 1
        columns = ragged(np.bincount(self._owner))[1] + int(mixed)
        rng = np.random.default_rng([seed, int(pieces.increments.inspection[0])])
        sobol = scipy.stats.qmc.Sobol(columns.max() + 1, bits=30, rng=rng).random(points).T
        component = np.zeros((len(pieces), points), dtype=int)
        if mixed:
            u = digitally_shifted(sobol[0], rng, (len(pieces), 1))
            component = (np.exp(log_weights).cumsum(axis=1)[:, :-1, None] < u[:, None]).sum(axis=1)

        u = digitally_shifted(sobol[columns], rng, (len(columns), 1))
        z, log_densities = tables.draw(component[self._owner], u)
        joint = (pieces.over_births @ log_densities.reshape(len(z), -1)).reshape(
            len(pieces), points, -1
        )
        return Points(
            pieces, z, -factors.log_sum_exp(joint + log_weights[:, None, :]) - math.log(points)
        )
