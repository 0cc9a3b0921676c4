"""Defects of known birth, followed through the inspections of their units.

With shapes a_k gained between inspections, and φ_k the chance of what inspection k reported, the
density of a defect's level and its reports is f_k = φ_k · (f_{k-1} * gamma(a_k)). A factor ρ on β
multiplies the last of them by ρ^A exp(-(ρ - 1) y), with A = Σ a_k and y = β g(level), so one pass
serves every ρ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from nhppgp._inference.gauged.histories import Histories
from nhppgp._inference.gauged.windows import Resolution, Windows, windows_of
from nhppgp._inference.likelihood import ragged
from nhppgp._laws import Gauge, chance_missed, log_reading
from nhppgp._model import Model, scale_of
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers

_BIN = 0.25  # the range of √shape over which a matrix is interpolated
MOST_WEIGHTS = 4e7  # over all paths, which comes to about 1 GB in all


class Births(NamedTuple):
    """One entry for each path. The paths of a ``system`` lie together, in order of time."""

    entry: Integers  # the first of its history that comes after the birth
    time: Array
    system: Integers | None = None  # those that speed each other up; by default none do


@dataclass(frozen=True)
class Ends:
    """The paths at their last inspections, jointly with all that was reported of them.

    At ρ = 1, path p has E[f(level); reports] = exp(log_scale[p]) · (weights @ f(levels))[p] for a
    smooth f. These are weights of a rule: a few are slightly negative.
    """

    weights: "scipy.sparse.csr_array"  # (path, node)
    log_scale: Array  # by path
    shape: Array  # by path: A
    levels: Array  # by node
    grown: Array  # by node: y
    base: Array  # by node: the least y of its window
    fastest: float

    def log_chances(self, log_factors: Array, values: Array | float = 1.0) -> Array:
        """log E[values; reports] by path and factor ρ, for positive ``values`` by node and ρ."""
        log_factors = np.minimum(log_factors, np.log(self.fastest))
        excess = np.expm1(log_factors)
        sums = self.weights @ (values * np.exp(-np.outer(self.grown - self.base, excess)))
        base = self.base[self.weights.indices[self.weights.indptr[:-1]]]
        tilt = np.outer(self.shape, log_factors) - np.outer(base, excess)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(sums, 0.0)) + tilt + self.log_scale[:, None])


class Mesh:
    """The windows of some histories, with Gauss nodes in every panel."""

    def __init__(self, histories: Histories, gauge: Gauge, resolution: Resolution) -> None:
        self.histories, self.resolution = histories, resolution
        self.windows: Windows = windows_of(histories, gauge, resolution)
        order = resolution.grade.nodes
        self.places, weights = legendre.leggauss(order)
        values = legendre.legvander(self.places, order - 1).T
        self.basis = np.ascontiguousarray(values * weights * (np.arange(order)[:, None] + 0.5))
        self.first_node = order * self.windows.first
        self.sizes = np.diff(self.first_node)

        # Equal readings in the same window share their chances at its nodes.
        keys = self.windows.of_entry + 1j * np.nan_to_num(histories.reading, nan=-1e300)
        _, entries, kind = np.unique(keys, return_index=True, return_inverse=True)
        window = self.windows.of_entry[entries]
        owner, place = ragged(self.sizes[window])
        self.reading_at = np.flatnonzero(place == 0)[kind]
        self._reading = histories.reading[entries][owner]
        self._node = self.first_node[window][owner] + place

    def chances(self, gauge: Gauge, levels: Array, log_slopes: Array) -> Array:
        """φ at the nodes, laid out by ``reading_at``. An exact reading has its Jacobian."""
        silent, at = np.isnan(self._reading), levels[self._node]
        chances = np.empty(len(at))
        chances[silent] = chance_missed(gauge, at[silent])
        if gauge.sd or gauge.step:
            chances[~silent] = np.exp(log_reading(gauge, self._reading[~silent], at[~silent]))
        else:
            chances[~silent] = np.exp(log_slopes[self._node[~silent]])
        return chances


class Paths:
    """Some births, with the order of work laid out for models near ``home``.

    A step takes a path to one inspection: ``path`` and ``entry`` list them, path by path.
    """

    def __init__(self, mesh: Mesh, births: Births, home: Model) -> None:
        self.mesh, self.births, h = mesh, births, mesh.histories
        self.history = h.history[births.entry]
        steps = (h.start + h.size)[self.history] - births.entry
        self.path, place = ragged(steps)
        self.entry = births.entry[self.path] + place
        self._since = np.maximum(h.before[self.entry], births.time[self.path])
        system = np.arange(len(steps)) if births.system is None else births.system
        firsts = np.flatnonzero(np.diff(system, prepend=-1, append=-1))
        self._company = np.repeat(np.c_[firsts[:-1], firsts[1:]], np.diff(firsts), axis=0)

        window = mesh.windows.of_entry[self.entry]
        room = np.maximum.reduceat(mesh.sizes[window], np.flatnonzero(place == 0))
        if room.sum() > MOST_WEIGHTS:
            raise ConvergenceError(
                "the records and their unreported defects are too many to hold in memory; fit "
                "fewer units" + ("" if births.system is None else ", or pass --fix c=1")
            )
        self._weights_at = np.r_[0, np.cumsum(room)]
        shift = mesh.first_node[window[np.cumsum(steps) - 1]] - self._weights_at[:-1]
        nodes = np.repeat(shift.astype(np.int32), room) + np.arange(room.sum(), dtype=np.int32)
        self._nodes = np.minimum(nodes, np.int32(mesh.first_node[-1] - 1))

        source, shapes = np.where(place == 0, -1, np.roll(window, 1)), self.shapes(home)
        link = (place * (len(mesh.sizes) + 1) + source + 1) * len(mesh.sizes) + window
        self._order = order = np.lexsort((shapes, link))
        bins = np.floor(np.sqrt(shapes[order]) / _BIN)
        begin = np.flatnonzero(np.diff([link[order], bins], prepend=-1).any(axis=0))
        ends = np.r_[begin[1:], len(order)]
        self._groups = np.c_[begin, ends, source[order[begin]], window[order[begin]]]

    def shapes(self, model: Model) -> Array:
        """The shape that each step gains."""
        from nhppgp._inference.gauged.compiled import gained

        until, birth = self.mesh.histories.time[self.entry], self.births.time
        spans = self.path, self._since, until, birth, self._company
        return np.asarray(model.alpha * gained(*spans, float(model.c), float(model.age_exponent)))

    def ends(self, model: Model, gauge: Gauge, shapes: Array | None = None) -> Ends:
        """Follow every path to its last inspection, by default with the model's own ``shapes``."""
        from nhppgp._inference.gauged.compiled import carry

        mesh, scale, order = self.mesh, scale_of(model), self._order
        shapes = self.shapes(model) if shapes is None else shapes
        low = scale.scaled(mesh.windows.low)
        halves = scale.rise(mesh.windows.low, mesh.windows.high) / 2
        grown = (low[:, None] + halves[:, None] * (1 + mesh.places)).ravel()
        levels = scale.level(grown)
        weights, log_scale = np.zeros(self._weights_at[-1]), np.zeros(len(self.history))
        carry(
            self._groups,
            self.path[order],
            shapes[order],
            mesh.reading_at[self.entry[order]],
            mesh.chances(gauge, levels, scale.log_slope(levels)),
            mesh.windows.first,
            grown,
            halves,
            mesh.basis,
            mesh.resolution.grade.shapes,
            self._weights_at,
            weights,
            log_scale,
        )
        layout = weights, self._nodes, self._weights_at.astype(np.int32)
        return Ends(
            weights=scipy.sparse.csr_array(layout, shape=(len(log_scale), len(grown))),
            log_scale=log_scale,
            shape=np.bincount(self.path, shapes).astype(float),
            levels=levels,
            grown=grown,
            base=np.repeat(low[mesh.windows.first[:-1]], mesh.sizes),
            fastest=mesh.resolution.grade.fastest,
        )
