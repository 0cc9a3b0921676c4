"""The survival curves of many systems of one model and one age."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from nhppgp._survival.adjoint.starts import starting_functions
from nhppgp._survival.adjoint.weights import Weights
from nhppgp._survival.chain import Chain
from nhppgp.quadrature._legendre import basis, composite, tail
from nhppgp.quadrature._transport import transformed
from nhppgp.quadrature._types import Array, Integers

_CHUNK = 2_000_000  # numbers held for one batch of systems
_GAP_MARGIN, _TAIL_MARGIN = 2.5, 5  # on the gap between two orders, and on the last coefficients
_ROUNDING = 1e-12
_PROBES = np.linspace(0, 1, 25)  # where in a panel the two orders are compared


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
        sf = (self.coefficients * self.weights.in_time(t)).sum(axis=(1, 2))
        return sf, self.errors[np.arange(len(t)), panel]

    def integral(self, t: Array, discount: float = 0.0) -> Array:
        """∫ exp(-δ u) sf(u) du from 0 to one time for each system."""
        b, edges, curves = self.weights.basis, self.weights.times, self.coefficients
        if discount:
            worth = np.exp(-discount * composite(edges, b.order)[0])
            curves = (curves @ b.to_values * worth) @ b.to_coefficients
        return np.asarray((curves * self.weights.in_time(t, integrated=True)).sum(axis=(1, 2)))


class Fleet:
    """Systems of one model. ``gaps`` holds β (z - x) of their defects, system after system."""

    def __init__(self, chain: Chain, counts: Integers, gaps: Array, horizon: float) -> None:
        self._counts, self._gaps = counts, gaps
        self._starts = np.cumsum(counts) - counts
        distinct, widest = np.unique(counts).tolist(), float(gaps.max(initial=0.0))
        self.weights = Weights(chain, distinct, horizon, steepest(counts, gaps), widest=widest)

    def curves(self) -> Iterator[Curves]:
        """The curves in batches, so that memory does not grow with the fleet."""
        shapes = self.weights.shapes
        for count, low, high in zip(np.unique(self._counts), *self.weights.solve(), strict=True):
            members = np.flatnonzero(self._counts == count)
            held = len(members) * max(len(shapes), high[0].size)
            for systems in np.array_split(members, math.ceil(held / _CHUNK)):
                gaps = self._gaps[self._starts[systems, None] + np.arange(count)].ravel()
                start = starting_functions(self._counts[systems], gaps, shapes)
                rough, fine = (np.tensordot(start, table, 1) for table in (low, high))
                yield Curves(systems, self.weights, fine, panel_errors(fine, fine - rough))


def steepest(counts: Integers, gaps: Array) -> float:
    """The largest -d log g / da at a = 0 among some systems."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return float(np.bincount(owners, special.exp1(gaps), minlength=1).max())


def panel_errors(curves: Array, gap: Array) -> Array:
    """The error on each panel of some curves, from their gap to those of a lower order."""
    probes = basis(curves.shape[-1]).at(_PROBES).T
    widest = np.abs(transformed(gap, probes)).max(axis=-1)
    return np.asarray(_GAP_MARGIN * widest + _TAIL_MARGIN * tail(curves) + _ROUNDING)
