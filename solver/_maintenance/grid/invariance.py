"""The invariance equation solved on a mesh, for a constant intensity and at most three defects.

The unknowns are the expected visits in one cycle, a tensor of node masses for each number of
defects; divided by their total they are the stationary law. Counts and levels never fall, so the
equation is solved count by count, and within a count cell by cell of the largest level.

Given the arrival times, defects grow independently. Every transition is therefore a sum of products
of one-dimensional growth matrices, which are tabulated at some shapes and interpolated.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.grid.level_mesh import LevelMesh
from nhppgp._maintenance.ledger import Ledger
from nhppgp._survival import Weights
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._special import gamma_p
from nhppgp.quadrature._types import Array

MAX_DEFECTS = 3
_MAX_NODES = {1: 2000, 2: 600, 3: 170}
_MAX_SHAPES = 110


def supports(problem: Problem) -> bool:
    return problem.swept and problem.steady and problem.most_defects <= MAX_DEFECTS


class Grid:
    """The visits on one mesh."""

    bias = 1e-9

    def __init__(self, problem: Problem, order: int, splits: int = 1) -> None:
        if problem.discount:
            raise ValueError("method 'grid' does not take a discount_rate")
        self._problem, self._cap = problem, int(problem.most_defects)
        # The chain of a system without defects, so that arrivals count the defects present.
        self._chain = chain = replace(problem.chain, gaps=(), defect_ages=(), room=self._cap)
        longest = problem.policy.first_interval
        self._rate = float(chain.expected(1.0))
        self.mesh = mesh = LevelMesh(problem, order, splits)
        self._top = min(problem.fatal_shape, chain.rate_range(1, self._cap)[1] * longest)
        # Near level 0 growth varies with the shape like (cell width)^a.
        steepness = self._top * (1 - math.log(min(mesh.edges[1], 1.0))) + min(
            self._rate * longest, 60
        )
        self._shapes = basis(8 + order + math.ceil(2.5 * math.sqrt(steepness)))
        if len(mesh.nodes) > _MAX_NODES[self._cap] or self._shapes.order > _MAX_SHAPES:
            raise ConvergenceError("the grid has reached its size limit; use method='qmc'")

        shapes = self._top * self._shapes.nodes
        self._newborn = mesh.growth(shapes, np.zeros(1))[:, 0]  # (shape, node)
        others = mesh.nodes if self._cap > 1 else np.zeros(0)  # the levels below the largest
        self._grow = mesh.growth(shapes, others)  # (shape, node, node)
        leaders = mesh.growth(shapes, mesh.leaders.ravel())
        self._lead = leaders.reshape(len(shapes), *mesh.leaders.shape, -1)
        self._visits = [np.zeros((len(mesh.nodes),) * n) for n in range(self._cap + 1)]
        self.size = self._visits[-1].size
        inspections, length, failures, downtime = self._solve()
        self.ledger = Ledger.of([[inspections, length, 1 - failures, failures, downtime]] * 2)
        floor = 1e-10 * inspections * np.array([0, 0, 1, 1, longest])
        self.doubt = Ledger.of(1e-9 * np.abs(self.ledger) + floor)

    def counts(self) -> Array:
        return np.array([visits.sum() for visits in self._visits[1:]])

    def boxes(self, edges: Sequence[Array]) -> Array:
        if len(edges) > self._cap:
            return np.zeros([len(each) - 1 for each in edges])
        masses = self._visits[len(edges)]
        for each in edges:
            masses = np.tensordot(masses, np.diff(self.mesh.below(each), axis=0), (0, 1))
        return masses

    def largest_below(self, levels: Array) -> Array:
        shares = self.mesh.below(levels)
        return np.asarray(
            np.sum([_contract(visits[None], shares)[0] for visits in self._visits[1:]], axis=0)
        )

    def _solve(self) -> Array:
        problem, mesh = self._problem, self.mesh
        longest = problem.policy.first_interval
        totals = np.delete(problem.opening.ledger.plain, 2)
        self._open()

        steepness = self._cap * special.exp1(problem.chain.barrier - mesh.leaders.max())
        # Their mesh shrinks as the order rises, so comparing orders measures their error too.
        counts = range(max(problem.initial, 1), self._cap + 1)
        weights = Weights(self._chain, counts, longest, steepness, 4 / mesh.order)
        tables = weights.solve()[1]
        survive = gamma_p(weights.shapes[:, None], problem.chain.barrier - mesh.nodes)
        for n, cell in itertools.product(counts, range(mesh.cells)):
            intervals = problem.intervals(n, mesh.leaders[cell])
            faces = self._settle(n, cell, intervals)
            self._spread(n, cell, intervals, faces)

            others = sum(faces[1:], faces[0])
            mass = others.reshape(len(intervals), -1).sum(axis=1)
            alive = gamma_p(weights.shapes, problem.chain.barrier - mesh.leaders[cell][:, None])
            alive *= _contract(others, survive[:, : others.shape[-1]])
            curves = np.tensordot(alive, tables[counts.index(n)], 1)
            sf, uptime = (
                np.vdot(curves, weights.in_time(intervals, integrated=x)) for x in (False, True)
            )
            totals += mass.sum(), mass @ intervals, mass.sum() - sf, mass @ intervals - uptime
        return totals

    def _open(self) -> None:
        """Add the visits that follow an interval which starts from a new system."""
        initial, first = self._problem.initial, np.array([self._problem.policy.first_interval])
        grown = np.full(len(self._newborn), self._problem.new_visits)
        for _ in range(initial):  # (shape, level of each initial defect)
            grown = np.einsum("s...,sx->s...x", grown, self._newborn)
        for present in range(max(initial, 1), self._cap + 1):
            mix = self._arrivals(initial, present - initial, first)[0]
            self._add(np.tensordot(grown, mix, (0, 0)) if initial else grown[0] * mix.sum(axis=0))

    def _settle(self, n: int, cell: int, intervals: Array) -> list[Array]:
        """All visits whose largest level is in this cell, those that stay in it included."""
        mesh, size = self.mesh, (cell + 1) * self.mesh.order
        lead = np.einsum("qs,sqy->qy", self._arrivals(n, 0, intervals), self._lead[:, cell])
        mix = self._interpolation(self._chain.rates(n) * intervals)
        grow = np.tensordot(mix, self._grow[:, :size], 1)

        fresh = total = list(self._faces(self._visits[n][(slice(size),) * n], cell))
        for _ in range(5000):
            if max(np.abs(face).sum() for face in fresh) <= 1e-11 * self._problem.new_visits:
                self._visits[n] += _moved(total, lead, grow)
                return total
            fresh = list(self._faces(_moved(fresh, lead[:, :size], grow[..., :size]), cell))
            total = [old + new for old, new in zip(total, fresh, strict=True)]
        raise ConvergenceError(
            f"too many inspections find the same level, near {mesh.edges[cell]:g}"
        )

    def _faces(self, masses: Array, cell: int) -> Iterator[Array]:
        """For each defect, the other levels' masses when it is the largest, at each leader.

        Three defects are held symmetrically, so one face stands for all.
        """
        mesh, n = self.mesh, masses.ndim
        own = slice(cell * mesh.order, None)
        for axis in range(2 if n == 2 else 1):
            face = np.tensordot(mesh.to_leaders, np.moveaxis(masses, axis, 0)[own], 1)
            for _ in range(n - 1):
                face[..., own] = np.einsum("qij,q...j->q...i", mesh.cut, face[..., own])
                face = np.moveaxis(face, -1, 1)
            yield 3 * face if n == 3 else face

    def _spread(self, n: int, cell: int, intervals: Array, faces: list[Array]) -> None:
        """Add the transitions in which defects arrive."""
        for born in range(1, self._cap - n + 1):
            mix = self._arrivals(n, born, intervals)  # (leader, shape, new levels...)
            old = self._lead[:, cell].transpose(1, 0, 2)  # (leader, shape, level)
            if n == 1:
                old = old * faces[0][:, None, None]
            else:  # the result has three defects, and is made symmetric anyway
                other = np.tensordot(
                    faces[0] + faces[1], self._grow[:, : faces[0].shape[1]], (1, 1)
                )
                old = old[..., None] * other[:, :, None, :]
            self._add(np.tensordot(old, mix, ((0, 1), (0, 1))))

    def _add(self, masses: Array) -> None:
        if masses.ndim == 3:
            masses = sum(map(masses.transpose, itertools.permutations(range(3)))) / np.array(6.0)
        self._visits[masses.ndim] += masses

    def _interpolation(self, shapes: Array) -> Array:
        """Weights on the tabulated shapes; all 0 where no defect would stay below M."""
        b, x = self._shapes, shapes / self._top
        return np.asarray(
            b.at(np.minimum(x, 1.0)) @ b.to_coefficients.T * (x <= 1 + 1e-12)[..., None]
        )

    def _arrivals(self, n: int, born: int, intervals: Array) -> Array:
        """The chance that ``born`` defects join n, by the shape that the old ones gain and by the
        levels of the new ones: shape (interval, shape, level, ...). Integrates over the arrival
        times, from the last to the first."""
        b, rate, rates = self._shapes, self._rate, self._chain.rates
        left, shape, density = intervals, np.zeros_like(intervals), np.ones_like(intervals)
        new = []
        for present in range(n + born, n, -1):
            speed = float(rates(present))
            most = np.minimum(left, np.maximum(self._top - shape, 0.0) / speed)[..., None]
            # At the cap, the last defect arrives within a few mean waits of the start.
            least = np.clip(left[..., None] - 60 / rate, 0, most) * (present == self._cap)
            gap = least + (most - least) * b.nodes
            density = density[..., None] * rate * (most - least) * b.weights
            left, shape = left[..., None] - gap, shape[..., None] + speed * gap
            if present == self._cap:
                density = density * np.exp(-rate * left)
            new.append(self._interpolation(shape) @ self._newborn)
        if n + born < self._cap:
            density = (density.T * np.exp(-rate * intervals)).T
        mix = density[..., None] * (self._interpolation(shape + rates(n) * left) if n else 1.0)
        for done, levels in enumerate(reversed(new)):
            inner = mix.shape[born - done + 1 :]
            flat = mix.reshape(*levels.shape[:-1], -1)
            mix = (flat.swapaxes(-1, -2) @ levels).reshape(*levels.shape[:-2], *inner, -1)
        return np.asarray(mix)


def _moved(faces: list[Array], lead: Array, grow: Array) -> Array:
    """Node masses after one interval without arrivals."""
    if faces[0].ndim == 1:
        return faces[0] @ lead
    if faces[0].ndim == 2:
        first, second = (lead.T @ np.einsum("qx,qxy->qy", face, grow) for face in faces)
        return np.asarray(first + second.T)
    moved = np.tensordot(lead, grow.swapaxes(1, 2) @ faces[0] @ grow, (0, 0))
    return np.asarray(np.asarray(moved + moved.transpose(1, 0, 2) + moved.transpose(2, 1, 0)) / 3)


def _contract(masses: Array, values: Array) -> Array:
    """Σ masses[q, x, y, ...] values[k, x] values[k, y] ..., of shape (q, k)."""
    if masses.ndim == 1:
        return masses[:, None]
    result = masses @ values.T
    while result.ndim > 2:
        result = np.einsum("...xk,kx->...k", result, values)
    return result
