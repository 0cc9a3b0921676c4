"""Arrival laws as the user states them: the intensity λ(t) of the process that starts defects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from nhppgp import _checks as checks
from nhppgp._laws.intensities import Constant, Exponential, Law, Power, Steps
from nhppgp._laws.supplied import Supplied
from nhppgp.quadrature._brief import brief


class Arrivals:
    """An arrival law other than a constant rate."""


@dataclass(frozen=True)
class PowerLaw(Arrivals):
    """Λ(t) = (t / scale) ** shape. A shape below 1 makes λ infinite at age 0, which is allowed."""

    scale: float
    shape: float

    def __post_init__(self) -> None:
        checks.store(
            self,
            scale=checks.positive("scale", self.scale),
            shape=checks.positive("shape", self.shape),
        )


@dataclass(frozen=True)
class LogLinear(Arrivals):
    """λ(t) = initial * exp(growth * t). With negative growth, finitely many defects arrive."""

    initial: float
    growth: float

    def __post_init__(self) -> None:
        checks.store(
            self,
            initial=checks.non_negative("initial", self.initial),
            growth=checks.finite("growth", self.growth),
        )


@dataclass(frozen=True)
class Piecewise(Arrivals):
    """A constant rate between breaks: one more rate than breaks, and the last holds for ever."""

    breaks: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        checks.store(
            self, breaks=_increasing(self.breaks), rates=checks.sequence("rates", self.rates)
        )
        if len(self.rates) != len(self.breaks) + 1:
            raise ValueError(
                f"rates needs one more entry than breaks: {len(self.breaks) + 1}, "
                f"not {len(self.rates)}"
            )


@dataclass(frozen=True, repr=False)
class Intensity(Arrivals):
    """Any λ(t). List in ``breaks`` the ages where it jumps, kinks or spikes.

    ``function`` may be written for one time, but is faster if it takes an array of them.
    """

    function: Callable[[Any], Any]
    breaks: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"function must be callable, not {self.function!r}")
        checks.store(self, breaks=_increasing(self.breaks))

    def __repr__(self) -> str:
        return f"Intensity(function={brief(self.function)}, breaks={self.breaks!r})"


def law_of(arrivals: float | Arrivals) -> Law:
    """A stated law in the form that the numerics use."""
    match arrivals:
        case PowerLaw(scale, shape):
            return Power(scale, shape)
        case LogLinear(initial, growth):
            return Exponential(initial, growth)
        case Piecewise(breaks, rates):
            return Steps(breaks, rates)
        case Intensity(function, breaks):
            return Supplied(function, breaks)
    assert not isinstance(arrivals, Arrivals)
    return Constant(arrivals)


def _increasing(breaks: Sequence[float]) -> tuple[float, ...]:
    points = checks.sequence("breaks", breaks)
    if any(later <= earlier for earlier, later in pairwise(points)):
        raise ValueError(f"breaks must increase, but are {list(points)}")
    return points
