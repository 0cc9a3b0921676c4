"""What one interval does to node masses.

Given the arrival times, defects grow independently. Every transition is therefore a sum of products
of one-dimensional growth matrices, which are tabulated at some shapes and interpolated.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.grid.arrivals import LONGEST_WAIT, arrival_rule, greatest_shape
from nhppgp._maintenance.grid.level_mesh import LevelMesh
from nhppgp._survival import Chain
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._types import Array

_MAX_SHAPES = {1: 300, 2: 130, 3: 130}  # by the cap: a lone defect needs them only for its birth


class Stay(NamedTuple):
    """An interval without arrivals, from each leader of one cell. ``lead`` holds its chance."""

    lead: Array  # (leader, node)
    others: Array  # (leader, node, node)

    def within(self, size: int) -> "Stay":
        """The part that ends on the first nodes."""
        return Stay(self.lead[:, :size], self.others[..., :size])

    def of(self, faces: list[Array]) -> Array:
        """The node masses after it."""
        lead, grow = self
        if faces[0].ndim == 1:
            return faces[0] @ lead
        if faces[0].ndim == 2:
            first, second = (lead.T @ np.einsum("qx,qxy->qy", face, grow) for face in faces)
            return np.asarray(first + second.T)
        moved = np.tensordot(lead, grow.swapaxes(1, 2) @ faces[0] @ grow, (0, 0))
        return np.asarray((moved + moved.transpose(1, 0, 2) + moved.transpose(2, 1, 0)) / 3)


class Transitions:
    """On one mesh, for these ``counts`` of defects. ``chain`` is that of a system without any."""

    def __init__(self, problem: Problem, chain: Chain, counts: range, mesh: LevelMesh) -> None:
        self._problem, self._chain, self._mesh, self._cap = problem, chain, mesh, counts[-1]
        longest = problem.policy.first_interval
        self._top = min(problem.fatal_shape, greatest_shape(chain, counts, longest))
        # Near level 0 growth varies with the shape like (cell width)^a.
        folds = self._top * (1 - math.log(min(mesh.edges[1], 1.0)))
        folds += min(float(chain.expected(longest)), LONGEST_WAIT)
        order = 6 + 2 * mesh.order + math.ceil(2.5 * math.sqrt(folds))
        if order > _MAX_SHAPES[self._cap]:
            raise ConvergenceError("the grid has reached its size limit; use method='qmc'")
        self._basis = basis(order)

        self.intervals = {n: problem.intervals(n, mesh.leaders) for n in counts}  # (cell, leader)
        self._alone = {n: self._without_arrivals(n) for n in counts}

    def opening(self) -> Iterator[Array]:
        """The node masses after a new system's interval, for each count of defects."""
        initial, first = self._problem.initial, np.array([self._problem.policy.first_interval])
        grown = np.ones(self._basis.order)
        for _ in range(initial):  # (shape, level of each initial defect)
            grown = np.einsum("s...,sx->s...x", grown, self._newborn)
        for present in range(max(initial, 1), self._cap + 1):
            mix = self._arrivals(initial, present - initial, first)[0]
            yield np.tensordot(grown, mix, (0, 0)) if initial else mix[0]

    def stay(self, n: int, cell: int, worth: Array) -> Stay:
        """For n defects with the largest in this cell, times each leader's ``worth``."""
        lead = worth[:, None] * self._alone[n][cell]
        if n == 1:
            return Stay(lead, np.zeros(0))
        mix = self._interpolation(self._chain.rates(n) * self.intervals[n][cell])
        return Stay(lead, np.tensordot(mix, self._others[:, : (cell + 1) * self._mesh.order], 1))

    def spread(self, n: int, cell: int, faces: list[Array], worth: Array) -> Iterator[Array]:
        """The node masses after the intervals in which defects arrive, for each count."""
        if n == self._cap:
            return
        old = worth[:, None, None] * self._leaders[cell]  # (leader, shape, level)
        if n == 1:
            old = old * faces[0][:, None, None]
        else:  # the result has three defects, and is made symmetric anyway
            other = np.tensordot(faces[0] + faces[1], self._others[:, : faces[0].shape[1]], (1, 1))
            old = old[..., None] * other[:, :, None, :]
        for born in range(1, self._cap - n + 1):
            mix = self._arrivals(n, born, self.intervals[n][cell])
            yield np.tensordot(old, mix, ((0, 1), (0, 1)))

    def _without_arrivals(self, n: int) -> Array:
        """Where each leader goes if no defect arrives, times that chance: (cell, leader, node)."""
        intervals, leaders = self.intervals[n].ravel(), self._mesh.leaders
        ways = arrival_rule(self._chain, n, 0, intervals, self._basis, self._top, whole=False)
        masses = self._mesh.growth(ways.old_shapes[None], leaders.ravel())[0]
        return np.asarray(ways.weights[:, None] * masses).reshape(*leaders.shape, -1)

    def _tabulated(self, starts: Array) -> Array:
        return self._mesh.growth(self._top * self._basis.nodes[:, None], starts)

    @cached_property
    def _newborn(self) -> Array:
        """(shape, node)"""
        return self._tabulated(np.zeros(1))[:, 0]

    @cached_property
    def _others(self) -> Array:
        """(shape, node, node)"""
        return self._tabulated(self._mesh.nodes)

    @cached_property
    def _leaders(self) -> Array:
        """(cell, leader, shape, node)"""
        leaders = self._mesh.leaders
        masses = self._tabulated(leaders.ravel()).swapaxes(0, 1)
        return masses.reshape(*leaders.shape, *masses.shape[1:])

    def _interpolation(self, shapes: Array) -> Array:
        """Weights on the tabulated shapes; all 0 where no defect would stay below M."""
        b, x = self._basis, shapes / self._top
        return np.asarray(b.at(np.minimum(x, 1.0)) @ b.to_coefficients.T * (x <= 1)[..., None])

    def _arrivals(self, n: int, born: int, intervals: Array) -> Array:
        """The chance that ``born`` defects join n, by the shape that the old ones gain and by the
        levels of the new ones: shape (interval, shape, level, ...)."""
        intervals, copies = np.unique(intervals, return_inverse=True)
        ways = arrival_rule(self._chain, n, born, intervals, self._basis, self._top, whole=False)
        mix = ways.weights[..., None] * (self._interpolation(ways.old_shapes) if n else 1.0)
        for done, shapes in enumerate(reversed(ways.new_shapes)):
            levels = self._interpolation(shapes) @ self._newborn
            inner = mix.shape[born - done + 1 :]
            flat = mix.reshape(*levels.shape[:-1], -1)
            mix = (flat.swapaxes(-1, -2) @ levels).reshape(*levels.shape[:-2], *inner, -1)
        return np.asarray(mix[copies])
