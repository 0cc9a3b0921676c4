"""Real numbers from what a caller passes, and not from what NumPy would merely cast to them."""

import datetime
import numbers
import operator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from nhppgp.quadrature._types import Array

CONSTANT_BITS = 1024  # of a constant like mpmath's pi: more than any working precision here

_DURATION = "a duration; divide it by the unit of time, as in x / np.timedelta64(1, 'D')"
_DATE = "a date; subtract the start, and divide by the unit of time"
_TRUTH = "True or False"
_KINDS = {"m": _DURATION, "M": _DATE, "c": "a complex number", "V": "a record", "b": _TRUTH}
_PLAIN = {float, int, str, np.float64, np.int64, Fraction, Decimal}
_MAX_DEPTH = 64  # NumPy's limit on dimensions, which also stops a list that holds itself


def impostor(values: Any, depth: int = 0) -> str | None:
    """What ``values`` is or holds that would lose its meaning as a float, if anything."""
    if type(values) in _PLAIN or depth > _MAX_DEPTH:
        return None
    if isinstance(values, list | tuple):
        if set(map(type, values)) <= _PLAIN:
            return None
        return next(filter(None, (impostor(item, depth + 1) for item in values)), None)
    if isinstance(values, datetime.timedelta):
        return _DURATION
    if isinstance(values, datetime.date | datetime.time):
        return _DATE
    if isinstance(values, np.ma.MaskedArray) and not values.dtype.names and np.ma.is_masked(values):
        return "a masked value"
    if kind := _KINDS.get(getattr(getattr(values, "dtype", None), "kind", "")):
        return kind
    if hasattr(type(values), "unit") or hasattr(type(values), "units"):
        return "a quantity with a unit; pass its magnitude in the model's units"
    held = np.asarray(values)
    if held.dtype == object and (held.ndim or held[()] is not values):
        return impostor(held.ravel().tolist(), depth + 1)
    return _KINDS.get(held.dtype.kind)


def real_array(name: str, values: Any, *, indicator: bool = False) -> Array:
    """An array of floats, NaN included. An ``indicator`` may give True and False for 1 and 0."""
    try:
        found = impostor(values)
        if found is None or (indicator and found == _TRUTH):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a real number or an array of them") from None
    raise ValueError(f"{name} must be a real number or an array of them, not {found}")


def real(name: str, value: Any) -> float:
    """One number as a Python float, which may be NaN or infinite."""
    try:
        found = impostor(value)
        if found is None and not np.ndim(value):
            return float(value)
    except OverflowError:
        raise ValueError(f"{name} must be finite, but is too large for a float") from None
    except (TypeError, ValueError):
        found = None
    if found in (None, _TRUTH):
        found = repr(value)
    raise ValueError(f"{name} must be a number, not {found}")


def integer(name: str, value: Any) -> int:
    """A Python or NumPy integer as a Python one, whose arithmetic cannot overflow."""
    if not isinstance(value, numbers.Integral) or impostor(value):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return operator.index(value)


def fraction(value: Any) -> Fraction:
    """A number within the range of floats, with every digit that it has."""
    if isinstance(value, np.ndarray):
        return fraction(value[()])
    if isinstance(value, str):
        return Fraction(Decimal(value))
    if hasattr(value, "_mpf_"):
        fixed = value(prec=CONSTANT_BITS) if callable(value) else value
        negative, mantissa, exponent, _ = fixed._mpf_
        size = int(mantissa) * Fraction(2) ** int(exponent)
        return -size if negative else size
    if hasattr(value, "as_integer_ratio"):
        return Fraction(*map(int, value.as_integer_ratio()))
    if hasattr(value, "denominator"):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(float(value))
