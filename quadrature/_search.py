"""Integrating over ordered times by several looks, until one of them has seen the integrand."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from nhppgp.quadrature import _cube, _maps
from nhppgp.quadrature._sobol import REPLICATES, Replications, half_width
from nhppgp.quadrature._types import EPS, Array, Function, Mask

_MAX_COORDINATES = 2**28
_SEARCH_COORDINATES = (
    2**22
)  # a fraction of a second, spent before replicates that agree are believed
_MOST_GRADED = 8  # in more dimensions, the weights of points crowded to every face vary too much


class Integrand:
    """f times the volume t^n / n!, so that its mean over the region is the integral.

    The volume is held as a mantissa and an exponent: alone, it may be past the range of floats.
    """

    def __init__(self, f: Function, n: int, t: float) -> None:
        self._f, self._t = f, t
        self._mantissa, self._exponent = 1.0, 0
        for k in range(1, n + 1):
            self._mantissa, gained = math.frexp(self._mantissa * t / k)
            self._exponent += gained
        self.forget()

    def forget(self) -> None:
        """Start the record of a new look."""
        self.peak: Array = np.zeros(())  # the largest weighted value of each entry
        self.typical: Array = np.zeros(())  # its median size on the first points
        self._begun = False

    def at(self, ordered: Array, weights: Array) -> Array:
        """The weighted values at times given as shares of t."""
        with np.errstate(over="ignore"):
            weighted = (self._f(self._t * ordered).T * (self._mantissa * weights)).T
            values: Array = np.ldexp(weighted, self._exponent)
        if not np.isfinite(values).all():
            raise ValueError("the integral is too large for a float")
        self.peak = np.maximum(self.peak, np.abs(values).max(axis=0))
        if not self._begun:
            self.typical, self._begun = np.median(np.abs(values), axis=0), True
        return values


# A map from the cube, and what integrates over the cube to an atol and an rtol.
_Look = tuple[_maps.Map, Callable[..., _cube.Result]]


def looks_of(method: str, n: int, seed: int) -> list[_Look]:
    """The ways to place points, from the plainest to those that find what it misses."""
    if method != "qmc":
        integrate = partial(_cube.adaptive if method == "adaptive" else _cube.gauss, n=n)
        graded = [_maps.graded_last(_maps.collapsed)]
        if n > 1:
            graded.append(_maps.graded_all)
        return [(each, integrate) for each in (_maps.collapsed, *graded)]
    maps = [_maps.sorted_times, _maps.graded_last(_maps.sorted_below_last)]
    if 1 < n <= _MOST_GRADED:
        maps.append(_maps.graded_all)
    quick, patient = (partial(_sobol, n=n, seed=seed, patient=x) for x in (False, True))
    return [*((each, quick) for each in maps), (_maps.sorted_times, patient)]


def search(
    integrand: Integrand, looks: list[_Look], atol: float, rtol: float, *, may_stray: bool
) -> tuple[_cube.Result, Mask]:
    """Each entry's integral by the first look that finds it above ``atol``, and if any saw it.

    A method that refines only where it has seen something ``may_stray`` into one corner of a thin
    layer. So if most of its points saw nothing, a later look that finds more takes its place.
    """
    value = error = peak = np.zeros(())
    settled: Mask = np.zeros((), dtype=bool)
    for to_times, integrate in looks:
        integrand.forget()
        found = integrate(
            lambda cube, to_times=to_times: integrand.at(*to_times(cube)),
            atol=np.where(settled, math.inf, atol),
            rtol=rtol,
        )
        first_sight = (peak == 0) | ((peak <= atol) & (integrand.peak > atol))
        more = np.abs(found.value) - found.error > np.abs(value) + error
        better = ~settled & (first_sight | more)
        value, error = np.where(better, found.value, value), np.where(better, found.error, error)
        peak = np.where(better, integrand.peak, peak)
        widespread = np.greater(integrand.typical, EPS * peak) if may_stray else True
        settled = settled | ((peak > atol) & widespread)
        if settled.all():
            break
    return _cube.Result(value, error), peak > 0


def _sobol(f: Function, n: int, atol: Array, rtol: float, seed: int, patient: bool) -> _cube.Result:
    """The mean over the cube, on Sobol points that are doubled until the interval is narrow enough.

    Replicates that agree exactly may all have missed the same thing, so they get more points.
    Those that found only zeros get them if ``patient``.
    """
    replications = Replications(n, seed)
    total, start, stop = np.zeros(()), 0, 256
    while True:
        for block in replications.points(start, stop, n):
            values = f(block.reshape(-1, n))
            total = total + values.reshape(*block.shape[:2], *values.shape[1:]).sum(axis=1)
        means = total / stop
        value = means.mean(axis=0)
        error = half_width(means) + (50 + n) * EPS * np.abs(value)
        spent = REPLICATES * stop * n
        suspect = (np.ptp(means, axis=0) == 0) & (patient | (value != 0))
        searching = suspect.any() and spent < _SEARCH_COORDINATES
        met = np.all(error <= np.maximum(atol, rtol * np.abs(value)))
        if (met and not searching) or spent >= _MAX_COORDINATES:
            return _cube.Result(value, error)
        start, stop = stop, 2 * stop
