"""The outlook of units whose defects speed each other up, or share a cap.

A world is one draw of all that ties a unit's defects together: every birth so far, reported or not,
the unit's factors, and the arrivals to come. In a world the defects are independent, so the chance
that none fails is a product. Levels and growth are integrated over, and never drawn.
"""

import math

import numpy as np
import scipy
from scipy import special

from nhppgp._inference.gauged import (
    Dependent,
    Grade,
    Histories,
    Mesh,
    Proposal,
    hides,
    resolution_of,
)
from nhppgp._inference.likelihood import ragged
from nhppgp._inference.outlook.prospects import Places, Prospects, normalised
from nhppgp._laws import Gauge, Scatter, law_of
from nhppgp._model import Model, scale_of, scatter_of
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._sobol import digitally_shifted, half_width
from nhppgp.quadrature._special import gamma_q
from nhppgp.quadrature._types import Array, Integers, Mask

_BLOCKS = 8  # of a unit's worlds. Each is a net of its own, and their spread gives the error
_TEMPER = 0.5  # ρ is drawn by this power of its weights, since small risks come from its tail
_SOBOL_ARRIVALS = 8  # later ones take plain random numbers
_MOST_ARRIVALS = 512  # that a world follows; if it has not failed by then, it counts as error
_FROZEN = 1e-9  # of its first rate: crowding has stopped growth for good
_LEAST_ARRIVING = 0.25  # the share of worlds that are given a new defect, however rare those are
_ENOUGH_HIDDEN = 8  # worlds with a hidden arrival, for their spread to show what those add
_UNDRAWN = 4.6  # an event that is expected this often is drawn 99 times in 100
_LEAST_WORLDS = 40  # the effective number below which the spread of the blocks says too little
_CELLS, _DEPTH, _ZOOMS = 64, 12.0, 3  # of the grid in log ξ, down to exp(-depth) of its peak


class Sampled:
    """So many ``worlds`` for each unit. ``thresholds`` is as for ``Summed``."""

    def __init__(
        self,
        histories: Histories,
        model: Model,
        gauge: Gauge,
        thresholds: Array,
        grade: Grade,
        worlds: int,
        seed: int,
    ) -> None:
        h, mesh = histories, Mesh(histories, gauge, resolution_of(model, grade))
        self._histories, self._model, self._law = h, model, law_of(model.arrivals)
        proposal = Proposal(mesh, model, gauge)
        if not len((draws := proposal.draw(worlds, seed)).births.time):
            raise ConvergenceError("defects are too rare to be sampled; assess with c = 1")
        drawn = Dependent(mesh, draws, model, proposal.most_shape)
        ends = drawn.paths.ends(model, gauge)
        terms = np.nan_to_num(drawn.terms(model, gauge), nan=-np.inf, neginf=-np.inf)
        self.possible: Mask = np.asarray(np.isfinite(terms).any(axis=(1, 2)))
        joint = np.exp(terms - terms.max(axis=(1, 2), keepdims=True, initial=-1e300))
        joint = joint.reshape(len(h.end) * worlds, -1)

        self._unit = np.arange(len(h.end)).repeat(worlds)
        self._rng = np.random.default_rng([seed, 1])
        uniforms = _uniforms(len(h.end), worlds, 2 + _SOBOL_ARRIVALS, self._rng)
        ladder = (joint**_TEMPER).cumsum(axis=1)
        node = (ladder < uniforms[:, :1] * ladder[:, -1:]).sum(axis=1)
        weights = joint[np.arange(len(node)), node] ** (1 - _TEMPER) * ladder[:, -1]
        self._weights = normalised(weights.reshape(-1, worlds))
        log_factor = drawn.factors(model).logs[node]
        _, self._birth, world = drawn.paths.births
        assert world is not None
        arrived = np.bincount(world[self._birth > 0], minlength=len(node))
        counts = arrived, self._law.expected(0.0, h.end)[self._unit]
        self._pace = _paces(scatter_of(model), counts, log_factor, uniforms[:, 1])
        # Arrivals to come tick at the rate 1 on the clock ξ Λ, and are counted from the first.
        self._first = uniforms[:, 2]
        self._ticks = np.c_[np.zeros(len(node)), -np.log(uniforms[:, 3:]).cumsum(axis=1)]
        log_factor = np.minimum(log_factor, math.log(ends.fastest))
        log_factor[self._weights.ravel() == 0] = (
            0.0  # an impossible world needs no table of its own
        )

        self._world, self._history = world, drawn.paths.history
        self._present, self._rows = np.bincount(world, minlength=len(node)), np.arange(len(world))
        places = Places(mesh, model, thresholds)
        laws = places.laws(ends, self._rows, self._history, log_factor[world])
        self._prospects = Prospects(places, laws, self._history, log_factor[world])
        barrier = scale_of(model).scaled(thresholds[h.reported :])
        self._gap = barrier[self._unit] * np.exp(log_factor)
        self.extent = places.extent

        # Where few worlds have a hidden arrival, those that were not drawn might all fail.
        hiding = np.bincount(
            world[(self._history >= h.reported) & (self._birth > 0)], minlength=len(node)
        )
        rare = (hiding > 0).reshape(-1, worlds).sum(axis=1) < _ENOUGH_HIDDEN
        rare &= hides(model, gauge) & (
            np.maximum(h.count, h.at_start) < (model.max_defects or math.inf)
        )
        self._undrawn = rare * np.minimum(self._law.expected(0.0, h.end), _UNDRAWN / worlds)

    def cdf(self, spans: Array) -> Array:
        """Each unit's chance of having failed by this long after its last inspection."""
        weights, failures, _ = self._failures(spans)
        return np.asarray((weights * failures).sum(axis=1).clip(0, 1))

    def error(self, spans: Array) -> Array:
        """Of ``cdf``: a 99% interval, and the largest term, which stands for worlds not drawn."""
        weights, failures, cut_short = self._failures(spans)
        terms = weights * (failures - (weights * failures).sum(axis=1, keepdims=True))
        blocks = _BLOCKS * terms.reshape(len(terms), _BLOCKS, -1).sum(axis=2)
        unfollowed = (weights * cut_short * (1 - failures)).sum(axis=1)
        error = half_width(blocks.T) + np.abs(terms).max(axis=1) + unfollowed + self._undrawn
        return np.where((self._weights**2).sum(axis=1) * _LEAST_WORLDS <= 1, error, math.inf)

    def below(self, grown: Array) -> Array:
        """Each unit's chance of having no defect above this y at its last inspection."""
        logs = self._prospects.log_below(self._rows, self._history, grown[self._histories.unit])
        chances = np.exp(np.bincount(self._world, logs, len(self._unit)))
        return np.asarray((self._weights * chances.reshape(self._weights.shape)).sum(axis=1))

    def _failures(self, spans: Array) -> tuple[Array, Array, Mask]:
        """By unit and world: its weight, its chance of failure, and whether it was cut short."""
        from nhppgp._inference.gauged import compiled  # which loads Numba

        model, now = self._model, self._histories.end[self._unit]
        room = (model.max_defects or math.inf) - self._present
        freezing = math.ceil(math.log(_FROZEN, model.c)) if model.c < 1 else math.inf
        most, span = min(freezing, _MOST_ARRIVALS), spans[self._unit]
        weights, come, waits = self._arrivals(spans, np.clip(room, 0, most).astype(int))

        # The defects of a world lie together in order of birth: those present, then the new ones.
        count = self._present + come
        first, world = np.cumsum(count) - count, np.arange(len(count)).repeat(count)
        new = np.arange(len(world)) >= (first + self._present)[world]
        birth, until = np.empty(len(world)), now + span
        birth[~new], birth[new] = self._birth, now[world[new]] + waits
        stopped = (come == most) & (room > most)
        if model.c < 1:
            until[stopped] = birth[(first + count - 1)[stopped]]
        since, company = np.maximum(now[world], birth), np.c_[first, first + count][world]
        spans_of = np.arange(len(world)), since, until[world], birth, company
        gained = compiled.gained(*spans_of, float(model.c), float(model.age_exponent))
        shapes = np.fmin(model.alpha * gained, 1e200)

        logs = np.empty(len(world))
        logs[~new] = self._prospects.log_survival(self._rows, shapes[~new])
        logs[new] = np.log1p(-gamma_q(shapes[new], self._gap[world[new]]))
        failures = 0.0 - np.expm1(np.bincount(world, logs, len(count)))
        cut_short = stopped & (freezing > _MOST_ARRIVALS)
        return weights, failures.reshape(weights.shape), cut_short.reshape(weights.shape)

    def _arrivals(self, spans: Array, most: Integers) -> tuple[Array, Integers, Array]:
        """The worlds' weights, how many defects each gains, and the wait for each of those."""
        end = self._histories.end
        expected = np.minimum(self._law.expected(end, spans), 1e200)[self._unit]
        clock = self._pace * expected
        some = -np.expm1(-clock)
        given = np.where((most > 0) & (some > 0), np.maximum(some, _LEAST_ARRIVING), 0.0)
        arrives = self._first < given
        first = np.where(arrives, -np.log1p(-some * self._first / given), math.inf)
        factor = np.where(arrives, some / given, np.where(given > 0, (1 - some) / (1 - given), 1.0))

        while ((self._ticks[:, -1] < clock - first) & (most > self._ticks.shape[1])).any():
            more = self._rng.exponential(size=self._ticks.shape).cumsum(axis=1)
            self._ticks = np.hstack([self._ticks, self._ticks[:, -1:] + more])
        come = np.minimum((self._ticks <= (clock - first)[:, None]).sum(axis=1), most)
        world, rank = ragged(come)
        ticks, unit = first[world] + self._ticks[world, rank], self._unit[world]
        waits = self._law.wait(
            end[unit], np.minimum(ticks / self._pace[world], expected[world]), spans[unit]
        )
        weights = normalised(self._weights * factor.reshape(self._weights.shape))
        return weights, come, np.minimum(waits, spans[unit])


def _uniforms(units: int, worlds: int, size: int, rng: np.random.Generator) -> Array:
    """A Sobol net for each unit. Its blocks are shuffled, to be independent of the births' net."""
    net = scipy.stats.qmc.Sobol(size, rng=rng).random(worlds)
    order = rng.permuted(np.tile(np.arange(worlds).reshape(_BLOCKS, -1), (units, 1, 1)), axis=2)
    return digitally_shifted(net[order], rng, (units, 1, 1, size)).reshape(-1, size)


def _paces(
    scatter: Scatter, counts: tuple[Integers, Array], log_factor: Array, chance: Array
) -> Array:
    """Quantiles of ξ, given ρ and the arrivals that a world has had and was expected to have."""
    if not scatter.arrivals:
        return np.ones(len(chance))
    if scatter.link and not scatter.growth:
        return np.asarray(np.exp(np.clip(-log_factor / scatter.link, -300, 300)))
    shape, rate = (1 / scatter.variance + x[:, None] for x in counts)
    if not scatter.link:
        return np.asarray(np.maximum(special.gammaincinv(shape[:, 0], chance) / rate[:, 0], 1e-200))

    def log_density(v: Array) -> Array:
        """Of v = log ξ, with ζ = ρ ξ^κ. It is concave."""
        own = np.minimum(log_factor[:, None] + scatter.link * v, 300)
        return np.asarray(shape * v - rate * np.exp(v) + (own - np.exp(own)) / scatter.growth**2)

    grid, rows = (
        np.tile(np.linspace(-300, 20, _CELLS + 1), (len(chance), 1)),
        np.arange(len(chance)),
    )
    for _ in range(_ZOOMS):
        logs = log_density(grid)
        matters = logs > logs.max(axis=1, keepdims=True) - _DEPTH
        low = np.maximum(matters.argmax(axis=1) - 1, 0)
        high = np.minimum(_CELLS + 1 - matters[:, ::-1].argmax(axis=1), _CELLS)
        grid = np.linspace(grid[rows, low], grid[rows, high], _CELLS + 1, axis=1)
    masses = special.softmax(log_density((grid[:, 1:] + grid[:, :-1]) / 2), axis=1)
    filled = np.clip((chance[:, None] - masses.cumsum(axis=1) + masses) / (masses + 1e-300), 0, 1)
    return np.asarray(np.exp(grid[:, 0] + (grid[:, 1] - grid[:, 0]) * filled.sum(axis=1)))
