"""Intensities at the working precision."""

from collections.abc import Callable, Sequence
from functools import partialmethod

import mpmath
import numpy as np

from nhppgp._checks import exact
from nhppgp._laws import Constant, Exponential, Law, Power, Steps, Supplied
from nhppgp.quadrature._precision import Real, mp, to_mpf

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
    with mpmath.workprec(mp.prec):  # a function written with mpmath reads the shared precision
        return _call(law.function, ages)


def _call(function: Callable[[Real], Real], ages: Sequence[Real]) -> list[Real]:
    """A user's function on high-precision numbers, whether it is written with NumPy or mpmath."""
    # NumPy applies np.exp to an object by calling its method exp. A private context has a number
    # class of its own, which can be given those methods.
    context = mp.clone()
    for ufunc, name in _UFUNCS.items():
        setattr(context.mpf, ufunc, partialmethod(lambda x, f: f(x), getattr(context, name)))
    points = np.array([context.mpf(age) for age in ages], dtype=object)
    if isinstance(function, np.vectorize):  # it would cast every value to the type of the first
        function = function.pyfunc
    try:
        try:
            result = np.asarray(function(points.copy()), dtype=object)
        except (TypeError, ValueError, AttributeError):
            result = None
        if result is not None and result.shape == points.shape:
            values = list(result)
        else:
            values = [np.asarray(function(point), dtype=object).item() for point in points]
        precise = all(hasattr(value, "_mpf_") for value in values) or len(set(values)) == 1
    except (TypeError, AttributeError):
        precise = False
    if not precise:
        raise ValueError(
            "sf_mp needs an intensity that keeps the precision of mpmath numbers: write it with "
            "arithmetic and elementary NumPy or mpmath functions"
        )
    return [+to_mpf(int(x) if isinstance(x, bool) else x) for x in values]
