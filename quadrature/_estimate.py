"""A value with its error, and the failure to get one."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from nhppgp.quadrature._brief import brief, rough

ErrorKind: TypeAlias = Literal["estimate", "ci99"]


class Term(NamedTuple):
    """One term of a series of integrals: the n-fold integral and the method that gave it."""

    n: int
    value: Any
    error: Any
    method: str

    def __repr__(self) -> str:
        return (
            f"Term(n={self.n}, value={brief(self.value)}, error{rough(self.error)}, "
            f"method={self.method!r})"
        )


@dataclass(frozen=True, repr=False)
class Estimate:
    """A number or an array, with a figure that its true error stays under.

    ``error_kind`` is ``"estimate"`` for a deterministic method, truncation and rounding included,
    and ``"ci99"`` for the half-width of a 99% interval. ``terms`` lists the terms when the value
    is the sum of a series.
    """

    value: Any
    error: Any
    error_kind: ErrorKind
    method: str
    terms: tuple[Term, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Estimate(value={brief(self.value)}, error{rough(self.error)}, "
            f"error_kind={self.error_kind!r}, method={self.method!r})"
        )

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        if np.ndim(self.value) == 0:
            return format(float(self), spec)
        return np.array2string(self.value, formatter={"all": lambda x: format(x, spec)})


class ConvergenceError(RuntimeError):
    """A tolerance was not met. ``estimate`` is the best result reached, or None without one."""

    def __init__(self, message: str, estimate: Estimate | None = None) -> None:
        super().__init__(message)
        self.estimate = estimate
