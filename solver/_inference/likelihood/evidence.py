"""The density of a piece of a record, given the birth times and the unit's own factors.

With the factor ξ on the intensity and ρ on β, it is

    exp(rest) · ξ^n exp(-ξ Λ) · ρ^A exp(-ρ Y) · ∏ P(a, ρ r).

Here n defects arrived, Λ were expected, and increments of total shape A added up to Y, in units of
1/β. The product is over the increments that stayed below the resolution r.
"""

import functools
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from nhppgp._inference.likelihood.pieces import Pieces, adder
from nhppgp._inference.likelihood.shapes import shapes_at
from nhppgp._laws import Constant, Law, LevelScale, law_of
from nhppgp._model import Model
from nhppgp.quadrature._special import gamma_p
from nhppgp.quadrature._types import Array, Integers

_T = TypeVar("_T")
_REMEMBERED = 3  # settings of the costly parameters; differences return to the last few
_SHORT_SERIES = 1.0  # up to this argument, P's series is quicker than SciPy's function


class Evidence(NamedTuple):
    """The terms of the density. Each has the shape (piece, point), or (piece, 1) if constant."""

    rest: Array
    born: Array  # n
    exposure: Array  # Λ
    shape: Array  # A
    growth: Array  # Y
    flat_piece: Integers  # by flat increment
    flat_shape: Array  # a
    flat_log_size: Array  # log r

    def take(self, rows: Integers) -> "Evidence":
        """Some pieces, in increasing order."""
        flats = np.isin(self.flat_piece, rows)
        return Evidence(
            self.rest[rows],
            self.born[rows],
            self.exposure[rows],
            self.shape[rows],
            self.growth[rows],
            np.searchsorted(rows, self.flat_piece[flats]),
            self.flat_shape[flats],
            self.flat_log_size[flats],
        )

    def log_growth(self, log_factor: Array) -> Array:
        """log(ρ^A exp(-ρ Y) ∏ P(a, ρ r)) at nodes log ρ of shape (piece, 1, node)."""
        spent = self.growth[..., None] * np.exp(np.minimum(log_factor, 300))
        logs = self.shape[..., None] * log_factor - spent
        if len(self.flat_piece):
            sizes = self.flat_log_size[..., None] + log_factor[self.flat_piece]
            unseen = log_unseen(self.flat_shape[..., None], sizes).reshape(len(sizes), -1)
            logs += (adder(self.flat_piece, len(logs)) @ unseen).reshape(logs.shape)
        return np.asarray(logs)


class Points:
    """Points of integration over the births of some pieces, and the evidence at them.

    A birth is given by the logit of the share of its interval that the defect has lived: shape
    (birth, point). The weights, of shape (piece, point), are for those variables.
    """

    def __init__(self, pieces: Pieces, logits: Array, log_weights: Array) -> None:
        self.pieces = pieces
        steps = pieces.increments.take(pieces.births)
        length = (steps.end - steps.start)[:, None]
        self.shares, waited = special.expit(logits), special.expit(-logits)
        self.times = steps.start[:, None] + length * waited
        self._log_weights = log_weights + pieces.over_births @ np.log(length * self.shares * waited)
        self.shapes = shapes_at(pieces, length * self.shares)

        grown, row = pieces.increments.grown, self.shapes.row
        self._owner = np.zeros(row.max(initial=-1) + 1, dtype=int)
        self._owner[row] = pieces.piece
        self._over_rows = adder(self._owner, len(pieces))
        self._over_grown = adder(self._owner, len(pieces), self._by_row(grown.astype(float)))
        self._growth_terms: dict[tuple[float, ...], Evidence] = {}
        self._arrival_terms: dict[Law, tuple[Array, Array]] = {}

    def evidence(self, model: Model) -> Evidence:
        """The terms for a model, with the weights of the points in ``rest``."""
        costly = model.alpha, model.c, model.age_exponent, model.level_exponent
        unscaled = _recall(self._growth_terms, costly, functools.partial(self._growth, model))
        law = law_of(model.arrivals)
        log_rates, exposure = _recall(
            self._arrival_terms, law, functools.partial(self._arrivals, law)
        )
        log_beta = math.log(model.beta)
        return unscaled._replace(
            rest=unscaled.rest + log_beta * unscaled.shape + log_rates,
            exposure=exposure,
            growth=model.beta * unscaled.growth,
            flat_log_size=unscaled.flat_log_size + log_beta,
        )

    def _by_row(self, values: Array) -> Array:
        return np.bincount(self.shapes.row, values, len(self._owner)).astype(float)

    def _growth(self, model: Model) -> Evidence:
        """At β = 1, without arrivals. A rise y to x has the density y^(a-1) e^-y g'(x) / Γ(a)."""
        pieces, steps = self.pieces, self.pieces.increments
        scale = LevelScale(1.0, model.initial_level, model.level_exponent)
        sizes, shapes = log_sizes(pieces, scale), self.shapes(model)
        log_rises = np.where(steps.grown, sizes, 0.0)
        log_slopes = scale.log_slope(np.where(steps.grown, steps.high, 1.0))

        def by_piece(values: Array) -> Array:
            return np.bincount(pieces.piece, values, len(pieces)).astype(float)[:, None]

        self._over_rows.data = self._by_row(log_rises)[self._over_rows.indices]
        log_densities = self._over_rows @ shapes - self._over_grown @ special.gammaln(shapes)
        return Evidence(
            rest=self._log_weights + log_densities + by_piece(log_slopes - log_rises),
            born=pieces.born[:, None].astype(float),
            exposure=np.zeros((len(pieces), 1)),
            shape=self._over_grown @ shapes,
            growth=by_piece(np.where(steps.grown, np.exp(log_rises), 0.0)),
            flat_piece=pieces.piece[steps.flat],
            flat_shape=shapes[self.shapes.row[steps.flat]],
            flat_log_size=sizes[steps.flat, None],
        )

    def _arrivals(self, law: Law) -> tuple[Array, Array]:
        """Σ log λ over the births, and Λ until the last inspection or until the cap was reached."""
        pieces, until = self.pieces, self.pieces.end[:, None]
        if len(pieces.capped):
            firsts = np.searchsorted(pieces.piece[pieces.births], np.arange(len(pieces)))
            until = np.repeat(until, self.times.shape[1], axis=1)
            until[pieces.capped] = np.maximum.reduceat(self.times, firsts)[pieces.capped]
        times = self.times[:, :1] if isinstance(law, Constant) else self.times
        return pieces.over_births @ log_intensity(law, times), law.expected(0.0, until)


def _recall(memory: dict[Any, _T], key: Hashable, compute: Callable[[], _T]) -> _T:
    memory[key] = value = memory.pop(key) if key in memory else compute()
    if len(memory) > _REMEMBERED:
        del memory[next(iter(memory))]
    return value


def log_intensity(law: Law, times: Array) -> Array:
    """log λ, kept finite where nothing arrives."""
    return np.asarray(np.log(law.rate(times) + 1e-300))


def log_sizes(pieces: Pieces, scale: LevelScale) -> Array:
    """The logarithm of each rise on the scale, or of the resolution where it was flat; else 0."""
    steps, q = pieces.increments, scale.exponent
    used = steps.grown | steps.flat
    low, step = (
        steps.low[used],
        np.where(steps.grown, steps.high - steps.low, pieces.resolution)[used],
    )
    # A step can be lost in rounding beside the level, and a power of it can underflow.
    sizes = np.zeros(len(used))
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes[used] = np.select(
            [low == 0, step < 1e-5 * low],
            [
                q * np.log(step) + np.log(scale.beta / q if q else 1.0),
                np.log(step) + scale.log_slope(low + step / 2),
            ],
            np.log(scale.rise(low, low + step)),
        )
    return sizes


def log_unseen(a: Array, log_y: Array) -> Array:
    """log P(a, y), where P = y^a e^-y M(1, a + 1, y) / Γ(a + 1) may underflow."""
    y = np.exp(np.minimum(log_y, 300))
    first_term = a * log_y - y - special.gammaln(a + 1)
    if (largest := float(y.max(initial=0.0))) <= _SHORT_SERIES:
        terms = next(k for k in range(1, 30) if largest**k < 1e-16 * math.factorial(k))
        series = np.ones(first_term.shape)
        for k in range(terms, 0, -1):
            series *= y
            series *= 1 / (a + k)
            series += 1
        return np.asarray(first_term + np.log(series))
    a, y = np.broadcast_arrays(a, y)
    chance = gamma_p(a, y)
    tiny = (chance < 1e-280) | (y < 1e-280)
    logs = np.log(np.where(tiny, 1.0, chance))
    logs[tiny] = first_term[tiny] + np.log(special.hyp1f1(1, a[tiny] + 1, y[tiny]))
    return logs
