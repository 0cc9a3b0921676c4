"""Residuals: how far each increment lies from what a model expects of it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._inference.likelihood import posteriors, rate_moments
from nhppgp._model import Model, scale_of, scatter_of
from nhppgp._records import Records
from nhppgp.quadrature._special import gamma_p
from nhppgp.quadrature._types import Array, Integers

_DRAWS = 32  # of the birth times, which is enough for a plot
_EXTREME = 1e-9  # the least tail probability shown


class Residuals(NamedTuple):
    """One entry for each increment of a defect that was already there."""

    unit: Integers
    time: Array
    score: Array  # standard normal if the model is right


def residuals(model: Model, records: Records, resolution: float = 0.0) -> Residuals:
    """The normal quantile of each increment's distribution function, averaged over the births.

    Under scatter an increment is judged against the rest of its unit's record, with a gamma prior
    of the right spread for the unit's rate. A flat one stands in the middle of its chance.
    """
    scatter, parts = scatter_of(model), []
    for batch in posteriors(model, records, draws=_DRAWS, resolution=resolution):
        pieces, e = batch.points.pieces, batch.evidence
        used = (pieces.increments.grown | pieces.increments.flat) & ~pieces.increments.arrives
        steps, row = pieces.increments.take(used), pieces.piece[used]
        shape = batch.points.shapes(model)[batch.points.shapes.row[used]]
        high = np.where(steps.flat, steps.low + resolution, steps.high)
        rise = scale_of(model).rise(steps.low, high)[:, None]
        if scatter.growth or scatter.link:
            mean, spread = (x[row] for x in rate_moments(scatter, e.born, e.exposure))
            k, counted = spread**-2 + 0.5, steps.grown[:, None]
            others = np.maximum(e.shape[row] - counted * shape, 0.0)
            total = (k - 0.5) * np.exp(-mean) + e.growth[row] + np.where(counted, 0.0, rise)
            chance = special.betainc(shape, k + others, np.minimum(rise / total, 1.0))
        else:
            chance = gamma_p(shape, rise)
        chance = (batch.weights[row] * chance).sum(axis=1) * np.where(steps.flat, 0.5, 1.0)
        # A unit may have a row for each choice of its initial defects, which share its increments.
        _, first, same = np.unique(steps.defect + 1j * steps.end, True, True)
        weight = np.bincount(same, batch.weights[row].sum(axis=1))
        likely = weight > 0.5
        mean_chance = np.bincount(same, chance)[likely] / weight[likely]
        score = special.ndtri(np.clip(mean_chance, _EXTREME, 1 - _EXTREME))
        parts.append((batch.unit[row][first[likely]], steps.end[first[likely]], score))
    return Residuals(*map(np.concatenate, zip(*parts, strict=True)))
