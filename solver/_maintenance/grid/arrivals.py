"""A Gauss rule over the times at which some defects arrive in an interval.

The variables are the spans between arrivals, from the last to the first, since a defect gains its
shape in the spans after its own arrival. Every weight is positive.
"""

from typing import NamedTuple

import numpy as np

from nhppgp._survival import Chain
from nhppgp.quadrature._legendre import Basis
from nhppgp.quadrature._types import Array

LONGEST_WAIT = 60  # in mean waits: the cap is filled later than this with a chance below 1e-22


class Arrivals(NamedTuple):
    """Arrays with an axis for the interval, and then one for each arrival from the last on."""

    weights: Array
    new_shapes: list[Array]  # what each new defect gains; it has no axes for the earlier ones
    old_shapes: Array  # what the defects gain that were there from the start


def greatest_shape(chain: Chain, counts: range, interval: float) -> float:
    """The most that a defect gains in an interval, with room for the rounding of its parts."""
    return chain.rate_range(counts[0], counts[-1])[1] * interval * (1 + 1e-9)


def arrival_rule(
    chain: Chain, present: int, born: int, intervals: Array, rule: Basis, top: float, *, whole: bool
) -> Arrivals:
    """The ways in which exactly ``born`` defects join those ``present``.

    ``chain`` is that of a system without defects. Where some defect is sure to gain more than the
    shape ``top``, the times are left out, or if ``whole`` they get nodes of their own.
    """
    rate = float(chain.expected(1.0))
    left, shapes, weights = intervals, np.zeros_like(intervals), np.ones_like(intervals)
    new_shapes = []
    for count in range(present + born, present, -1):
        speed, slowest = float(chain.rates(count)), chain.rates(range(present, count)).min()
        fills_cap = count == chain.room
        least = np.maximum(left - LONGEST_WAIT / rate, 0.0) if fills_cap else np.zeros_like(left)
        inside, outside = _split(least, left, top - shapes - slowest * left, speed - slowest)
        pieces = [inside, outside] if whole and (outside[1] > outside[0]).any() else [inside]

        widths = [(low[..., None], (high - low)[..., None]) for low, high in pieces]
        spans = np.concatenate([low + width * rule.nodes for low, width in widths], axis=-1)
        shares = np.concatenate([width * rule.weights for _, width in widths], axis=-1)
        left, shapes = np.maximum(left[..., None] - spans, 0.0), shapes[..., None] + speed * spans
        weights = weights[..., None] * rate * shares
        if fills_cap:
            weights = weights * np.exp(-rate * left)
        new_shapes.append(shapes)
    if present + born != chain.room:
        weights = (weights.T * np.exp(-rate * intervals)).T
    return Arrivals(weights, new_shapes, shapes + chain.rates(present) * left)


def _split(
    low: Array, high: Array, room: Array, slope: float
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The part of [low, high] in which slope × span is at most ``room``, and the rest."""
    edge = np.clip(room / slope, low, high) if slope else np.where(room >= 0, high, low)
    below, above = (low, edge), (edge, high)
    return (below, above) if slope >= 0 else (above, below)
