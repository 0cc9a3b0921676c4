"""Random lives by inversion: each is the time at which cdf reaches a uniform number.

Between times that bracket the numbers, cdf is replaced by polynomials in log t on panels, which
are halved until each is good enough. Only panels that hold a number are worked on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from nhppgp import _checks as checks
from nhppgp._survival.chain import Chain
from nhppgp._survival.quantiles import ladder
from nhppgp._survival.readings import Solver, read
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array

# Shares of the allowed error in cdf. A polynomial multiplies that of its values by less than 3.
_OF_VALUES = 0.15
_OF_LAST_TERMS = 0.25
_OF_ENDS = 0.4  # numbers this near to the least and the greatest need no panel of their own
_ROUGH = 1e-4  # an allowed error above this means that values are sampled, and dear
_PRECISE_POINTS, _ROUGH_POINTS = 13, 9
_MOST_HALVINGS = 50
_BISECTIONS = 40


def uniform_numbers(size: Any, random_state: Any) -> Array:
    """Numbers in [0, 1), for the arguments of ``rvs`` as SciPy reads them."""
    lengths = () if size is None else size if np.iterable(size) else (size,)
    shape = tuple(checks.whole("size", length, 0) for length in checks.items("size", lengths))
    if random_state is None:
        return np.asarray(np.random.random(shape))  # noqa: NPY002
    if not isinstance(random_state, np.random.Generator | np.random.RandomState):
        random_state = np.random.RandomState(checks.whole("random_state", random_state, 0))
    return np.asarray(random_state.random(shape))


def inverted(chain: Chain, solve: Solver, uniform: Array, allowed: float) -> Array:
    """Times at which cdf is within ``allowed`` of these positive numbers; inf if it never is."""

    def cdf(t: Array) -> Array:
        value, error = read(solve, "cdf", t, lambda value, _: _OF_VALUES * allowed + 0 * value)
        if not (error <= _OF_VALUES * allowed).all():
            raise ConvergenceError(f"random lives could not be drawn with cdf to {allowed:g}")
        return value

    def height(t: float) -> float:
        return float(cdf(np.array([t]))[0])

    times = np.full(len(uniform), np.inf)
    order = np.argsort(uniform)
    if chain.may_freeze:
        order = order[uniform[order] < height(np.inf)]
    if len(order):
        goals, margin = uniform[order], _OF_ENDS * allowed
        rungs, _ = ladder(chain, height, np.array([goals[0] + margin, goals[-1] - margin]))
        rungs = np.r_[rungs[0] / 2, rungs]
        edges = np.union1d(rungs, [t for t in chain.jumps() if rungs[0] < t < rungs[-1]])
        times[order] = _on_panels(cdf, edges, goals, allowed)
    return times


def _on_panels(cdf: Callable[[Array], Array], edges: Array, goals: Array, allowed: float) -> Array:
    """The times for increasing goals. The points include a panel's ends, so no rise is missed."""
    points = chebyshev.chebpts2(_ROUGH_POINTS if allowed > _ROUGH else _PRECISE_POINTS)
    times = np.empty(len(goals))
    cuts = np.searchsorted(goals, np.maximum.accumulate(cdf(edges)[1:-1]))
    panels = list(zip(edges[:-1], edges[1:], [0, *cuts], [*cuts, len(goals)], strict=True))
    for _ in range(_MOST_HALVINGS):
        if not (panels := [panel for panel in panels if panel[2] < panel[3]]):
            return times
        values = cdf(np.array([_time(low, high, points) for low, high, _, _ in panels]))
        series = chebyshev.chebfit(points, values.T, len(points) - 1).T
        halves = []
        for (low, high, first, stop), row, terms in zip(panels, values, series, strict=True):
            if np.abs(terms[-2:]).sum() <= _OF_LAST_TERMS * allowed:
                times[first:stop] = _time(low, high, _crossings(terms, goals[first:stop]))
                continue
            middle = float(_time(low, high, np.zeros(())))
            cut = first + np.searchsorted(goals[first:stop], row[len(points) // 2])
            halves += [(low, middle, first, cut), (middle, high, cut, stop)]
        panels = halves
    raise ConvergenceError("random lives could not be drawn: cdf rises too abruptly")


def _time(low: float, high: float, x: Array) -> Array:
    """From -1 <= x <= 1 to the times of a panel."""
    return np.asarray(np.minimum(low * (high / low) ** ((x + 1) / 2), high))


def _crossings(terms: Array, goals: Array) -> Array:
    """Where a rising Chebyshev series meets each goal, or the end that comes nearest."""
    x, step = np.zeros(len(goals)), 0.5
    for _ in range(_BISECTIONS):
        x += np.copysign(step, goals - chebyshev.chebval(x, terms))
        step /= 2
    return x
