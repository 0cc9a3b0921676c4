"""The accuracy asked of a quantity, and what each quantity is promised by default."""

import math
from dataclasses import dataclass

import numpy as np

from nhppgp import _checks as checks
from nhppgp.quadrature._types import Array, Mask

DEEPEST = 1e-30  # relative accuracy is promised down to this probability
_RELATIVE = {"sf": 1e-6, "cdf": 1e-9, "pdf": 1e-6, "hf": 1e-6, "chf": 1e-6}
QUANTITIES = tuple(_RELATIVE)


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

    def allowed(self, quantity: str, value: Array, t: Array) -> Array:
        """The error allowed in a quantity of the life distribution."""
        if self.given:
            return self.stated(value)
        floor = DEEPEST / np.maximum(t, 1e-300) if quantity in ("pdf", "hf") else DEEPEST
        most = 1e-12 if quantity in ("sf", "cdf") else math.inf
        return np.minimum(most, _RELATIVE[quantity] * np.maximum(np.abs(value), floor))

    def met(self, quantity: str, value: Array, error: Array, t: Array) -> Mask:
        """Where the error is allowed."""
        return (error <= self.allowed(quantity, value, t)) & np.isfinite(error)
