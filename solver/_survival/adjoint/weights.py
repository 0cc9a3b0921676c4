"""Adjoint weights: one solve that serves every vector of levels, at a constant intensity.

Survival is linear in the starting function g(a) = ∏ P(a, β (z - x_i)). With m defects present,
sf(t) = ∫ ψ_m(t, a) g(a) da, where ψ solves the adjoint of the sweep's chain:

    ∂ψ_m/∂t + r_m ∂ψ_m/∂a = -λ ψ_m + λ F(a) ψ_{m+1},        ψ_m(0, a) = δ(a).

ψ is singular, so no mesh can be adapted to it. But the Galerkin scheme is the exact transpose of
the forward one, and so is accurate on any mesh that resolves the smooth forward solutions.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from nhppgp._survival.chain import Chain
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._special import gamma_p, gamma_q, vanishing_shape
from nhppgp.quadrature._transport import Factors, Links, solve_chain
from nhppgp.quadrature._types import Array

_ORDERS = 20, 24
_NEGLIGIBLE = 1e-14


class Weights:
    """Weights on ``shapes`` for each of the ``counts``, as piecewise polynomials in time.

    ``chain`` describes a new system. ``steepness`` bounds -d log g / da at a = 0. ``scale``
    multiplies the widths of the mesh. ``widest`` bounds the gaps that exceed the barrier.
    """

    def __init__(
        self,
        chain: Chain,
        counts: Sequence[int],
        horizon: float,
        steepness: float,
        scale: float = 1.0,
        widest: float = 0.0,
    ):
        self._chain, self._counts, self._horizon = chain, list(counts), horizon
        self._scale = scale
        self._rate = float(chain.expected(1.0))
        crowd = max(counts) + chain.capped(self._rate * horizon)
        self._first = scale * 6 / (1 + steepness + crowd * special.exp1(chain.barrier))
        self._spacing = scale * 2.6 / (1 + math.log1p(crowd) / 3)
        self._top = vanishing_shape(max(chain.barrier, widest), _NEGLIGIBLE)
        self.basis = basis(_ORDERS[1])
        self.times = _edges(horizon, self._panel_width)
        self._cells = _edges(self._top, self._cell_width)
        nodes = self._cells[:-1, None] + np.diff(self._cells)[:, None] * self.basis.nodes
        self.shapes: Array = nodes.ravel()

    @property
    def work(self) -> int:
        """The number of Sylvester equations that ``solve`` takes."""
        return len(self.times) * len(self._cells) * (self._last_count(0.0) + 1)

    def solve(self) -> tuple[Array, Array]:
        """The weights in two orders, the better one last: shape (count, shape, panel, degree)."""
        low, high = map(self._solve, _ORDERS)
        return low, high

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

    def _last_count(self, t: float) -> int:
        """The most defects that matter with this much of the horizon used up."""
        _, more = self._chain.arrival_range(self._rate * (self._horizon - t), _NEGLIGIBLE)
        return int(self._chain.capped(max(self._counts) + more))

    def _cell_width(self, a: float) -> float:
        return min(
            self._first + 2 * a, self._spacing * (1.2 + math.sqrt(a)) * math.sqrt(1 + a / self._top)
        )

    def _panel_width(self, t: float) -> float:
        chain, expected = self._chain, self._rate * t
        _, more = chain.arrival_range(expected + 1e-3, 1e-6)
        fastest = chain.rate_range(min(self._counts), int(chain.capped(max(self._counts) + more)))[
            1
        ]
        speed = min(fastest, self._top / t) if t else fastest
        width = self._cell_width(speed * t) / speed
        if self._rate and (chain.room is None or expected < 2 * chain.room + 50):
            return min(width, self._scale * (5 + 3 * math.sqrt(expected)) / self._rate)
        return width

    def _solve(self, order: int) -> Array:
        chain, b, fine = self._chain, basis(order), self.basis
        widths, cells = np.diff(self._cells), len(self._cells) - 1
        probes = np.vstack([b.right, b.at(fine.nodes) * fine.weights[:, None]])
        table = np.zeros((len(self._counts), cells, fine.order, len(self.times) - 1, fine.order))
        state = np.zeros((cells, self._last_count(0.0) + 1 - min(self._counts), 1, order))
        state[0] = b.left / widths[0]
        for panel, (begin, end) in enumerate(itertools.pairwise(self.times)):
            present = np.arange(self._last_count(begin), min(self._counts) - 1, -1)
            state = state[:, -len(present) :]
            gain = self._rate * (end - begin)
            dampings = np.where(present == chain.room, 0.0, gain)
            links = Links.steady(b, dampings, np.full(len(present), gain))
            travel = np.minimum(chain.rates(present) * (end - begin), 1e100)
            inflow: Array = np.zeros((len(present), 1, order))
            for cell, width in enumerate(widths):
                a = self._cells[cell] + width * b.nodes[None]
                factors = Factors(gamma_p(a, chain.barrier), gamma_q(a, chain.barrier))
                psi = solve_chain(b, links, travel / width, factors, state[cell], inflow, probes)
                state[cell], inflow = psi.end, psi.probed[:, :, 0]
                wanted = psi.probed[present[0] - np.array(self._counts), 0, 1:]
                table[:, cell, :, panel, :order] = width * wanted
        return table.reshape(len(self._counts), cells * fine.order, -1, fine.order)


def _edges(stop: float, width: Callable[[float], float]) -> Array:
    """Points from 0 to ``stop``, each step as wide as allowed where it starts."""
    edges = [0.0]
    while edges[-1] < stop:
        edges.append(min(edges[-1] + width(edges[-1]), stop))
    return np.array(edges)
