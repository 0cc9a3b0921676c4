"""The accuracy asked of a quantity, and what each quantity is promised by default."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from nhppgp import _checks as checks
from nhppgp.quadrature._types import Array, Mask

DEEPEST = 1e-30  # relative accuracy is promised down to this probability, at best
QUANTITIES = ("sf", "cdf", "pdf", "hf", "chf")
LEFTOVER_SLOPE = 100  # bounds t pdf of what a method leaves out, per unit of its probability
DENSITIES = ("pdf", "hf")

Allowance: TypeAlias = Callable[[Array, Array], Array]  # from values and their times to errors
Wanted: TypeAlias = Mapping[str, Allowance]  # by quantity


class Accuracy(NamedTuple):
    """An error of at most ``most``, and ``relative`` down to the value ``deepest``."""

    most: float
    relative: float
    deepest: float

    def of_probability(self, value: Array, t: Array) -> Array:
        return np.minimum(self.most, self.relative * np.maximum(np.abs(value), self.deepest))

    def of_density(self, value: Array, t: Array) -> Array:
        """Here ``deepest`` is for the product with t, which has no unit."""
        floor = self.deepest / np.maximum(t, 1e-300)
        return np.asarray(self.relative * np.maximum(np.abs(value), floor))


class Moment(NamedTuple):
    """E[T^power], or the variance."""

    power: int
    central: bool = False

    def __str__(self) -> str:
        return {MEAN: "mean", VARIANCE: "variance"}.get(self, f"moment of order {self.power}")


MEAN, VARIANCE = Moment(1), Moment(2, central=True)


class Promise(NamedTuple):
    """The default accuracy of a kind of model. Those of the moments are relative."""

    sf: Accuracy
    cdf: Accuracy
    pdf: Accuracy
    hf: Accuracy
    chf: Accuracy
    mean: float
    var: float  # and of every moment above the mean
    draws: float  # in the distribution function of random lives

    def of_moment(self, moment: Moment) -> float:
        return self.mean if moment == MEAN else self.var

    def allowance(self, quantity: str) -> Allowance:
        accuracy: Accuracy = getattr(self, quantity)
        return accuracy.of_density if quantity in DENSITIES else accuracy.of_probability


_HAZARD = Accuracy(math.inf, 1e-6, DEEPEST)
EXACT = Promise(
    sf=Accuracy(1e-12, 1e-6, DEEPEST),
    cdf=Accuracy(1e-12, 1e-9, DEEPEST),
    pdf=_HAZARD,
    hf=_HAZARD,
    chf=_HAZARD,
    mean=1e-9,
    var=1e-8,
    draws=1e-9,
)
_SCATTERED_HAZARD = Accuracy(math.inf, 1e-6, 1e-15)
SCATTERED = Promise(
    sf=Accuracy(1e-10, 1e-6, 1e-4),
    cdf=Accuracy(1e-10, 1e-6, 1e-15),
    pdf=_SCATTERED_HAZARD,
    hf=_SCATTERED_HAZARD,
    chf=_SCATTERED_HAZARD,
    mean=1e-6,
    var=1e-5,
    draws=1e-7,
)
SAMPLED = Promise(
    sf=Accuracy(1e-4, 1e-2, 1e-2),
    cdf=Accuracy(1e-4, 1e-2, 1e-2),
    pdf=Accuracy(math.inf, 1e-3, 1e-1),
    hf=Accuracy(math.inf, 1e-2, 1e-2),
    chf=Accuracy(math.inf, 1e-2, 1e-2),
    mean=1e-3,
    var=1e-2,
    draws=1e-3,
)


@dataclass(frozen=True)
class Tolerance:
    """An error of at most max(atol, rtol |value|); with neither given, the default promise."""

    atol: float | None = None
    rtol: float | None = None

    def __post_init__(self) -> None:
        for name in ("atol", "rtol"):
            if (value := getattr(self, name)) is not None:
                checks.store(self, **{name: checks.non_negative(name, value)})
        if self.given and not (self.atol or self.rtol):
            raise ValueError("atol or rtol must be positive")

    @property
    def given(self) -> bool:
        return self.atol is not None or self.rtol is not None

    def stated(self, value: Array | float) -> Array:
        """The error that the user's own figures allow."""
        return np.maximum(self.atol or 0.0, (self.rtol or 0.0) * np.minimum(np.abs(value), 1e300))

    def allowance(self, quantity: str, promise: Promise) -> Allowance:
        """The error allowed in a quantity of the life distribution."""
        return (lambda value, t: self.stated(value)) if self.given else promise.allowance(quantity)


def met(allowance: Allowance, value: Array, error: Array, t: Array) -> Mask:
    """Where the error is allowed."""
    return (error <= allowance(value, t)) & np.isfinite(error)
