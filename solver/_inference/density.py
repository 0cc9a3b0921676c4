"""The kernel's density on an interval, given when its new defects were born."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._inference.intervals import Intervals
from nhppgp._laws import law_of
from nhppgp._model import Model
from nhppgp.quadrature._special import gamma_p
from nhppgp.quadrature._types import Array


class Births(NamedTuple):
    """Points of integration, of shape (interval, point, defect), in order of birth."""

    ages: Array  # the unit's age at each birth
    spans: Array  # the time to the next birth, or to the inspection
    log_levels: Array  # -inf for a defect found at level 0
    log_weights: Array  # (interval, point)

    @classmethod
    def of(cls, intervals: Intervals, logits: Array, log_weights: Array) -> "Births":
        """From the logit of each defect's share of the interval, and weights in those variables."""
        order = np.argsort(-logits, axis=2)
        logits, length = np.take_along_axis(logits, order, axis=2), intervals.length[:, None, None]
        lived, before = length * special.expit(logits), length * special.expit(-logits)
        with np.errstate(divide="ignore"):
            log_levels = np.take_along_axis(np.log(intervals.new)[:, None, :], order, axis=2)
        jacobian = (np.log(length) + special.log_expit(logits) + special.log_expit(-logits)).sum(
            axis=2
        )
        spans = -np.diff(lived, axis=2, append=0.0)
        return cls(
            intervals.start[:, None, None] + before, spans, log_levels, log_weights + jacobian
        )


def rates(model: Model, intervals: Intervals) -> Array:
    """r_n before the first birth and after each one: shape (interval, 1 + defect)."""
    present = intervals.old[:, None] + np.arange(1 + intervals.new.shape[1])
    return np.asarray(model.alpha * np.exp(np.minimum((present - 1) * math.log(model.c), 300)))


def log_increment(model: Model, resolution: float, shape: Array, log_level: Array) -> Array:
    """The log density of a gamma increment, less its term -β y; or log P(below the resolution)."""
    flat = np.isneginf(log_level)
    value = (
        shape * math.log(model.beta)
        + (shape - 1) * np.where(flat, 0.0, log_level)
        - special.gammaln(shape)
    )
    if flat.any():
        flat = np.broadcast_to(flat, value.shape)
        value[flat] = _log_unseen(model, resolution, shape[flat])
    return np.asarray(value)


def _log_unseen(model: Model, resolution: float, shape: Array) -> Array:
    """log P(a, y) at y = β resolution. Where P underflows it is y^a e^-y M(1, a + 1, y) / a!."""
    y = model.beta * resolution
    chance = gamma_p(shape, y)
    tiny = chance < 1e-280
    logs, a = np.log(np.where(tiny, 1.0, chance)), shape[tiny]
    logs[tiny] = a * math.log(y) - y - special.gammaln(a + 1) + np.log(special.hyp1f1(1, a + 1, y))
    return logs


def log_terms(model: Model, resolution: float, intervals: Intervals, births: Births) -> Array:
    """The logarithm of weight times density at each point: shape (interval, point)."""
    rate, law = rates(model, intervals)[:, None, :], law_of(model.arrivals)
    shapes = np.cumsum((rate[..., 1:] * births.spans)[..., ::-1], axis=2)[..., ::-1]
    with np.errstate(divide="ignore"):
        new = log_increment(model, resolution, shapes, births.log_levels) + np.log(
            law.rate(births.ages)
        )
    terms = births.log_weights + new.sum(axis=2)

    start, length = intervals.start[:, None], intervals.length[:, None]
    if (rows := intervals.old > 0).any():
        waited = np.maximum(length - births.spans.sum(axis=2), 0.0)
        shape = (rate[..., 0] * waited + shapes[..., :1].sum(axis=2))[rows]
        grown, flat = (intervals.old - intervals.flat)[rows, None], intervals.flat[rows, None]
        old = (
            grown * (shape * math.log(model.beta) - special.gammaln(shape))
            + (shape - 1) * intervals.log_rise[rows, None]
        )
        terms[rows] += old + flat * _log_unseen(model, resolution, shape) if flat.any() else old

    # No other defect arrived, until the inspection or until the cap was reached.
    exposed = length
    if (full := intervals.old + intervals.new.shape[1] == model.max_defects).any():
        last = births.ages[..., -1] - start if intervals.new.shape[1] else 0.0
        exposed = np.where(full[:, None], last, length)
    grown_by = intervals.rise + intervals.new.sum(axis=1)
    return np.asarray(terms - law.expected(start, exposed) - model.beta * grown_by[:, None])
