"""A working precision that neither depends on the caller's nor changes it."""

import contextlib
import threading
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import mpmath

from nhppgp.quadrature._numbers import fraction, impostor

Real: TypeAlias = Any  # an mpmath number, or what converts to one exactly

# Threads take turns: mpmath's tables of constants and FLINT's precision belong to the process.
_TURN = threading.RLock()

mp = mpmath.MPContext()  # for use inside ``working_digits`` only


@contextlib.contextmanager
def working_digits(digits: int) -> Iterator[None]:
    """Have ``mp`` to this thread alone, at this precision."""
    with _TURN, mp.workdps(digits):
        yield


def to_mpf(x: Real) -> Real:
    """A number, fraction or decimal string at the working precision."""
    if found := impostor(x):
        raise TypeError(f"expected a number, not {found}")
    if hasattr(x, "_mpf_"):
        constant = callable(x)  # like pi, which has as many digits as are asked of it
        return mp.convert(x(prec=mp.prec) if constant else x)
    if isinstance(x, str | Decimal):
        return mp.convert(str(x))
    if isinstance(x, int | float):
        return mp.convert(x)
    if not isinstance(x, Fraction) and not mp.isfinite(float(x)):
        return mp.convert(float(x))
    ratio = fraction(x)
    return mp.convert(ratio.numerator) / ratio.denominator


def published(x: Real) -> Real:
    """A result as an ordinary mpmath number, with all its digits."""
    return mpmath.mp.make_mpf(x._mpf_)


def from_binary(mantissa: int, exponent: int) -> Real:
    """mantissa * 2^exponent as an ordinary mpmath number, without rounding."""
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(mantissa, exponent))
