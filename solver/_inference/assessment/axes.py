"""The values of ξ and of the age at which shared weights are solved.

Survival is smooth in both, so a few solves can be interpolated for any number of units.
"""

import math
from typing import NamedTuple

import numpy as np

from nhppgp._inference.assessment.factors import ArrivalNodes
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._types import Array

AGE_NODES = 16  # over a factor of two in age, these interpolate a power law to about 1e-12
_FEW_ARRIVALS = 2.0  # survival changes with ξ up to this many expected, and with log ξ beyond
_SPARE_FOLDS = 2.5  # a range in log ξ gets nodes as if it were this much longer


class Axis(NamedTuple):
    """Each unit's weights on some values, and other weights whose sums show the error."""

    values: Array
    weights: Array  # (unit, value)
    unresolved: Array  # (unit, check, value): the last terms of an interpolating polynomial
    alternating: Array  # (unit, value): of the lattice that the weights stand for

    @classmethod
    def exact(cls, values: Array, weights: Array) -> "Axis":
        return cls(values, weights, np.zeros((len(weights), 0, len(values))), 0 * weights)

    def times(self, inner: "Axis") -> Array:
        """Weights on the pairs of values: the mean, its alternating sum, and then the checks."""
        own = [self.weights, self.alternating, *self.unresolved.swapaxes(0, 1)]
        pairs = [(x, inner.weights) for x in own]
        pairs += [(self.weights, x) for x in inner.unresolved.swapaxes(0, 1)]
        return np.stack(
            [(x[:, :, None] * y[:, None]).reshape(len(x), -1) for x, y in pairs], axis=1
        )


def age_axis(ages: Array) -> Axis:
    low, high = ages.min(), ages.max()
    if low == high:
        return Axis.exact(np.array([low]), np.ones((len(ages), 1)))
    b = basis(AGE_NODES)
    return _interpolated(low + (high - low) * b.nodes, b.at((ages - low) / (high - low)))


def arrival_axis(nodes: ArrivalNodes, expected: float, per_fold: float) -> Axis:
    """For times by which a typical unit has up to ``expected`` arrivals."""
    alternating = nodes.weights * (nodes.signs - (nodes.weights @ nodes.signs)[:, None])
    offset = _FEW_ARRIVALS / (_FEW_ARRIVALS + expected)
    logs = np.log(nodes.values + offset)
    folds = logs[-1] - logs[0]
    count = math.ceil(per_fold * (folds + _SPARE_FOLDS))
    if count >= len(logs):
        return Axis.exact(nodes.values, nodes.weights)._replace(alternating=alternating)
    b = basis(count)
    polynomials = b.at((logs - logs[0]) / folds)
    axis = _interpolated(np.exp(logs[0] + folds * b.nodes) - offset, nodes.weights @ polynomials)
    return axis._replace(alternating=alternating @ polynomials @ b.to_coefficients.T)


def _interpolated(values: Array, moments: Array) -> Axis:
    """``moments`` holds each unit's means of the basis polynomials. Averaging damps the last."""
    to_coefficients = basis(len(values)).to_coefficients.T
    damping = np.abs(moments[:, -3:]).max(axis=1)
    weights = moments @ to_coefficients
    return Axis(values, weights, damping[:, None, None] * to_coefficients[-2:], 0 * weights)
