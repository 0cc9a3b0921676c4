"""Adjoint weights: one solve that serves every vector of levels.

Survival is linear in the starting function g(a) = ∏ P(a, β (z - x_i)). With m defects present,
sf(t) = ∫ ψ_m(t, a) g(a) da, where ψ solves the adjoint of the sweep's chain, in a time τ that runs
backward from t:

    ∂ψ_m/∂τ + r_m ∂ψ_m/∂a = -λ ψ_m + λ F(a) ψ_{m+1},        ψ_m(0, a) = δ(a).

At a constant intensity the equations are the same for every t, so one solve gives all times.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from nhppgp._survival.adjoint.cells import Cells
from nhppgp._survival.adjoint.changing import changing_tables
from nhppgp._survival.adjoint.mesh import FINE, Edges, Mesh, common_times
from nhppgp._survival.chain import Chain
from nhppgp.quadrature._legendre import basis, composite
from nhppgp.quadrature._transport import Links
from nhppgp.quadrature._types import Array

_COST_POWER = 2.5  # the time of a Sylvester equation goes as this power of its order


class Weights:
    """Weights on ``shapes`` for each count of defects, as piecewise polynomials in time.

    The arguments are those of a ``Mesh``.
    """

    def __init__(
        self,
        chain: Chain,
        counts: Sequence[int],
        horizon: float,
        steepness: float,
        widest: float = 0.0,
    ):
        mesh = Mesh(chain, counts, horizon, steepness, widest=widest)
        self._place(mesh, Edges(common_times([mesh]), mesh.cells))

    @classmethod
    def on(cls, mesh: Mesh, edges: Edges) -> "Weights":
        """Weights with edges that other solves have too."""
        weights = cls.__new__(cls)
        cls._place(weights, mesh, edges)
        return weights

    def _place(self, mesh: Mesh, edges: Edges) -> None:
        self._mesh, (self.times, self._cells) = mesh, edges
        self._orders = mesh.precision.steady if mesh.steady else mesh.precision.changing
        self.basis = basis(max(mesh.precision.steady))
        self.shapes: Array = composite(self._cells, self.basis.order)[0].ravel()

    @property
    def work(self) -> float:
        """The cost of ``solve``, in Sylvester equations of the highest order."""
        mesh, panels = self._mesh, len(self.times) - 1
        crossings = panels
        if not mesh.steady:  # each node on its own, but few in both orders, and with fewer counts
            crossings = self.basis.order * sum(len(mesh.strides(t)) for t in self.times[:-1]) // 3
        size = sum((order / max(FINE.steady)) ** _COST_POWER for order in self._orders)
        return float(crossings * len(self._cells) * len(mesh.present(mesh.horizon)) * size)

    def solve(self, *, compiled: bool = False) -> tuple[Array, Array]:
        """The weights in two orders, the better one last: shape (count, shape, panel, degree)."""
        rough, fine = (
            Cells(self._mesh, self._cells, basis(x), self.basis, compiled) for x in self._orders
        )
        if self._mesh.steady:
            return self._steady_table(rough), self._steady_table(fine)
        return changing_tables(rough, fine, self.times, self.basis)

    def in_time(self, t: Array, *, integrated: bool = False) -> Array:
        """What turns (panel, degree) coefficients into the value at t, or the integral up to it."""
        widths = np.diff(self.times)
        x = np.clip((t[..., None] - self.times[:-1]) / widths, 0.0, 1.0)
        if integrated:
            return widths[:, None] * self.basis.integral_to(x)
        panel = np.clip(np.searchsorted(self.times, t) - 1, 0, len(widths) - 1)
        return np.asarray(
            self.basis.at(x) * (np.arange(len(widths)) == panel[..., None])[..., None]
        )

    def _steady_table(self, cells: Cells) -> Array:
        mesh, chain = self._mesh, self._mesh.chain
        table = np.zeros(
            (len(mesh.counts), len(self.shapes), len(self.times) - 1, self.basis.order)
        )
        state = cells.point_mass(len(mesh.present(mesh.horizon)))
        for panel, (begin, end) in enumerate(itertools.pairwise(self.times)):
            present, gain = mesh.present(mesh.horizon - begin), float(chain.expected(end - begin))
            dampings = np.where(present == chain.room, 0.0, gain)
            links = Links.steady(cells.basis, dampings, np.full(len(present), gain))
            state = state[:, -len(present) :]
            table[:, :, panel, : cells.basis.order] = cells.trace(
                state, present, links, end - begin
            )
        return table
