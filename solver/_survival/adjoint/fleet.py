"""The survival curves of many systems at once, at a constant intensity."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from nhppgp._survival.adjoint.weights import Weights
from nhppgp._survival.chain import Chain
from nhppgp.quadrature._legendre import tail
from nhppgp.quadrature._special import gamma_p
from nhppgp.quadrature._types import Array, Integers

_CHUNK = 2_000_000  # numbers held for one batch of systems


@dataclass(frozen=True)
class Curves:
    """sf for some of the systems, as coefficients of shape (system, panel, degree)."""

    systems: Integers
    weights: Weights
    coefficients: Array
    errors: Array  # (system, panel)

    def at(self, t: Array) -> tuple[Array, Array]:
        """sf and its error, at one time for each system."""
        edges = self.weights.times
        panel = np.clip(np.searchsorted(edges, t) - 1, 0, len(edges) - 2)
        x = (t - edges[panel]) / np.diff(edges)[panel]
        return self._within(panel, x), self.errors[np.arange(len(t)), panel]

    def integral(self, t: Array) -> Array:
        """∫ sf from 0 to one time for each system."""
        return np.asarray(
            (self.coefficients * self.weights.in_time(t, integrated=True)).sum(axis=(1, 2))
        )

    def crossing(self, level: float) -> tuple[Array, Array]:
        """When sf falls to ``level``, and sf's error then; both inf if it stays above for now."""
        below = self.coefficients @ self.weights.basis.right <= level
        panel, edges = np.argmax(below, axis=1), self.weights.times
        x, step = np.full(len(panel), 0.5), 0.25
        for _ in range(50):
            x, step = x + np.where(self._within(panel, x) > level, step, -step), step / 2
        found = np.array(
            [edges[panel] + x * np.diff(edges)[panel], self.errors[np.arange(len(x)), panel]]
        )
        time, error = np.where(below.any(axis=1), found, math.inf)
        return time, error

    def _within(self, panel: Integers, x: Array) -> Array:
        series = self.coefficients[np.arange(len(x)), panel] * self.weights.basis.right
        return np.asarray(legendre.legval(2 * x - 1, series.T, tensor=False))


class Fleet:
    """Systems of one model. ``gaps`` holds β (z - x) of their defects, system after system."""

    def __init__(
        self, chain: Chain, counts: Integers, gaps: Array, horizon: float, scale: float = 1.0
    ) -> None:
        self._counts, self._gaps = counts, gaps
        self._starts = np.cumsum(counts) - counts
        owners = np.repeat(np.arange(len(counts)), counts)
        steepness = np.bincount(owners, special.exp1(gaps), minlength=1).max()
        distinct, widest = np.unique(counts).tolist(), float(gaps.max(initial=0.0))
        self.weights = Weights(chain, distinct, horizon, float(steepness), scale, widest)

    def curves(self) -> Iterator[Curves]:
        """The curves in batches, so that memory does not grow with the fleet."""
        b, shapes = self.weights.basis, self.weights.shapes
        for count, low, high in zip(np.unique(self._counts), *self.weights.solve(), strict=True):
            members = np.flatnonzero(self._counts == count)
            held = len(members) * max(len(shapes), high[0].size)
            for systems in np.array_split(members, math.ceil(held / _CHUNK)):
                start = np.ones((len(systems), len(shapes)))
                gaps = np.sort(self._gaps[self._starts[systems, None] + np.arange(count)], axis=1)
                for gap in gaps.T:  # the nearest first, which rules out most shapes
                    row, column = np.nonzero(start > 1e-20)
                    start[row, column] *= gamma_p(shapes[column], gap[row])
                rough, fine = (np.tensordot(start, table, 1) for table in (low, high))
                gap = np.abs((fine - rough) @ b.at(np.linspace(0, 1, 25)).T).max(axis=2)
                yield Curves(systems, self.weights, fine, 2.5 * gap + 5 * tail(fine) + 1e-12)
