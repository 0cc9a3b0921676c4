"""Integration over 0 < s_1 < ... < s_n < t, for any integrand."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from nhppgp.quadrature import _cube
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._sobol import MAX_DIMENSION, REPLICATES, Replications, half_width
from nhppgp.quadrature._types import EPS, Array, Function

MAX_DIMENSIONS = {"adaptive": 4, "simplex": 8, "qmc": MAX_DIMENSION}
_MAX_COORDINATES = 2**28


class Scheme(Protocol):
    """A rule on a simplex as quadpy holds it: barycentric points (n + 1, m), weights of sum 1."""

    @property
    def points(self) -> Any: ...

    @property
    def weights(self) -> Any: ...


@dataclass(frozen=True)
class _Rule:
    points: Array
    weights: Array


def collapsed_gauss(n: int, order: int) -> Scheme:
    """A rule of ``order ** n`` points on the n-simplex, exact up to degree 2 order - n."""
    if n < 1 or order < 1 or order**n > 10**7:
        raise ValueError("n and order must be positive, and order ** n at most 10 million")
    cube, weights = map(np.concatenate, zip(*_cube.gauss_product(n, order), strict=True))
    ordered, jacobian = _collapse(cube)
    return _Rule(np.diff(ordered, prepend=0, append=1).T, math.factorial(n) * jacobian * weights)


def _collapse(cube: Array) -> tuple[Array, Array]:
    """s_k = x_k s_{k+1}, with s_{n+1} = 1, and the Jacobian of that map."""
    ordered = np.cumprod(cube[:, ::-1], axis=1)[:, ::-1]
    return ordered, ordered[:, 1:].prod(axis=1)


def scheme_points(scheme: Scheme, n: int) -> tuple[Array, Array]:
    """A scheme's points as ordered times in [0, 1], and weights that sum to 1 / n!."""
    points, weights = (np.asarray(x, dtype=float) for x in (scheme.points, scheme.weights))
    if points.shape != (n + 1, weights.size) or not np.allclose(points.sum(axis=0), 1):
        raise ValueError(f"the rule is not a scheme for the simplex in {n} dimensions")
    return np.cumsum(points[:-1].T, axis=1), weights / math.factorial(n)


def against(value: Array, reference: _cube.Result) -> _cube.Result:
    """A fixed rule's value, with its distance from a converged one as the error."""
    return _cube.Result(value, np.abs(value - reference.value) + reference.error)


def integrate_ordered(
    f: Function,
    n: int,
    t: float = 1.0,
    *,
    method: str = "adaptive",
    atol: float | None = None,
    rtol: float | None = None,
    rule: Scheme | None = None,
    seed: int = 0,
) -> Estimate:
    """∫ f(s) ds over 0 < s_1 < ... < s_n < t, with an error of at most max(atol, rtol |value|).

    ``f`` takes points of shape (m, n), each row in increasing order, and returns shape (m, ...).

    "adaptive" is Gauss-Kronrod cubature, for n <= 4. "simplex" raises the order of a collapsed
    Gauss rule, for n <= 8. Both default to rtol = 1e-10, and their error estimates assume that f
    is smooth. "qmc" uses scrambled Sobol points, defaults to rtol = 1e-4 and gives a 99% interval.

    With ``rule``, a quadpy scheme or ``collapsed_gauss(n, order)``, "simplex" returns that rule's
    value and measures its error; there is then no default tolerance.
    """
    if method not in MAX_DIMENSIONS:
        raise ValueError(f"unknown method {method!r}; expected {', '.join(MAX_DIMENSIONS)}")
    if not (isinstance(n, int | np.integer) and 1 <= n <= MAX_DIMENSIONS[method]):
        raise ValueError(f"n must be from 1 to {MAX_DIMENSIONS[method]} for {method!r}, not {n}")
    if not all(0 <= x < math.inf for x in (t, atol or 0, rtol or 0)):
        raise ValueError("t, atol and rtol must be finite and not negative")
    if rule is not None and method != "simplex":
        raise ValueError("rule needs method='simplex'")
    stated = atol is not None or rtol is not None
    atol, rtol = atol or 0.0, (rtol or 0.0) if stated else 1e-4 if method == "qmc" else 1e-10
    f = _cube.checked(f)

    def on_cube(cube: Array) -> Array:
        ordered, jacobian = _collapse(cube)
        return (f(t * ordered).T * (t**n * jacobian)).T

    if method == "qmc":
        result = _sobol(f, n, t, atol, rtol, seed)
    else:
        result = (_cube.adaptive if method == "adaptive" else _cube.gauss)(on_cube, n, atol, rtol)
    if rule is not None:
        points, weights = scheme_points(rule, n)
        result = against(t**n * np.tensordot(weights, f(t * points), 1), result)

    value, error = (np.asarray(x)[()] for x in result)
    estimate = Estimate(value, error, "ci99" if method == "qmc" else "estimate", method)
    if (stated or rule is None) and np.any(error > np.maximum(atol, rtol * np.abs(value))):
        raise ConvergenceError(
            f"{method} integration stopped at an error of {np.max(error):.2g}; "
            "allow a larger atol or rtol, or try another method",
            estimate,
        )
    return estimate


def _sobol(f: Function, n: int, t: float, atol: float, rtol: float, seed: int) -> _cube.Result:
    """Sorted Sobol points, doubled until the interval is narrow enough."""
    volume = math.prod(t / k for k in range(1, n + 1))
    replications = Replications(n, seed)
    total, start, stop = np.zeros(()), 0, 256
    while True:
        for block in replications.points(start, stop, n):
            values = f(t * np.sort(block.reshape(-1, n), axis=1))
            total = total + values.reshape(*block.shape[:2], *values.shape[1:]).sum(axis=1)
        means = volume * total / stop
        value = means.mean(axis=0)
        error = half_width(means) + (50 + n) * EPS * np.abs(value)
        met = np.all(error <= np.maximum(atol, rtol * np.abs(value)))
        if met or REPLICATES * stop * n >= _MAX_COORDINATES:
            return _cube.Result(value, error)
        start, stop = stop, 2 * stop
