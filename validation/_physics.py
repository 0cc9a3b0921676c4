"""The model's terms for the simulator, worked out apart from the solver so as to check it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import Model
from nhppgp.quadrature._types import Array

_LEAST, _MOST = 1e-200, 1e200  # keep rates, and what is divided by them, finite and positive


class Units(NamedTuple):
    """What each of several units has drawn for itself."""

    pace: Array  # ξ, its factor on the intensity
    beta: Array  # β ζ ξ^(-κ)


def draw_units(model: Model, rng: np.random.Generator, size: int) -> Units:
    """New units. Without scatter this takes no random numbers."""

    def factor(variation: float) -> Array:
        if variation < 1e-20:  # no double could tell the factor from 1
            return np.ones(size)
        return np.maximum(rng.gamma(variation**-2, variation**2, size), _LEAST)

    pace, own = factor(model.arrival_scatter), factor(model.growth_scatter)
    with np.errstate(over="ignore"):
        return Units(pace, model.beta * np.clip(own * pace**-model.scatter_link, _LEAST, _MOST))


def shape_rate(model: Model, present: ArrayLike) -> Array:
    """α c^(n-1), or 0 without defects."""
    with np.errstate(over="ignore"):
        rate = model.alpha * np.power(model.c, np.subtract(present, 1.0))
    return np.where(np.greater(present, 0), np.clip(rate, _LEAST, _MOST), 0.0)


def growth_between(model: Model, low: float, high: float) -> float:
    """g(high) - g(low): what the gamma process must gain to carry a level from one to the other."""
    if model.level_exponent == 0:
        return float(np.log(high / low))
    return float(_power_rise(low, high - low, model.level_exponent) / model.level_exponent)


def level_after(model: Model, level: ArrayLike, growth: Array) -> Array:
    """A level once its gamma process has gained ``growth``. With q < 0 it can be infinite."""
    q = model.level_exponent
    if q == 0:
        with np.errstate(over="ignore"):
            return np.asarray(np.multiply(level, np.exp(growth)))
    return np.asarray(np.add(level, _power_step(level, q * growth, q)))


def clock_gain(model: Model, age: ArrayLike, span: ArrayLike) -> Array:
    """(u + span)^b - u^b: the shape that a defect of age u gains in a span, at the rate 1."""
    return _power_rise(age, span, model.age_exponent)


def clock_wait(model: Model, age: ArrayLike, gain: ArrayLike) -> Array:
    """The span in which a defect of this age has that ``clock_gain``."""
    return _power_step(age, gain, model.age_exponent)


def _power_rise(x: ArrayLike, step: ArrayLike, power: float) -> Array:
    """(x + step)^power - x^power, with its digits kept where the step is small."""
    x, step = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(step, dtype=float))
    if power == 1:
        return np.asarray(step)
    with np.errstate(all="ignore"):
        near = x**power * np.expm1(power * np.log1p(step / x))
        return np.asarray(np.where(x > 1e-30 * step, near, (x + step) ** power - x**power))


def _power_step(x: ArrayLike, rise: ArrayLike, power: float) -> Array:
    """The step that gives this ``_power_rise``; infinite if none does."""
    x, rise = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(rise, dtype=float))
    if power == 1:
        return np.asarray(rise)
    with np.errstate(all="ignore"):
        near = x * np.expm1(np.log1p(np.maximum(rise / x**power, -1.0)) / power)
        far = (x**power + rise) ** (1 / power) - x
        return np.asarray(np.where(x**power > 1e-30 * rise, near, far))
