"""The adjoint equations on one panel of time, cell after cell."""

import numpy as np

from nhppgp._survival.adjoint.mesh import Mesh
from nhppgp.quadrature._legendre import Basis, composite
from nhppgp.quadrature._special import gamma_p, gamma_q
from nhppgp.quadrature._transport import Factors, Links, solve_chain
from nhppgp.quadrature._types import Array, Integers


class Cells:
    """A mesh's cells in one basis. A state is ψ, of shape (cell, equation, member, degree).

    Equations are in falling order of their counts, since each is fed by the next higher one.
    Weights are given at the nodes of the basis ``held``.
    """

    def __init__(self, mesh: Mesh, edges: Array, basis: Basis, held: Basis, compiled: bool) -> None:
        self.mesh, self.basis, self._compiled = mesh, basis, compiled
        self._widths = np.diff(edges)
        shapes, _ = composite(edges, basis.order)
        self._kept, self._lost = (f(shapes, mesh.chain.barrier) for f in (gamma_p, gamma_q))
        self._to_weights = basis.at(held.nodes) * held.weights[:, None]

    def point_mass(self, equations: int) -> Array:
        """The state ψ = δ(a), with one member."""
        state = np.zeros((len(self._widths), equations, 1, self.basis.order))
        state[0] = self.basis.left / self._widths[0]
        return state

    def advance(self, state: Array, present: Integers, links: Links, span: float) -> None:
        """Move the state through a panel, in place."""
        self._solve(state, present, links, span, self.basis.right[None])

    def trace(self, state: Array, present: Integers, links: Links, span: float) -> Array:
        """Advance one member, and give its weights on the way: (count, shape, degree in time)."""
        probes = np.vstack([self.basis.right, self._to_weights])
        probed = self._solve(state, present, links, span, probes)[:, :, 0, 1:]
        return self._by_count(probed, present)

    def weights(self, state: Array, present: Integers) -> Array:
        """The weights of a state: (count, shape, member)."""
        return self._by_count(self._to_weights @ state.swapaxes(2, 3), present)

    def _by_count(self, by_cell: Array, present: Integers) -> Array:
        wanted = by_cell[:, present[0] - np.array(self.mesh.counts)]
        scaled = self._widths[:, None, None] * wanted.swapaxes(0, 1)
        return np.asarray(scaled.reshape(len(scaled), -1, scaled.shape[-1]))

    def _solve(
        self, state: Array, present: Integers, links: Links, span: float, probes: Array
    ) -> Array:
        """The first probe must give the outflow of a cell, which is the inflow of the next."""
        cells, equations, members, order = state.shape
        travel = np.minimum(self.mesh.chain.rates(present) * span, 1e100)
        probed = np.zeros((cells, equations, members, len(probes), order))
        inflow: Array = np.zeros(state.shape[1:])
        kept, lost = (np.repeat(f[:, None], members, axis=1) for f in (self._kept, self._lost))
        for cell, width in enumerate(self._widths):
            flux = np.abs(inflow).max(axis=(1, 2)) @ travel
            if (
                flux < self.mesh.precision.negligible and not state[cell:].any()
            ):  # nothing has come this far yet
                break
            factors = Factors(kept[cell], lost[cell])
            psi = solve_chain(
                self.basis,
                links,
                travel / width,
                factors,
                state[cell],
                inflow,
                probes,
                compiled=self._compiled,
            )
            state[cell], probed[cell], inflow = psi.end, psi.probed, psi.probed[:, :, 0]
        return probed
