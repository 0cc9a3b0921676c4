"""Maps from the unit cube to ordered times in [0, 1], each with weights whose mean is 1."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from nhppgp.quadrature._types import Array

Map: TypeAlias = Callable[[Array], tuple[Array, Array]]

# The tanh-sinh map is cut off at these arguments: 1e-37 from 0, and a rounding error from 1.
_LOWEST, _HIGHEST = -4.0, 3.1


def collapse(cube: Array) -> tuple[Array, Array]:
    """s_k = x_k s_{k+1}, with s_{n+1} = 1, and the Jacobian of that map."""
    ordered = np.cumprod(cube[:, ::-1], axis=1)[:, ::-1]
    return ordered, ordered[:, 1:].prod(axis=1)


def collapsed(cube: Array) -> tuple[Array, Array]:
    """The smooth map, for Gauss rules."""
    ordered, jacobian = collapse(cube)
    return ordered, math.factorial(cube.shape[1]) * jacobian


def sorted_times(cube: Array) -> tuple[Array, Array]:
    """The map with equal weights, for sampling."""
    return np.sort(cube, axis=1), np.ones(len(cube))


def sorted_below_last(cube: Array) -> tuple[Array, Array]:
    """The last coordinate is the last time, and the others are sorted shares of it."""
    n, last = cube.shape[1], cube[:, -1:]
    return np.c_[last * np.sort(cube[:, :-1], axis=1), last], n * last[:, 0] ** (n - 1)


def graded_last(plain: Map) -> Map:
    """``plain``, with the last time on every scale. This finds what dies out long before t."""

    def graded(cube: Array) -> tuple[Array, Array]:
        last, slope = _toward_the_ends(cube[:, -1])
        ordered, weights = plain(np.c_[cube[:, :-1], last])
        return ordered, weights * slope

    return graded


def graded_all(cube: Array) -> tuple[Array, Array]:
    """Points crowded toward every face of the region."""
    crowded, slopes = _toward_the_ends(cube)
    ordered, weights = collapsed(crowded)
    return ordered, weights * slopes.prod(axis=1)


def _toward_the_ends(x: Array) -> tuple[Array, Array]:
    """The tanh-sinh map of [0, 1] onto itself, and its slope."""
    length = _HIGHEST - _LOWEST
    argument = _LOWEST + length * x
    logit = np.pi * np.sinh(argument)
    y = special.expit(logit)
    return y, length * np.pi * np.cosh(argument) * y * special.expit(-logit)
