"""A fitting problem: records, the parameters that are free, and coordinates to search them in."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nhppgp._inference.likelihood import Cases, Likelihood, Surface
from nhppgp._inference.parameters import POSITIVE, SCATTERS, with_parameters
from nhppgp._model import Model, scale_of
from nhppgp.quadrature._types import Array

# Costly parameters come first. Steps follow the columns of a lower triangular matrix, so most of
# them leave these alone, and the likelihood reuses what it computed for them.
_ORDER = ("age_exponent", "c", "level_exponent", "alpha", "scale", "shape", "arrivals", "beta")
_ORDER_OF_ALL = (*_ORDER, *SCATTERS, "scatter_link")
_LEAST_EXPONENT = 0.01


@dataclass(frozen=True)
class Problem:
    """``model`` holds the fixed parameters, and a guess at the ``free`` ones.

    The coordinate of a positive parameter is its logarithm. That of a scatter s is
    log(1 + s² / noise), where noise is the squared scatter that chance alone gives a unit's
    estimate of its own factor. The likelihood is nearly quadratic in it, down to its bound of 0.
    """

    cases: Cases
    model: Model
    free: tuple[str, ...]

    @classmethod
    def of(cls, cases: Cases, model: Model, free: Collection[str]) -> "Problem":
        return cls(cases, model, tuple(name for name in _ORDER_OF_ALL if name in free))

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.cases, self.model, self.free)

    @cached_property
    def observations(self) -> int:
        """The increments, each counted once."""
        steps, unit = self.cases.increments, self.cases.unit
        first_case = np.diff(unit, prepend=-1) != 0
        return int(((steps.grown | steps.flat) & first_case[steps.case]).sum())

    @cached_property
    def noise(self) -> dict[str, float]:
        """One over a unit's typical total shape, and one over its typical count."""
        steps = self.cases.increments.take(self.cases.increments.grown)
        shape = scale_of(self.model).rise(steps.low, steps.high).sum() / len(np.unique(steps.case))
        count = self.cases.born.mean()
        return {"growth_scatter": 1 / (1 + shape), "arrival_scatter": 1 / (1 + count)}

    @cached_property
    def lower(self) -> Array:
        """The least value of each coordinate."""
        bounds = dict.fromkeys(SCATTERS, 0.0) | {"age_exponent": _LEAST_EXPONENT}
        if not (self.model.initial_level and self.cases.increments.low.all()):
            bounds["level_exponent"] = _LEAST_EXPONENT
        return np.array([bounds.get(name, -math.inf) for name in self.free])

    def value(self, name: str, coordinate: float) -> float:
        if name in SCATTERS:
            return math.sqrt(self.noise[name] * math.expm1(min(max(coordinate, 0.0), 700)))
        return float(np.exp(coordinate) if name in POSITIVE else coordinate)

    def point(self, values: Mapping[str, float]) -> Array:
        """The coordinates of the free parameters."""

        def coordinate(name: str, value: float) -> float:
            if name in SCATTERS:
                return math.log1p(value**2 / self.noise[name])
            return math.log(value) if name in POSITIVE else value

        return np.array([coordinate(name, values[name]) for name in self.free])

    def model_at(self, point: Array) -> Model:
        inside = np.clip(np.maximum(point, self.lower), -300, 300).tolist()
        values = {name: self.value(name, x) for name, x in zip(self.free, inside, strict=True)}
        return with_parameters(self.model, values)

    def standard_error(self, name: str, coordinate: float, error: float) -> float:
        """Of a parameter, from that of its coordinate.

        Near 0, the error e of s² would give s an endless one. It is held to sqrt(e / 2), which
        puts the end of a 95% interval for s where it is for s².
        """
        value = self.value(name, coordinate)
        if name in SCATTERS:
            of_square = error * (self.noise[name] + value**2)
            return of_square / (2 * max(value, math.sqrt(of_square / 2)))
        return error * value if name in POSITIVE else error

    def changed(self, model: Model, free: Collection[str]) -> "Problem":
        """Another problem on the same records."""
        return self.of(self.cases, model, free)

    def near(self, point: Array, points: int, seed: int = 0) -> "Landscape":
        return Landscape(self, self.likelihood.near(self.model_at(point), points, seed))

    def holding(self, point: Array, **values: float) -> "Problem":
        """This problem, from this point, with some more parameters fixed."""
        return self.changed(replace(self.model_at(point), **values), set(self.free) - set(values))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Landscape:
    """The log-likelihood on fixed points, as a function of the coordinates."""

    problem: Problem
    surface: Surface

    def __call__(self, point: Array) -> float:
        return self.surface(self.problem.model_at(point))

    def suits(self, point: Array) -> bool:
        return self.surface.suits(self.problem.model_at(point))
