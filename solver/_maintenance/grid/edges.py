"""Where the cells of levels have their edges.

The visits are singular at level 0. With a the least shape gained in an interval, the value of a
state is singular like (M - x)^a below M, and like (K - x)^(1 + a) below each kink K of the
schedule. Cells shrink towards these points, further with each order, and less if a is large. But
downtime gathers from shape 0 on, so it is singular at the threshold whatever a is.
"""

import itertools
import math

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.policy import schedule_level
from nhppgp.quadrature._types import Array

_LEVEL_STEP, _SHAPE_STEP = 0.5, 1.0  # of a cell, in √level and in √shape: a spread or two of growth
_GRADING = 0.2  # a cell's distance from a singular point, over that of its far edge
_GRADED_FROM = 1.5  # the distance at which the first layer starts
_FULL_DEPTH_POWER = 1.3  # a singular point whose cell errs like its width to this gets every layer
_MILD_EXPONENT = 1.5  # up to this q, a layer for each order gains a factor of 3 at level 0
_CURVED_SHARES = 0.4 ** np.arange(1, 5)  # of M: further edges where there is a level exponent
_APART = 1e-6  # of M: a kink closer than this to an end gets no edge


def base_edges(problem: Problem, order: int) -> Array:
    """The edges from 0 to M, for cells with ``order`` nodes."""
    limit, counts = problem.limit, np.arange(max(problem.initial, 1), problem.most_defects + 1)
    kinks, bends = _kinks(problem, counts)
    edges = _even(problem, counts, np.unique([0.0, *kinks, *bends, limit]))

    least_shape = float((problem.rates(counts) * problem.intervals(counts, limit)).min())
    # With a level exponent q > 1 the interval itself is singular at 0, like x^(1/q).
    scheduled = problem.policy.min_interval < problem.policy.first_interval
    exponent = problem.scale.exponent if scheduled else 1.0
    at_zero = (order - 1) * max(1.0, exponent / _MILD_EXPONENT)
    at_limit = (order - 1) * min(1.0, _FULL_DEPTH_POWER / (1 + least_shape))
    at_kinks = (order - 3) * _FULL_DEPTH_POWER / (2 + least_shape)

    # A cell at an end must shrink with every order, or the orders would share its error.
    reach, (first, last) = min(limit / 2, _GRADED_FROM), np.diff(edges)[[0, -1]]
    edges = _graded(edges, 0.0, 1.0, min(reach, 2 * first) * _GRADING**at_zero)
    deepest, enough = min(reach, 2 * last) * _GRADING ** np.array([order - 1, at_limit])
    edges = _graded(edges, limit, -1.0, np.clip(problem.chain.barrier - limit, deepest, enough))
    for kink in kinks:
        edges = _graded(edges, kink, -1.0, reach * _GRADING**at_kinks)
    return edges


def _kinks(problem: Problem, counts: Array) -> tuple[Array, Array]:
    """Where each count's interval reaches its minimum, and where a level exponent bends it most."""
    policy, limit = problem.policy, problem.limit
    longest = np.maximum(policy.first_interval * policy.count_factor**counts, 1e-300)
    shares = 1 - policy.min_interval / longest
    bends = _CURVED_SHARES[(shares.max() > _CURVED_SHARES) & (problem.scale.exponent != 1)]

    def inside(shares: Array) -> Array:
        levels = np.maximum(shares * schedule_level(policy), problem.scale.start)
        places = np.unique(np.round(problem.scale.scaled(levels) / limit, 9))
        return np.asarray(limit * places[(places > _APART) & (places < 1 - _APART)])

    return inside(shares), inside(bends)


def _even(problem: Problem, counts: Array, marks: Array) -> Array:
    """Edges between the marks, close enough for the growth and for the change in the interval."""
    shapes = problem.rates(counts)[:, None] * problem.intervals(counts[:, None], marks)
    spreads = np.sqrt(1 + np.minimum(shapes, problem.fatal_shape))
    roots = np.sqrt(1 + marks)
    by_shape = np.abs(np.diff(spreads)).max(axis=0) / _SHAPE_STEP
    cells = np.ceil(np.maximum(np.diff(roots) / _LEVEL_STEP, by_shape)).astype(int)
    between = [
        np.linspace(low, high, count + 1)[1:-1] ** 2 - 1
        for (low, high), count in zip(itertools.pairwise(roots), cells, strict=True)
    ]
    return np.unique(np.concatenate([marks, *between]))


def _graded(edges: Array, point: float, side: float, finest: float) -> Array:
    """With further edges on one side of a point, which is an edge, as near as ``finest``."""
    distances = np.sort(side * (edges - point))
    further = []
    for near, far in itertools.pairwise(distances[distances >= 0]):
        if near == 0 and far > 2 * finest:
            further.append(np.array([finest]))
        if far > (near := max(near, finest)):
            cells = math.ceil(math.log(near / far, _GRADING) - 1e-6)  # rounding adds no cell
            further.append(np.geomspace(near, far, cells + 1)[1:-1])
    return np.unique(np.concatenate([edges, *(point + side * each for each in further)]))
