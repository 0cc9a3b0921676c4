"""The invariance equation solved on a mesh, for a constant intensity and at most three defects.

The unknowns are the expected visits in one cycle, a tensor of node masses for each number of
defects; divided by their total they are the stationary law. Counts and levels never fall, so the
equation is solved count by count, and within a count cell by cell of the largest level.

With a discount it is solved a second time, with exp(-δ interval) beside every transition.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.grid.level_mesh import LevelMesh
from nhppgp._maintenance.grid.risks import LEAST_RISK, Risks
from nhppgp._maintenance.grid.transitions import Stay, Transitions
from nhppgp._maintenance.ledger import Ledger, Totals, discounted_span
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._special import gamma_q
from nhppgp.quadrature._types import Array

MAX_DEFECTS = 3
_MAX_NODES = {1: 2000, 2: 600, 3: 170}
_SETTLED = 1e-13  # of a cell's visits: a round that adds less is the last
_MOST_ROUNDS = 20_000
_UNSEEN = 1e-10  # of each total: rounding, and the rounds and shapes that all orders leave out


def supports(problem: Problem) -> bool:
    return problem.swept and problem.steady and problem.most_defects <= MAX_DEFECTS


class Opening:
    """The cycle of a policy that replaces at any defect: only new systems are ever visited."""

    bias = 0.0

    def __init__(self, problem: Problem) -> None:
        nothing = Totals(0, 0, 0, 0, 0)
        self.ledger, self.doubt = _accounts(problem, Ledger(nothing, nothing))

    def counts(self) -> Array:
        return np.zeros(0)

    def boxes(self, edges: Sequence[Array]) -> Array:
        return np.zeros([len(each) - 1 for each in edges])

    def largest_below(self, levels: Array) -> Array:
        return np.zeros(len(levels))


class Grid:
    """The visits on one mesh."""

    bias = _UNSEEN

    def __init__(self, problem: Problem, order: int, splits: int = 1) -> None:
        self._problem, cap = problem, int(problem.most_defects)
        self.mesh = mesh = LevelMesh(problem, order, splits)
        if len(mesh.nodes) > _MAX_NODES[cap]:
            raise ConvergenceError("the grid has reached its size limit; use method='qmc'")
        self.size = len(mesh.nodes) ** cap

        # The chain of a system without defects, so that arrivals count the defects present.
        chain = replace(problem.chain, gaps=(), defect_ages=(), room=cap)
        self._counts = counts = range(max(problem.initial, 1), cap + 1)
        self._transitions = Transitions(problem, chain, counts, mesh)
        nearest, longest = chain.barrier - mesh.leaders.max(), problem.policy.first_interval
        self._risks = risks = Risks(chain, counts, longest, nearest, problem.discount, order)
        others = mesh.nodes if cap > 1 else np.zeros(0)  # the levels below the largest
        self._leader_fails = gamma_q(risks.shapes, chain.barrier - mesh.leaders[..., None])
        self._other_fails = gamma_q(risks.shapes[:, None], chain.barrier - others)

        opened, (plain, discounted) = list(self._transitions.opening()), problem.opening.ledger
        self._visits, later = self._solve([plain.inspections * x for x in opened], 0.0)
        worth = later
        if problem.discount:
            _, worth = self._solve([discounted.inspections * x for x in opened], problem.discount)
        self.ledger, self.doubt = _accounts(problem, Ledger(later, worth))

    def counts(self) -> Array:
        return np.array([visits.sum() for visits in self._visits[1:]])

    def boxes(self, edges: Sequence[Array]) -> Array:
        if len(edges) >= len(self._visits):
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

    def _solve(self, opened: list[Array], discount: float) -> tuple[list[Array], Totals]:
        """The visits that follow from these first ones, and the totals of their intervals."""
        mesh, transitions = self.mesh, self._transitions
        visits: list[Array] = [np.zeros((len(mesh.nodes),) * n) for n in range(self._counts.stop)]
        for masses in opened:
            _add(visits, masses)

        totals = np.zeros(len(Totals._fields))
        for n, intervals in transitions.intervals.items():
            worth, masses = np.exp(-discount * intervals), np.zeros_like(intervals)
            failing = np.zeros_like(self._leader_fails)
            for cell in range(mesh.cells):
                stay = transitions.stay(n, cell, worth[cell])
                faces = self._settle(visits[n], cell, stay)
                visits[n] += stay.of(faces)
                for joined in transitions.spread(n, cell, faces, worth[cell]):
                    _add(visits, joined)
                masses[cell], failing[cell] = self._failing(cell, sum(faces[1:], faces[0]))

            flat = intervals.ravel(), masses.ravel(), failing.reshape(masses.size, -1)
            length = np.vdot(masses, discounted_span(intervals, discount))
            totals += np.r_[
                np.vdot(masses, worth), length, 0, self._risks.totals(n, *flat, discount)
            ]
        return visits, Totals(*totals.tolist())

    def _settle(self, masses: Array, cell: int, stay: Stay) -> list[Array]:
        """All visits whose largest level is in this cell, those that stay in it included."""
        size = (cell + 1) * self.mesh.order
        stay = stay.within(size)
        fresh = total = self._faces(masses[(slice(size),) * masses.ndim], cell)
        # A cell that is seldom reached can hold all the risk, so it is judged by its own visits.
        enough = _SETTLED * _size(fresh)
        for _ in range(_MOST_ROUNDS):
            if _size(fresh) <= enough:
                return total
            fresh = self._faces(stay.of(fresh), cell)
            total = [old + new for old, new in zip(total, fresh, strict=True)]
        raise ConvergenceError("too many inspections find the same level; raise min_interval")

    def _faces(self, masses: Array, cell: int) -> list[Array]:
        """For each defect, the other levels' masses when it is the largest, at each leader.

        Three defects are held symmetrically, so one face stands for all.
        """
        mesh, n = self.mesh, masses.ndim
        own, faces = slice(cell * mesh.order, None), []
        for held in [masses, masses.T] if n == 2 else [masses]:
            face = (mesh.to_leaders @ held[own].reshape(mesh.order, -1)).reshape(
                -1, *held.shape[1:]
            )
            if n == 2:
                face[:, own] = (mesh.cut @ face[:, own, None])[..., 0]
            if n == 3:
                face[:, own] = mesh.cut @ face[:, own]
                face[..., own] = face[..., own] @ mesh.cut.swapaxes(1, 2)
                face *= 3
            faces.append(face)
        return faces

    def _failing(self, cell: int, others: Array) -> tuple[Array, Array]:
        """Each leader's mass, and that times the chance that a defect fails under each shape."""
        masses, leader = others.reshape(len(others), -1).sum(axis=1), self._leader_fails[cell]
        fails = self._other_fails[:, : others.shape[-1]]
        some_other: Array | float = 0.0
        if others.ndim == 2:
            some_other = others @ fails.T
        if others.ndim == 3:
            either = (others.sum(axis=1) + others.sum(axis=2)) @ fails.T
            some_other = either - _contract(others, fails)
        return masses, masses[:, None] * leader + (1 - leader) * some_other


def _accounts(problem: Problem, later: Ledger) -> tuple[Ledger, Ledger]:
    """The cycle's ledger and its doubt, from the totals of the intervals after the opening ones.

    A system with a defect is replaced in the end. On the way there, the discount takes δ times the
    discounted length off its worth.
    """
    first, (opening, opening_doubt) = problem.policy.first_interval, problem.opening
    with_defect = 1.0 if problem.initial else -math.expm1(-float(problem.chain.expected(first)))
    ledger, doubt = [], []
    for discount, new, new_doubt, rest in zip(
        (0.0, problem.discount), opening, opening_doubt, later, strict=True
    ):
        unresolved = LEAST_RISK * np.array([0, 0, 0, rest.inspections, rest.length])
        totals = Totals(*np.add(new, rest))
        errors = Totals(*(new_doubt + _UNSEEN * np.abs(rest) + unresolved))
        found, spent = with_defect * new.inspections if discount else 1.0, discount * rest.length
        preventive_error = with_defect * new_doubt.inspections + _UNSEEN * spent + errors.failures
        ledger.append(totals._replace(preventive=found - spent - totals.failures))
        doubt.append(errors._replace(preventive=preventive_error))
    return Ledger.of(ledger), Ledger.of(doubt)


def _size(faces: list[Array]) -> float:
    return float(sum(np.abs(face).sum() for face in faces))


def _add(visits: list[Array], masses: Array) -> None:
    if masses.ndim == 3:
        masses = sum(map(masses.transpose, itertools.permutations(range(3)))) / np.array(6.0)
    visits[masses.ndim] += masses


def _contract(masses: Array, values: Array) -> Array:
    """Σ masses[q, x, y, ...] values[k, x] values[k, y] ..., of shape (q, k)."""
    result = masses @ values.T
    while result.ndim > 2:
        result = np.einsum("...xk,kx->...k", result, values)
    return result
