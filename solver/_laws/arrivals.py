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
    """Arrivals with Λ(t) = (t / scale) ** shape.

    Parameters
    ----------
    scale : float
        The age by which one defect is expected. Positive.
    shape : float
        Positive. Above 1 arrivals speed up. Below 1, λ is infinite at age 0, which is allowed.

    Raises
    ------
    ValueError
        If either is not a positive number.

    Examples
    --------
    >>> model = ng.Model(ng.PowerLaw(scale=2, shape=1.5), alpha=1, beta=1)
    >>> print(f"{model.first_passage(8).sf(6):.6f}")
    0.886563
    """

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
    """Arrivals with λ(t) = initial * exp(growth * t).

    Parameters
    ----------
    initial : float
        The intensity at age 0. Not negative.
    growth : float
        If it is negative, finitely many defects arrive, and perhaps none.

    Raises
    ------
    ValueError
        If either is not finite, or ``initial`` is negative.

    Examples
    --------
    >>> model = ng.Model(ng.LogLinear(initial=1, growth=-0.5), alpha=1, beta=1)
    >>> print(f"{model.first_passage(8).sf(np.inf):.6f}")
    0.135335
    """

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
    """Arrivals at a constant rate between breaks.

    Parameters
    ----------
    breaks : sequence of float
        The increasing ages at which the rate changes.
    rates : sequence of float
        One more than ``breaks``. The last holds for ever.

    Raises
    ------
    ValueError
        If an entry is negative, the breaks do not increase, or the lengths do not match.

    Examples
    --------
    >>> model = ng.Model(ng.Piecewise(breaks=[2, 5], rates=[0.2, 2, 0]), alpha=1, beta=1)
    >>> print(f"{model.first_passage(8).sf(6):.6f}")
    0.894306
    """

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
    """Arrivals with any intensity λ(t).

    Parameters
    ----------
    function : callable
        From the system's age to λ. It may be written for one time, but is faster if it takes an
        array of them.
    breaks : sequence of float
        The increasing ages at which λ jumps, kinks or spikes. A narrow spike that is not listed
        may be missed.

    Raises
    ------
    ValueError
        If ``function`` is not callable, or the breaks do not increase. A value of λ that is
        negative or not finite raises when it is met.

    Examples
    --------
    >>> model = ng.Model(ng.Intensity(lambda t: 1 + np.sin(t)), alpha=1, beta=1)
    >>> print(f"{model.first_passage(8).sf(6):.6f}")
    0.681493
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
