"""Deterministic integration over the unit cube. Integrands take points of shape (m, n)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from nhppgp.quadrature._numbers import real_array
from nhppgp.quadrature._types import EPS, Array, Function

_MAX_POINTS = 4_000_000
_CHUNK = 100_000


class Result(NamedTuple):
    """The best value reached and its error, which may exceed the tolerance."""

    value: Array
    error: Array


def checked(f: Function) -> Function:
    """The integrand, refusing values that would make any error estimate meaningless."""

    def call(points: Array) -> Array:
        values = real_array("the integrand's value", f(points), indicator=True)
        if values.shape[:1] != points.shape[:1]:
            raise ValueError(
                f"the integrand got {len(points)} points and returned shape {values.shape}; "
                "it must return one value, or one array, for each row"
            )
        if not np.isfinite(values).all():
            raise ValueError("the integrand returned NaN or infinity")
        return values

    return call


def adaptive(f: Function, n: int, atol: float, rtol: float = 0.0) -> Result:
    """SciPy's adaptive product Gauss-Kronrod cubature."""
    rule, points = ("gk21", 21) if n < 4 else ("gk15", 15)
    splits = min(2000, max(1, _MAX_POINTS // (2 * points) ** n))
    result = scipy.integrate.cubature(
        f, np.zeros(n), np.ones(n), rule=rule, atol=atol / 2, rtol=rtol / 2, max_subdivisions=splits
    )
    # The running totals of cubature keep the rounding of regions since replaced, so sum afresh.
    parts = np.array([(region.estimate, region.error) for region in result.regions])
    rounding = 50 * EPS * np.abs(parts[:, 0]).sum(axis=0)
    return Result(parts[:, 0].sum(axis=0), parts[:, 1].sum(axis=0) + rounding)


def gauss_product(n: int, order: int) -> Iterator[tuple[Array, Array]]:
    """The points and weights of a product Gauss-Legendre rule, a chunk at a time."""
    nodes, weights = special.roots_sh_legendre(order)
    for start in range(0, order**n, _CHUNK):
        flat = np.arange(start, min(start + _CHUNK, order**n))
        index = np.stack(np.unravel_index(flat, (order,) * n), axis=1)
        yield nodes[index], weights[index].prod(axis=1)


def gauss(f: Function, n: int, atol: float, rtol: float = 0.0) -> Result:
    """Product Gauss rules of rising order, until three in a row agree."""
    order, values = 5 if n < 5 else 3, []
    while True:
        value = size = np.zeros(())
        for points, weights in gauss_product(n, order):
            samples = f(points)
            value = value + np.tensordot(weights, samples, 1)
            size = size + np.tensordot(weights, np.abs(samples), 1)
        values.append(value)
        order = max(order + 1, round(1.4 * order))
        if len(values) < 3:
            continue
        # Two rules can agree by chance, so the step before counts too.
        earlier, latest = np.abs(np.diff(values[-3:], axis=0))
        error = np.maximum(2 * latest, earlier / 100) + (50 + order) * EPS * size
        met = np.all(error <= np.maximum(atol, rtol * np.abs(value)))
        if met or order**n > _MAX_POINTS or order > 600:
            return Result(value, error)
