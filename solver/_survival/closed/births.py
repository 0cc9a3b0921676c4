"""Integrals over the time s at which a defect arrived, for many times t at once.

The variable is y = log(s / (t - s)). It keeps the digits of both s and the defect's age t - s, and
turns a power singularity at either end into a smooth decay.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._survival.chain import Chain
from nhppgp._survival.closed.defect import Defect
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._legendre import basis, tail
from nhppgp.quadrature._types import EPS, Array, Integers, Mask

RTOL = 2e-14  # of each panel, against the whole integral
_BASIS_ORDER = 24
_FIRST_EDGES = np.array([-40.0, -20, -10, -5, -2, 0, 2, 5, 10, 20, 40])
_FRONT = np.array([-9.0, -3, 3, 9])  # standard deviations about the shape at which a defect fails
_LEAST_TIME, _FARTHEST = 1e-290, 700.0  # what doubles allow of s and of |y|
_END_DECAY = 1e3  # the e-folds of y in which an integrand is taken to die away beyond the ends
_MOST_ROUNDS = 40


class Integral(NamedTuple):
    """A value and its error."""

    value: Array
    error: Array


class Births:
    """Panels in y for each time, with a new defect's chances at their nodes.

    Each array of values has the shape (panel, node), and is an integrand in the panel's own unit
    coordinate: it includes λ(s) ds.
    """

    def __init__(
        self, chain: Chain, defect: Defect, t: Array, breaks: Array, density: bool
    ) -> None:
        self._chain, self._defect, self._t, self._density = chain, defect, t, density
        self._basis = basis(_BASIS_ORDER)
        edges = _first_edges(defect, t, breaks)
        self._owners, place = np.nonzero(np.diff(edges) > 0)
        self._lows, self._highs = edges[self._owners, place], edges[self._owners, place + 1]
        self._values = self._evaluate(np.ones(len(self._lows), dtype=bool))

    @property
    def sound(self) -> Integral:
        """λ P: the arrivals that have not failed by t. The error is that of each value."""
        return Integral(self._values[0], self._values[2] + self._rounding * self._values[0])

    @property
    def failed(self) -> Integral:
        """λ Q."""
        return Integral(self._values[1], self._values[2] + self._rounding * self._values[1])

    @property
    def failing(self) -> Array:
        """λ ∂Q/∂t, if the density was asked for."""
        return np.asarray(self._values[3])

    @property
    def _rounding(self) -> Array:
        """Of λ and of the nodes."""
        return np.asarray(EPS * (8 + np.minimum(abs(self._lows), abs(self._highs)))[:, None])

    def refine(self, rough: Callable[[], Mask]) -> None:
        """Halve the panels that are ``rough`` until none is."""
        for _ in range(_MOST_ROUNDS):
            if not (split := rough()).any():
                return
            middles, fresh = (self._lows + self._highs)[split] / 2, np.repeat(split, 1 + split)
            self._lows = np.insert(self._lows, np.flatnonzero(split) + 1, middles)
            self._highs = np.insert(self._highs, np.flatnonzero(split), middles)
            self._owners = np.repeat(self._owners, 1 + split)
            self._values = np.repeat(self._values, 1 + split, axis=1)
            self._values[:, fresh] = self._evaluate(fresh)
            if fresh.sum() > 300 * len(self._t) + 20_000:
                break
        raise ConvergenceError("the intensity is too rough to integrate; list its breaks")

    def total(self, f: Integral) -> Integral:
        """The integral over all of s, for each time."""
        parts, errors = self._by_panel(f)
        ends = np.add.reduceat(self._at_ends(f.value), self._firsts)
        value, error = np.add.reduceat([parts, errors], self._firsts, axis=1)
        return Integral(value, error + ends)

    def running(self, f: Integral) -> Integral:
        """The integral from s = 0 up to each node."""
        parts, errors = self._by_panel(f)
        inside = f.value @ self._basis.running_integral
        value = np.maximum(self._before(parts)[:, None] + inside, 0.0)
        return Integral(value, (self._before(errors) + errors)[:, None] + 0 * value)

    def unresolved(self, f: Integral, rtol: float = RTOL, *, running: bool = False) -> Mask:
        """The panels whose error matters beside the total, or beside the running integral."""
        parts, defects, noise = self._measured(f)
        size = np.add.reduceat(parts, self._firsts)[self._owners]
        if running:
            size = np.maximum(self._before(parts), 1e-120 * size)
        return np.asarray(defects > rtol * size + 2 * noise + 1e-300)

    def _measured(self, f: Integral) -> tuple[Array, Array, Array]:
        """Each panel's integral, its last coefficients and the integral of the values' errors."""
        coefficients = f.value @ self._basis.to_coefficients
        return coefficients[:, 0], tail(coefficients), f.error @ self._basis.weights

    def _by_panel(self, f: Integral) -> tuple[Array, Array]:
        parts, defects, noise = self._measured(f)
        # An edge on a break of λ is rounded, which moves that share of the two panels beside it.
        edges = np.abs(f.value[:, [0, -1]]).sum(axis=1) * self._edge_rounding
        return parts, defects + noise + edges

    @property
    def _edge_rounding(self) -> Array:
        if not self._chain.jumps():
            return np.zeros(len(self._lows))
        t, middles = self._t[self._owners], (self._lows + self._highs) / 2
        s = np.maximum(t * special.expit(middles), _LEAST_TIME)
        blur = 2 * EPS * (1 + abs(middles) + self._chain.age / s)
        return np.asarray(np.minimum(blur / (self._highs - self._lows), 1.0))

    @property
    def _firsts(self) -> Integers:
        return np.flatnonzero(np.diff(self._owners, prepend=-1))

    def _before(self, parts: Array) -> Array:
        """The sum over the earlier panels of the same time."""
        place = np.arange(len(parts)) - self._firsts[self._owners]
        table = np.zeros((len(self._t), place.max() + 2))
        table[self._owners, place + 1] = parts
        return np.asarray(table.cumsum(axis=1)[self._owners, place])

    def _at_ends(self, values: Array) -> Array:
        """What may lie beyond the first and the last panel of each time."""
        firsts, ends = self._firsts, np.zeros(len(values))
        lasts = np.r_[firsts[1:], len(values)] - 1
        ends[firsts] += values[firsts, 0]
        ends[lasts] += values[lasts, -1]
        return np.asarray(_END_DECAY * ends / (self._highs - self._lows))

    def _evaluate(self, panels: Mask) -> Array:
        widths, t = (self._highs - self._lows)[panels, None], self._t[self._owners[panels], None]
        y = self._lows[panels, None] + widths * self._basis.nodes
        s, lived = t * special.expit(y), t * special.expit(-y)
        rate = self._chain.law.rate((self._chain.age + s).ravel()).reshape(s.shape)
        with np.errstate(over="ignore"):
            weight = np.minimum(np.minimum(rate, 1e300) * s, 1e200) * (widths * special.expit(-y))
        chances = self._defect.chances(lived)
        failing = [self._defect.hazard(lived) * chances.survive] if self._density else []
        return np.asarray(weight * np.array([*chances, *failing]))


def _first_edges(defect: Defect, t: Array, breaks: Array) -> Array:
    """For each time, edges at the breaks of λ and about the age at which defects fail."""
    gap = float(np.asarray(defect.gap))
    shapes = gap + math.sqrt(gap + 1) * _FRONT
    ages = defect.ageing.wait(0.0, shapes[shapes > 0] / defect.rate)
    t = t[:, None]
    farthest = np.clip(np.log(t) - math.log(_LEAST_TIME), 1.0, _FARTHEST)
    with np.errstate(all="ignore"):
        marks = [np.log(breaks / (t - breaks)), np.log((t - ages) / ages), _FIRST_EDGES + 0 * t]
    edges = np.nan_to_num(np.hstack([*marks, -farthest, farthest]))
    return np.sort(np.clip(edges, -farthest, farthest), axis=1)
