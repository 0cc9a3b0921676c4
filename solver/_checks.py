"""Validation of what the user states. Every message names the argument and the cause."""

import difflib
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nhppgp.quadrature._numbers import fraction, real, real_array
from nhppgp.quadrature._types import Array

Number: TypeAlias = float | str | Decimal | Fraction


class Exact(float):
    """A float that remembers the decimal or fraction it came from, for high-precision work."""

    fraction: Fraction

    def __new__(cls, fraction: Fraction) -> "Exact":
        self = super().__new__(cls, fraction)
        self.fraction = fraction
        return self

    def __reduce__(self) -> tuple[type["Exact"], tuple[Fraction]]:
        return Exact, (self.fraction,)


def exact(value: float) -> Fraction:
    """The number as it was stated: a decimal string digit for digit, a float bit for bit."""
    return value.fraction if isinstance(value, Exact) else Fraction(value)


def product(factor: float, value: float, minus: float = 0.0) -> float:
    """factor * (value - minus), rounded once and remembered exactly."""
    result = exact(factor) * (exact(value) - exact(minus))
    return Exact(result) if abs(result) < 1e300 else factor * (value - minus)


def finite(name: str, value: Any) -> float:
    """Any finite real number. One with more digits than a float holds keeps them."""
    number = real(name, value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    if isinstance(value, Exact):
        return value
    if isinstance(value, float) or number == 0:
        return number
    stated = fraction(value)
    return number if stated == number else Exact(stated)


def non_negative(name: str, value: Any) -> float:
    """A finite number, 0 or more."""
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {number:g}")
    return number


def positive(name: str, value: Any) -> float:
    """A finite number above 0."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, but is {number:g}")
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    """A whole number, ``least`` or more."""
    number = exact(finite(name, value)) if type(value) is not int else value
    if number != int(number) or number < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
    return int(number)


def sequence(name: str, values: Any) -> tuple[float, ...]:
    """A flat list of finite, non-negative numbers."""
    return tuple(non_negative(name, value) for value in items(name, values))


def items(name: str, values: Any) -> Iterator[Any]:
    """The entries of a list. Iterating over text, a mapping or a table would give other things."""
    if hasattr(type(values), "columns"):
        raise ValueError(f"{name} must be a list of numbers, not a data frame; pass one column")
    if isinstance(values, str | bytes | bytearray | Mapping) or not np.iterable(values):
        raise ValueError(f"{name} must be a list of numbers, not {values!r}")
    return iter(values)


def array(name: str, values: ArrayLike) -> Array:
    """An array of any shape without NaN."""
    numbers = real_array(name, values)
    if np.isnan(numbers).any():
        raise ValueError(f"{name} must not be NaN")
    return numbers


def probabilities(name: str, values: ArrayLike) -> Array:
    """An array with entries in [0, 1]."""
    numbers = array(name, values)
    if ((numbers < 0) | (numbers > 1)).any():
        raise ValueError(f"{name} must lie between 0 and 1")
    return numbers


def one_of(what: str, value: Any, choices: Collection[str]) -> None:
    """One of a few names; a wrong one is answered with the nearest."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {what} {value!r}; {suggestion(str(value), choices)}")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or the whole list if none is near."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else "expected " + ", ".join(choices)


def store(instance: object, **fields: object) -> None:
    """Put validated values into a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
