"""Trapezoidal rules for the mean of a function of a gamma variable whose own mean is 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp.quadrature._types import Array

SPREAD = 0.5  # the standard deviation of every feature, in the rule's own variable
_BEND = 2.0  # where that variable turns from a root into a logarithm
_LEAST_LOG = -660.0  # smaller values are moved up to this one
_MOST_NODES = 3000
_TAIL_SHARE, _RULE_SHARE, _NODE_SHARE = 0.1, 0.4, 0.4  # of the error that is allowed
_NEAR_NYQUIST = 0.9 * math.pi  # complex, so that no accident of phase can hide the amplitude


class Nodes(NamedTuple):
    """A rule. ``omitted`` is the probability of the tails that it leaves out."""

    places: Array  # in the rule's own variable
    values: Array
    weights: Array
    omitted: float


@dataclass(frozen=True)
class GammaRule:
    """Rules for a gamma law of this ``shape``, and functions like P(a, ``sharpness`` x).

    With K = shape + sharpness, both are as wide as a normal density of spread 1/2 in √(K x). So
    the nodes are even in that, then in log x, and ever sparser below x = exp(-2 ``depth``) / K.
    """

    shape: float
    sharpness: float
    depth: float = 2.0

    def nodes(self, step: float, omitted: float, offset: float = 0.0) -> Nodes:
        """The nodes at (j + offset) step, without at most ``omitted`` of the probability."""
        k, scale = self.shape, self.shape + self.sharpness
        least, most = (
            special.gammaincinv(k, omitted * 1e-4),
            special.gammainccinv(k, omitted * 1e-4),
        )
        low, high = (math.sqrt(scale * x / k) for x in (least, most))
        if low < 5 * _BEND:
            low = -_BEND * (self.depth + math.log1p(400 / min(k, 1.0)))
        first, last = math.floor(low / step) - 2, math.ceil(high / step) + 2
        places = (np.arange(first, last + 1) + offset) * step
        logs, log_slopes = self._map(places)
        log_weights = log_slopes - k * (np.expm1(logs) - logs)
        weights = special.softmax(log_weights)
        kept = np.minimum(np.cumsum(weights), np.cumsum(weights[::-1])[::-1]) > omitted / 3
        values = np.exp(np.maximum(logs[kept], _LEAST_LOG))
        return Nodes(
            places[kept], values, weights[kept], float(weights[~kept].sum() + omitted * 2e-4)
        )

    def _map(self, places: Array) -> tuple[Array, Array]:
        """log x, and the logarithm of its slope but for a constant."""
        hurry = np.exp(-places / _BEND - self.depth)
        w = places / _BEND - hurry
        soft = np.logaddexp(0.0, np.maximum(w, -40.0))  # log(1 + e^w), which is e^w below that
        below = np.minimum(w + 40.0, 0.0)
        log_root = np.log(soft * (_BEND / math.sqrt(self.shape + self.sharpness))) + below
        return 2 * log_root, np.log1p(hurry) + np.log(special.expit(w - below) / soft)


def step_for(rtol: float) -> float:
    """A first step for ``average`` that is likely to reach this relative error."""
    folds = -math.log(_RULE_SHARE * min(rtol, 1e-2)) + 1
    return min(SPREAD * _NEAR_NYQUIST / math.sqrt(2 * folds), SPREAD)


def average(
    rule: GammaRule,
    evaluate: Callable[[float, Array | None], tuple[Array, Array]],
    needed: Callable[[Array, Array], Array],
    ceiling: Array | float = 1.0,
    step: float = SPREAD,
) -> tuple[Array, Array]:
    """The mean of a function and its error, refined until that is what is ``needed``, or stalls.

    ``evaluate(x, allowed)`` gives an array and its errors, and is first called with None for a
    rough look. ``needed(values, errors)`` gives the errors that a result may have. No value exceeds
    ``ceiling``. The rule's error is taken as the amplitude of the highest frequency that its nodes
    can show, which is about the root of the true one.
    """
    known: dict[float, tuple[Array, Array, Array | None]] = {}  # with the errors that were asked
    omitted, allowed = 1e-3, None
    while True:
        nodes, fresh = rule.nodes(step, omitted), False
        for place, x, weight in zip(*(each.tolist() for each in nodes[:3]), strict=True):
            share = (
                None if allowed is None else _NODE_SHARE * allowed / (weight * len(nodes.weights))
            )
            if place not in known or _worth_repeating(*known[place][1:], share):
                known[place], fresh = (*evaluate(x, share), share), True
        values, errors = (np.array([known[y][k] for y in nodes.places.tolist()]) for k in (0, 1))
        mean, own = (np.tensordot(nodes.weights, each, 1) for each in (values, errors))
        waves = nodes.weights * np.exp(1j * _NEAR_NYQUIST * np.arange(len(values)))
        of_rule, of_tails = np.abs(np.tensordot(waves, values, 1)), nodes.omitted * ceiling
        error = own + of_rule + of_tails + 1e-15 * np.abs(mean)
        allowed = needed(mean, error)
        unmet = error > allowed
        if not unmet.any() or len(values) > _MOST_NODES / 2:
            return mean, error
        # Cutting the tails off looks like a high frequency too, so they are mended first.
        if (unmet & (of_tails > _TAIL_SHARE * allowed)).any() and omitted > 1e-250:
            omitted = max(_TAIL_SHARE * float((allowed / ceiling)[unmet].min()) / 4, 1e-250)
        elif (unmet & (of_rule > _RULE_SHARE * allowed) & (of_rule > 2 * own)).any():
            step /= 2
        elif not fresh:
            return mean, error


def _worth_repeating(errors: Array, asked: Array | None, allowed: Array | None) -> bool:
    """Whether a value is too rough, and was not already asked to be about as good as is needed."""
    if allowed is None:
        return False
    rough = errors > allowed
    return bool((rough if asked is None else rough & (allowed < asked / 2)).any())
