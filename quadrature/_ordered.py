"""Integration over 0 < s_1 < ... < s_n < t, for any integrand."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from nhppgp.quadrature import _cube, _maps
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._numbers import integer, real, real_array
from nhppgp.quadrature._search import Integrand, looks_of, search
from nhppgp.quadrature._sobol import MAX_DIMENSION
from nhppgp.quadrature._types import Array, Function

MAX_DIMENSIONS = {"adaptive": 4, "simplex": 8, "qmc": MAX_DIMENSION}
_UNDERFLOW = 1e-318  # the rounding of a long sum of subnormal numbers


class Scheme(Protocol):
    """A rule on a simplex as quadpy holds it: barycentric points (n + 1, m), weights of sum 1."""

    @property
    def points(self) -> Any: ...

    @property
    def weights(self) -> Any: ...


@dataclass(frozen=True, repr=False)
class _Rule:
    points: Array
    weights: Array

    def __repr__(self) -> str:
        return f"<Scheme: {len(self.weights):,} points on the {len(self.points) - 1}-simplex>"


def collapsed_gauss(n: int, order: int) -> Scheme:
    """A product Gauss rule, collapsed onto the simplex.

    Parameters
    ----------
    n : int
        The dimension, from 1 to 64.
    order : int
        The points along each axis. The rule has ``order ** n``, which may be 10 million at most.

    Returns
    -------
    Scheme
        Exact up to the degree 2 order - n. As in quadpy, it has barycentric ``points`` of shape
        (n + 1, m), and ``weights`` that sum to 1.

    Raises
    ------
    ValueError
        If ``n`` or ``order`` is out of range.

    Examples
    --------
    >>> ng.quadrature.collapsed_gauss(3, 4)
    <Scheme: 64 points on the 3-simplex>
    """
    n, order = integer("n", n), integer("order", order)
    if not 1 <= n <= 64 or order < 1 or order**n > 10**7:
        raise ValueError(
            "n must be from 1 to 64, order positive, and order ** n at most 10 million"
        )
    cube, weights = map(np.concatenate, zip(*_cube.gauss_product(n, order), strict=True))
    ordered, jacobian = _maps.collapse(cube)
    return _Rule(np.diff(ordered, prepend=0, append=1).T, math.factorial(n) * jacobian * weights)


def scheme_points(scheme: Scheme, n: int) -> tuple[Array, Array]:
    """A scheme's points as ordered times in [0, 1], and weights that sum to 1 / n!."""
    points, weights = (real_array("the rule", x) for x in (scheme.points, scheme.weights))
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
    """∫ f(s) ds over 0 < s_1 < ... < s_n < t.

    Parameters
    ----------
    f : callable
        Takes points of shape (m, n), each row in increasing order, and returns shape (m, ...).
    n : int
        The dimension.
    t : float
        The upper limit.
    method : {"adaptive", "simplex", "qmc"}
        "adaptive" is Gauss-Kronrod cubature, for n <= 4. "simplex" raises the order of a collapsed
        Gauss rule, for n <= 8. The error estimates of both assume that f is smooth. "qmc" uses
        scrambled Sobol points, and gives a 99% interval.
    atol, rtol : float, optional
        The error is at most ``max(atol, rtol * abs(value))``. With neither, rtol is 1e-10, or 1e-4
        for "qmc".
    rule : Scheme, optional
        A quadpy scheme or ``collapsed_gauss(n, order)``. "simplex" then returns that rule's value
        and measures its error, and there is no default tolerance.
    seed : int
        For "qmc".

    Returns
    -------
    Estimate
        The integral, of the shape of one value of f.

    Raises
    ------
    ConvergenceError
        If the tolerance is not met. Where the first points find nothing above ``atol``, the edges
        of the region are searched too. An integrand that is 0 at every point raises, as a narrow
        peak would look the same. So does one entry of an array, unless ``atol`` is given.
    ValueError
        For a bad argument, or values of f that are not finite.

    Examples
    --------
    >>> found = ng.quadrature.integrate_ordered(lambda s: s[:, 0] * s[:, 2] ** 2, n=3)
    >>> print(f"{1 / found.value:.8f}")
    36.00000000
    """
    if method not in MAX_DIMENSIONS:
        raise ValueError(f"unknown method {method!r}; expected {', '.join(MAX_DIMENSIONS)}")
    n, t = integer("n", n), real("t", t)
    if not 1 <= n <= MAX_DIMENSIONS[method]:
        raise ValueError(f"n must be from 1 to {MAX_DIMENSIONS[method]} for {method!r}, not {n}")
    stated = atol is not None or rtol is not None
    default_rtol = 1e-4 if method == "qmc" else 1e-10
    atol = 0.0 if atol is None else real("atol", atol)
    rtol = (0.0 if stated else default_rtol) if rtol is None else real("rtol", rtol)
    if not all(0 <= x < math.inf for x in (t, atol, rtol)):
        raise ValueError("t, atol and rtol must be finite and not negative")
    if rule is not None and method != "simplex":
        raise ValueError("rule needs method='simplex'")

    integrand = Integrand(_cube.checked(f), n, t)
    looks = looks_of(method, n, integer("seed", seed))
    result, seen = search(integrand, looks, atol, rtol, may_stray=method == "adaptive")
    if t > 0:
        unseen_error = atol if atol and seen.any() else math.inf
        result = result._replace(error=np.where(seen, result.error + _UNDERFLOW, unseen_error))
    if rule is not None:
        points, weights = scheme_points(rule, n)
        result = against(integrand.at(points, math.factorial(n) * weights).sum(axis=0), result)

    value, error = (np.asarray(x)[()] for x in result)
    estimate = Estimate(value, error, "ci99" if method == "qmc" else "estimate", method)
    if not np.isfinite(value).all():
        raise ValueError("the integral is too large for a float")
    if np.isinf(error).any() and not seen.all():
        raise ConvergenceError(_unseen_message(bool(seen.any())), estimate)
    if (stated or rule is None) and not np.all(error <= np.maximum(atol, rtol * np.abs(value))):
        raise ConvergenceError(
            f"{method} integration stopped at an error of {np.max(error):.2g}; "
            "allow a larger atol or rtol, or try another method",
            estimate,
        )
    return estimate


def _unseen_message(others_seen: bool) -> str:
    if others_seen:
        return "an entry of the integrand was 0 at every point; pass atol if it is meant to be"
    return (
        "the integrand was 0 at every point, or its integral underflows; if it has a narrow peak, "
        "shorten t or change variables to widen it"
    )
