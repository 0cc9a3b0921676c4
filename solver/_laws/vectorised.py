"""Calling a user's intensity on many times, however it was written."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nhppgp.quadrature._numbers import real_array
from nhppgp.quadrature._types import Array

# What code written for one number raises when it is given an array, and the reverse.
_MISFITS = (TypeError, ValueError, AttributeError, IndexError, AssertionError)
_SAME = 1e-6  # relative: a time alone and in an array may differ by rounding, even in float32
_NAME = "the intensity's value"


@dataclass(frozen=True)
class Vectorised:
    """A function as one from an array of times to floats of that shape.

    It is called one time at a time unless its answer for a whole array can be trusted. Its own
    exceptions pass through unchanged.
    """

    function: Callable[[Any], Any]

    def __call__(self, t: Array) -> Array:
        times = np.asarray(t, dtype=float).ravel()
        if not times.size:
            return np.zeros(np.shape(t))
        with np.errstate(all="ignore"):
            return self._flat(times).reshape(np.shape(t))

    def _flat(self, times: Array) -> Array:
        if isinstance(self.function, np.vectorize) and self.function.otypes is None:
            return _one_by_one(self.function.pyfunc, times)
        try:
            answer = self.function(times.copy())
        except _MISFITS as error:
            refusal = error
        else:
            rates = real_array(_NAME, answer, indicator=True)
            if rates.shape == times.shape and self._trusted(answer, rates, times):
                return rates
            # A single value may be a constant, or the largest or the sum over the whole array.
            return _one_by_one(self._alone, times)
        if _wants_one_number(refusal) or self._takes(times[0]):
            return _one_by_one(self.function, times)
        raise refusal

    def _trusted(self, answer: Any, rates: Array, times: Array) -> bool:
        """``np.vectorize`` casts all values to the type of the first, which may be an integer."""
        if self._names_an_untyped_vectorize:
            return False
        if np.asarray(answer).dtype.kind in "biu" and not self._is_plain_numpy:
            return False
        (alone,) = _one_by_one(self._alone, times[-1:])
        return bool(not abs(alone - rates[-1]) > _SAME * abs(alone))

    @functools.cached_property
    def _named(self) -> list[Any] | None:
        """The objects that the function's code refers to, if it is Python code."""
        if not inspect.isfunction(self.function):
            return None
        scope, defaults = inspect.getclosurevars(self.function), self.function.__defaults__ or ()
        inline = [np.vectorize(float)] if "vectorize" in self.function.__code__.co_names else []
        return [*scope.nonlocals.values(), *scope.globals.values(), *defaults, *inline]

    @property
    def _names_an_untyped_vectorize(self) -> bool:
        return any(isinstance(x, np.vectorize) and x.otypes is None for x in self._named or ())

    @property
    def _is_plain_numpy(self) -> bool:
        """Whether it is like ``lambda t: np.where(t < 2, 0, 1)``, whose integers are meant."""
        data = int | float | np.ndarray
        return self._named is not None and all(x is np or isinstance(x, data) for x in self._named)

    def _alone(self, time: float) -> Any:
        return self.function(np.array([time]))

    def _takes(self, time: float) -> bool:
        try:
            self.function(time)
        except _MISFITS:
            return False
        return True


def _wants_one_number(error: Exception) -> bool:
    """Whether this is how NumPy refuses to treat an array as a number or as a condition."""
    return any(words in str(error) for words in ("truth value of an array", "Python scalar"))


def _one_by_one(function: Callable[[Any], Any], times: Array) -> Array:
    return np.array([_single(function(time)) for time in times], dtype=float)


def _single(answer: Any) -> float:
    if isinstance(answer, float | int) or hasattr(answer, "_mpf_"):
        return float(answer)
    if answer is None:
        raise ValueError("the intensity returned None; it must return a rate for every time")
    rates = real_array(_NAME, answer, indicator=True)
    if rates.size != 1:
        raise ValueError("the intensity must return one rate for each time")
    return float(rates.item())
