"""Confidence bands: the uncertainty of a fit's parameters, carried into any result.

The covariance is split into independent axes, and the model is moved both ways along each. The
changes that a result shows add in quadrature, on a scale on which it is nearly linear: the normal
quantile of a probability, or the logarithm of a time. This is the delta method, except where a
scatter is within reach of 0. A result depends on its square and has no slope there, so that axis is
followed to the end of its interval on one side, and to 0 on the other.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp import _checks as checks
from nhppgp._inference.parameters import POSITIVE, SCATTERS, TERMS, parameters_of, with_parameters
from nhppgp._model import Model
from nhppgp._survival import DEEPEST, FirstPassage, Life
from nhppgp.quadrature._types import Array

_STEP = 0.5  # standard errors: short enough for a slope, and long against numerical error
_NO_SCATTER = 1e-4  # and any less changes no digit of a band
_EXPONENTS = ("age_exponent", "level_exponent")
_RTOL = 1e-4  # of a moved model's probabilities
_RESOLVED = 10  # times its error that a probability must be, for its changes to count


@dataclass(frozen=True)
class Covariance:
    """Of some estimated parameters, in their own units."""

    parameters: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        size = len(self.parameters)
        for name in self.parameters:
            checks.one_of("parameter of the covariance", name, (*POSITIVE, *TERMS))
        if len(set(self.parameters)) < size:
            raise ValueError("the covariance lists a parameter twice")
        if [len(row) for row in self.matrix] != [size] * size:
            raise ValueError(f"the covariance needs a matrix of {size} rows of {size} numbers")
        matrix = np.reshape(self.matrix, (size, size))
        errors = np.sqrt(np.abs(matrix.diagonal())) + 1e-150
        correlation = matrix / np.outer(errors, errors)
        if not np.allclose(correlation, correlation.T) or any(np.linalg.eigvalsh(correlation) <= 0):
            raise ValueError("the covariance matrix must be symmetric and positive definite")

    @classmethod
    def of(cls, parameters: Iterable[str], matrix: Array) -> "Covariance":
        """Without any parameter that does nothing, and so has an infinite variance."""
        told = np.isfinite(matrix.diagonal())
        names = tuple(name for name, kept in zip(parameters, told, strict=True) if kept)
        return cls(names, tuple(map(tuple, matrix[np.ix_(told, told)].tolist())))


class _Chart:
    """Coordinates in which estimates are nearly normal.

    A positive parameter counts by its logarithm. A link κ counts by κ s, where s is the scatter
    that it acts through; s may then pass through 0, where κ changes its sign.
    """

    def __init__(self, model: Model, names: list[str]) -> None:
        self._model, self._names = model, names
        values = np.array([parameters_of(model)[name] for name in names])
        self._logarithmic, self.bounded = np.isin(names, POSITIVE), np.isin(names, SCATTERS)
        self.centre = np.log(values, out=values.copy(), where=self._logarithmic)
        self.slopes = np.diag(1 / np.where(self._logarithmic, values, 1.0))
        self._linked = {"arrival_scatter", "scatter_link"} <= set(names)
        if self._linked:
            s, link = names.index("arrival_scatter"), names.index("scatter_link")
            self.centre[link], self.bounded[s] = values[link] * values[s], False
            self.slopes[link, [s, link]] = values[link], values[s]

    def longest_step(self, axis: Array) -> float:
        """An exponent that has to stay positive is moved by half of itself at most."""
        exponents = ["age_exponent"] if self._model.initial_level else _EXPONENTS
        guarded = np.isin(self._names, exponents)
        return float(0.5 / np.abs(axis[guarded] / self.centre[guarded]).max(initial=1e-300))

    def moved(self, step: Array) -> Model:
        point = self.centre + step
        point[self._logarithmic] = np.exp(point[self._logarithmic])
        point[self.bounded] = np.where(point > _NO_SCATTER, point, 0.0)[self.bounded]
        values = dict(zip(self._names, point.tolist(), strict=True))
        if self._linked:
            s = math.copysign(
                max(abs(values["arrival_scatter"]), _NO_SCATTER), values["arrival_scatter"]
            )
            values |= {"arrival_scatter": abs(s), "scatter_link": values["scatter_link"] / s}
        return with_parameters(self._model, values)


class Band:
    """Compute a result for each of ``models``, stack them, and pass them to a method.

    The first model is the fitted one, and there are two more for each estimated parameter.
    """

    def __init__(self, model: Model, covariance: Covariance, level: float = 0.95) -> None:
        if not 0 < checks.finite("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1, but is {level}")
        self._reach = float(special.ndtri((1 + level) / 2))
        # With scatters first, each has an axis of its own, along which the rest follow.
        names = sorted(covariance.parameters, key=lambda name: name not in SCATTERS)
        order = [covariance.parameters.index(name) for name in names]
        matrix = np.reshape(covariance.matrix, (len(names), len(names)))[np.ix_(order, order)]
        chart = _Chart(model, names)

        self.models, self._steps = [model], []
        for k, axis in enumerate(np.linalg.cholesky(chart.slopes @ matrix @ chart.slopes.T).T):
            longest = chart.longest_step(axis)
            if chart.bounded[k] and (to_zero := chart.centre[k] / axis[k]) < self._reach:
                up, down = min(self._reach, longest), min(to_zero, longest)
                self._steps.append(0.0)
            else:
                up = down = min(_STEP, self._reach, longest)
                self._steps.append(up)
            self.models += [chart.moved(up * axis), chart.moved(-down * axis)]

    def probabilities(self, values: ArrayLike) -> tuple[Array, Array]:
        """(low, high). Keep digits by passing whichever of a chance and its complement is small."""
        values = np.asarray(values, dtype=float)
        scores = special.ndtri(np.clip(values, 1e-300, 1 - 1e-16))
        down, up = self._margins(scores)
        low = np.where(down > 0, special.ndtr(scores[0] - down), values[0])
        high = np.where(up > 0, special.ndtr(scores[0] + up), values[0])
        return np.minimum(low, values[0]), np.maximum(high, values[0])

    def times(self, values: ArrayLike) -> tuple[Array, Array]:
        """(low, high). Where only some of the times are infinite, the band is from 0 to inf."""
        values = np.asarray(values, dtype=float)
        down, up = self._margins(np.log(np.clip(values, 1e-300, 1e300)))
        endless = np.isinf(values).any(axis=0) & ~np.isinf(values).all(axis=0)
        low, high = (values[0] * np.exp(np.where(endless, 0.0, x)) for x in (-down, up))
        return np.where(endless, 0.0, low), np.where(endless, np.inf, high)

    def _margins(self, scores: Array) -> tuple[Array, Array]:
        below, above = np.zeros(scores.shape[1:]), np.zeros(scores.shape[1:])
        for step, up, down in zip(self._steps, scores[1::2], scores[2::2], strict=True):
            if step:
                rise = fall = self._reach * np.abs(up - down) / (2 * step)
            else:
                rise = np.maximum(np.maximum(up, down) - scores[0], 0.0)
                fall = np.maximum(scores[0] - np.minimum(up, down), 0.0)
            below, above = np.hypot(below, fall), np.hypot(above, rise)
        return below, above


def life_band(
    model: Model,
    covariance: Covariance,
    life_of: Callable[[Model], Life],
    t: ArrayLike,
    of: str,
    level: float,
) -> tuple[Any, Any]:
    """The band of "cdf" or "sf" at the times ``t``, or of "ppf" at the probabilities ``t``."""
    checks.one_of("quantity", of, ("cdf", "sf", "ppf"))
    band = Band(model, covariance, level)
    lives = [life_of(each) for each in band.models]
    if of == "ppf":
        low, high = band.times([FirstPassage(life).ppf(t) for life in lives])
        return low[()], high[()]

    t = checks.array("t", t)
    low, high = np.empty(t.shape), np.empty(t.shape)
    early = np.less(FirstPassage(lives[0]).cdf(t), 0.5)
    for tail, times in ("cdf", early), ("sf", ~early):
        if times.any():
            least, most = _tail_band(band, lives, t[times], tail)
            low[times], high[times] = (least, most) if tail == of else (1 - most, 1 - least)
    return low[()], high[()]


def _tail_band(band: Band, lives: list[Life], t: Array, tail: str) -> tuple[Array, Array]:
    """Where a probability is lost in its error, the band is from 0 to that of a larger one."""
    values, errors = _probabilities(lives, t, tail)
    low, high = band.probabilities(values)
    floors = _RESOLVED * np.maximum(errors, DEEPEST)
    if (lost := (values < floors).any(axis=0) & (t > 0) & (t < np.inf)).any():
        floor = min(_RESOLVED * max(floors[:, lost].max(), values[0, lost].max()), 0.5)
        fitted = FirstPassage(lives[0])
        edge = fitted.ppf([floor]) if tail == "cdf" else fitted.isf([floor])
        low[lost], high[lost] = 0.0, band.probabilities(_probabilities(lives, edge, tail)[0])[1]
    return low, high


def _probabilities(lives: list[Life], t: Array, tail: str) -> tuple[Array, Array]:
    """Values and errors. The moved models need few digits, but as deep into the tail."""
    found = [FirstPassage(lives[0]).estimate(t, tail)]
    for life in lives[1:]:
        _, relative, deepest = getattr(life.promise, tail)
        found.append(FirstPassage(life).estimate(t, tail, atol=relative * deepest, rtol=_RTOL))
    return np.array([x.value for x in found]), np.array([x.error for x in found])
