"""A fitting problem: records, the parameters that are free, and coordinates to search them in."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nhppgp._inference.fitting.observed import Observed
from nhppgp._inference.gauged import Gauged, GaugedLikelihood, GaugedSurface
from nhppgp._inference.likelihood import Cases, Likelihood, Surface
from nhppgp._inference.parameters import POSITIVE, SCATTERS, parameters_of, with_parameters
from nhppgp._model import Model, scale_of
from nhppgp.quadrature._types import Array

# Costly parameters come first. Steps follow the columns of a lower triangular matrix, so most of
# them leave these alone, and the likelihood reuses what it computed for them.
_ORDER = ("age_exponent", "c", "level_exponent", "alpha", "scale", "shape", "arrivals", "beta")
_ORDER_OF_ALL = ("gauge_sd", *_ORDER, *SCATTERS, "scatter_link")
_LOGARITHMIC = (*POSITIVE, "gauge_sd")
_LEAST_EXPONENT = 0.01
_STEEPEST = 1e4  # link, beyond which its scatter is too small to matter


def _values_of(model: Model) -> dict[str, float]:
    """A model's parameters, and the gauge's sd if it carries one."""
    return parameters_of(model) | (
        {"gauge_sd": model.gauge_sd} if isinstance(model, Gauged) else {}
    )


@dataclass(frozen=True)
class Problem:
    """``model`` holds the fixed parameters, and a guess at the ``free`` ones.

    The coordinate of a positive parameter is its logarithm. That of a scatter s is
    log(1 + s² / noise), where noise is the squared scatter that chance alone gives a unit's
    estimate of its own factor. The likelihood is nearly quadratic in it, down to its bound of 0.

    Scatter s in arrivals with a link κ gives growth the scatter κ s, which stays as κ passes
    through infinity and s through 0. So when both are free, their coordinates are the radius and
    the angle of the point (s, κ s); or if not ``polar``, its two components.
    """

    observed: Observed
    model: Model
    free: tuple[str, ...]
    polar: bool = True

    @classmethod
    def of(cls, observed: Observed, model: Model, free: Collection[str]) -> "Problem":
        return cls(observed, model, tuple(name for name in _ORDER_OF_ALL if name in free))

    @cached_property
    def likelihood(self) -> Likelihood | GaugedLikelihood:
        return self.observed.likelihood(self.model, self.free)

    @property
    def cases(self) -> Cases:
        return self.observed.cases

    @property
    def observations(self) -> int:
        return self.observed.count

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
        if "gauge_sd" in self.free:
            bounds["gauge_sd"] = math.log(self.observed.least_sd)
        return np.array([bounds.get(name, -math.inf) for name in self.free])

    @property
    def linked(self) -> bool:
        """Whether the link is free together with the scatter that it acts through."""
        return {"arrival_scatter", "scatter_link"} <= set(self.free)

    def value(self, name: str, coordinate: float) -> float:
        """What a coordinate stands for: its parameter, unless that is one of a linked pair."""
        if name in SCATTERS:
            return math.sqrt(self.noise[name] * math.expm1(min(max(coordinate, 0.0), 700)))
        return float(np.exp(coordinate) if name in _LOGARITHMIC else coordinate)

    def values(self, point: Array) -> dict[str, float]:
        """The free parameters at a point."""
        inside = np.clip(np.maximum(point, self.lower), -300, 300).tolist()
        values = {name: self.value(name, x) for name, x in zip(self.free, inside, strict=True)}
        if self.linked:
            scatter, second = values["arrival_scatter"], values["scatter_link"]
            if self.polar:
                link = float(np.clip(math.tan(second), -_STEEPEST, _STEEPEST))
                scatter /= math.hypot(1, link)
            else:
                scatter = max(scatter, abs(second) / _STEEPEST)
                link = second / (scatter or 1.0)
            values |= {"arrival_scatter": scatter, "scatter_link": link}
        return values

    def point(self, model: Model) -> Array:
        """The coordinates of a model."""
        values = _values_of(model)
        if self.linked:
            scatter, link = model.arrival_scatter, model.scatter_link
            values["arrival_scatter"] *= math.hypot(1, link) if self.polar else 1.0
            values["scatter_link"] = math.atan(link) if self.polar else link * scatter

        def coordinate(name: str, value: float) -> float:
            if name in SCATTERS:
                return math.log1p(value**2 / self.noise[name])
            return math.log(value) if name in _LOGARITHMIC else value

        return np.array([coordinate(name, values[name]) for name in self.free])

    def model_at(self, point: Array) -> Model:
        return with_parameters(self.model, self.values(point))

    def changed(self, model: Model, free: Collection[str]) -> "Problem":
        """Another problem on the same records."""
        return self.of(self.observed, model, free)

    def near(self, point: Array, points: int, seed: int = 0) -> "Landscape":
        return Landscape(self, self.likelihood.near(self.model_at(point), points, seed))

    def holding(self, point: Array, **values: float) -> "Problem":
        """This problem, from this point, with some more parameters fixed."""
        return self.changed(
            with_parameters(self.model_at(point), values), set(self.free) - set(values)
        )


@dataclass(frozen=True)
class Landscape:
    """The log-likelihood on fixed points, as a function of the coordinates."""

    problem: Problem
    surface: Surface | GaugedSurface

    def __call__(self, point: Array) -> float:
        return self.surface(self.problem.model_at(point))

    def suits(self, point: Array) -> bool:
        return self.surface.suits(self.problem.model_at(point))
