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

    ``float(estimate)`` gives the value, and a format such as ``f"{estimate:.2f}"`` applies to it.

    Attributes
    ----------
    value : float or ndarray
        The result.
    error : float or ndarray
        Its absolute error, of the same shape.
    error_kind : {"estimate", "ci99"}
        "estimate" is from a deterministic method, truncation and rounding included; it is tested,
        not proved. "ci99" is the half-width of a 99% interval.
    method : str
        The method that gave the value.
    terms : tuple
        Where the value is the sum of a series of integrals, each term's ``n``, ``value``,
        ``error`` and ``method``.

    Examples
    --------
    >>> found = ng.Model(1, 1, 1).first_passage(8).estimate(6.6)
    >>> f"{found:.2f}", found.method, bool(found.error <= 1e-12)
    ('0.68', 'closed form', True)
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
    """A tolerance was not met.

    Parameters
    ----------
    message : str
        What was missed, and what to change.
    estimate : Estimate, optional
        The best result reached.

    Attributes
    ----------
    estimate : Estimate or None
        That result, with the error that it does have.

    Examples
    --------
    >>> try:
    ...     ng.Model(1, 1, 1).first_passage(8).estimate(6.6, atol=1e-30)
    ... except ng.ConvergenceError as miss:
    ...     print(f"{miss.estimate:.6f}")
    0.683164
    """

    def __init__(self, message: str, estimate: Estimate | None = None) -> None:
        super().__init__(message)
        self.estimate = estimate
