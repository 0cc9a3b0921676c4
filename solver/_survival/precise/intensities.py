"""Intensities at mpmath's working precision."""

from collections.abc import Callable, Sequence
from functools import partialmethod

import numpy as np
from mpmath import mp

from nhppgp._checks import exact
from nhppgp._laws import Constant, Exponential, Law, Power, Steps, Supplied
from nhppgp.quadrature._gamma_mp import Real, to_mpf

_UFUNCS = {name: name for name in ("exp", "expm1", "log", "log1p", "log10", "sqrt", "cbrt")}
_UFUNCS |= {name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_UFUNCS |= {"arctan": "atan", "arcsinh": "asinh"}


def stated(value: float) -> Real:
    """A parameter as the user stated it."""
    return to_mpf(exact(value))


def rates(law: Law, ages: Sequence[Real]) -> list[Real]:
    """λ at each age."""
    match law:
        case Constant(rate):
            return [stated(rate)] * len(ages)
        case Power(scale, shape):
            k, unit = stated(shape), stated(scale)
            return [k / unit * (age / unit) ** (k - 1) for age in ages]
        case Exponential(initial, growth):
            return [stated(initial) * mp.exp(stated(growth) * age) for age in ages]
        case Steps(breaks, steps):
            return [stated(steps[sum(stated(point) <= age for point in breaks)]) for age in ages]
    assert isinstance(law, Supplied)
    return _call(law.function, ages)


def _call(function: Callable[[Real], Real], ages: Sequence[Real]) -> list[Real]:
    """A user's function on high-precision numbers, whether it is written with NumPy or mpmath."""
    # NumPy applies np.exp to an object by calling its method exp. A private context has a number
    # class of its own, which can be given those methods.
    context = mp.clone()
    for ufunc, name in _UFUNCS.items():
        setattr(context.mpf, ufunc, partialmethod(lambda x, f: f(x), getattr(context, name)))
    points = np.array([context.mpf(age) for age in ages], dtype=object)
    try:
        try:
            values = list(np.broadcast_to(np.asarray(function(points), dtype=object), points.shape))
        except (TypeError, ValueError, AttributeError):
            values = [function(point) for point in points]
        precise = all(hasattr(value, "_mpf_") for value in values) or len(set(values)) == 1
    except (TypeError, ValueError, AttributeError):
        precise = False
    if not precise:
        raise ValueError(
            "sf_mp needs an intensity that keeps the precision of mpmath numbers: write it with "
            "arithmetic and elementary NumPy or mpmath functions"
        )
    return [mp.mpf(to_mpf(value)) for value in values]
