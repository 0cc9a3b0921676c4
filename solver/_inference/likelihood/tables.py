"""Many densities in one variable at once: where they lie, and how to draw from them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp.quadrature._types import Array, Integers

_REACH = 3.3  # of s; sinh(s) then spans 27 standard deviations on each side
_LARGEST = 600.0  # logit whose share is still a normal number
_FLOOR = 40.0  # how far a tabulated log density may fall, so that no weight is infinite


class Bulk(NamedTuple):
    """The mean and the standard deviation of each density, as columns."""

    centre: Array
    spread: Array

    @classmethod
    def wide(cls, size: int) -> "Bulk":
        """A first guess for the logit of a share."""
        return cls(np.zeros((size, 1)), np.full((size, 1), 1.5))

    @classmethod
    def of(cls, nodes: Array, steps: Array, log_masses: Array) -> "Bulk":
        """From masses at nodes. A peak between two nodes gets the spread of that step."""
        masses = special.softmax(np.nan_to_num(log_masses, nan=-1e300, neginf=-1e300), axis=1)
        centre = (masses * nodes).sum(axis=1, keepdims=True)
        variance = (masses * ((nodes - centre) ** 2 + steps**2 / 12)).sum(axis=1, keepdims=True)
        return cls(centre, np.sqrt(variance))

    def near(self, other: "Bulk") -> bool:
        """Whether nodes for the one would serve the other."""
        moved = np.abs(self.centre - other.centre) + 2 * np.abs(self.spread - other.spread)
        return bool((moved <= other.spread).all())

    def nodes(self, count: int, further: float = 0.0) -> tuple[Array, Array]:
        """The nodes and weights of a trapezoidal rule in s, with z = centre + 2 spread sinh(s)."""
        s, step = np.linspace(-_REACH - further, _REACH + further, count, retstep=True)
        z = np.clip(self.centre + 2 * self.spread * np.sinh(s), -_LARGEST, _LARGEST)
        return z, 2 * self.spread * np.cosh(s) * step


class Tables:
    """Densities that are log-linear between nodes. A row's components share its nodes."""

    def __init__(self, nodes: Array, logs: Array) -> None:
        """``nodes`` has the shape (row, node), and ``logs`` (row, component, node)."""
        self._nodes, self._logs = nodes, logs

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array, Array]:
        """By cell: the log density at its start, its climb, the mass, and the mass before."""
        logs = np.fmax(self._logs - self._logs.max(axis=2, keepdims=True), -_FLOOR)
        climbs = np.diff(logs)
        climbs[climbs == 0] = 1e-30
        masses = np.diff(self._nodes)[:, None] * np.exp(logs[..., :-1]) * np.expm1(climbs) / climbs
        total = masses.sum(axis=2, keepdims=True)
        masses /= total
        return logs[..., :-1] - np.log(total), climbs, masses, masses.cumsum(axis=2) - masses

    def draw(self, component: Integers, u: Array) -> tuple[Array, Array]:
        """The ``u``-quantiles of these components, both of shape (row, point).

        Also gives every component's log density there: shape (row, point, component).
        """
        starts, climbs, masses, below = self._cells
        rows, components, cells = below.shape
        row = np.arange(rows)[:, None]
        table = row * components + component
        # One search serves every table, once each is moved to a range of its own.
        stacked = (2 * np.arange(rows * components)[:, None] + below.reshape(-1, cells)).ravel()
        found = np.maximum(np.searchsorted(stacked, 2 * table + u, "right") - 1, table * cells)
        share = np.clip((u - below.take(found)) / (masses.take(found) + 1e-300), 0, 1 - 1e-15)
        climb, cell = climbs.take(found), found - table * cells
        along = np.log1p(share * np.expm1(climb)) / climb
        z = self._nodes[row, cell] + np.diff(self._nodes)[row, cell] * along
        return z, starts[row, :, cell] + climbs[row, :, cell] * along[..., None]
