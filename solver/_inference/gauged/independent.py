"""The likelihood of defects that do not affect each other: at c = 1, or one to a unit.

Given a unit's factors, its reported histories form a Poisson process. One has the intensity
ξ B = ξ ∫ λ(s) L(s) ds, where L(s) is its chance if born at s. With H the same integral for the
silent history, R = Λ - H defects are expected to be reported, and the likelihood is

    ∏ ξ B_i · exp(-ξ R).

If j of m initial defects were reported, those have L(0) in place of ξ B, and the others the silent
history's L(0). That is divided by (m - j)! and summed over every choice of the j. As with exact
readings, the m! orders of the initial defects count as one.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre
from scipy import special

from nhppgp._inference.gauged.factors import Factors, resolution_of
from nhppgp._inference.gauged.grades import Grade
from nhppgp._inference.gauged.histories import Histories
from nhppgp._inference.gauged.paths import Births, Ends, Mesh, Paths
from nhppgp._laws import Ageing, Constant, Gauge, Power, cut_of, law_of
from nhppgp._model import Model
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers, Mask

_FEWEST_BIRTHS, _BIRTHS_PER_ROOT = 7, 3.5  # nodes: a shape a tells a birth to within √a of itself
_MOST_BIRTHS = 1000
_FLATNESS = 4  # the power with which nodes crowd toward the singular ends of an interval


class Terms(NamedTuple):
    """The pieces of the likelihood. The last axis of each array is the node of ``factors``."""

    ends: Ends
    factors: Factors
    paths: Array  # log of L times the path's share of ∫ λ ds; of L alone for an initial defect
    arrived: Array  # by history: log B, or log H
    initial: Array  # by history: log L(0)
    units: Array  # by unit: the log-likelihood jointly with the node


def hides(model: Model, gauge: Gauge) -> bool:
    """Whether a defect can go unreported."""
    return gauge.limit is not None and bool(gauge.sd or cut_of(gauge) > model.initial_level)


def are_independent(histories: Histories, model: Model, varying: Collection[str] = ()) -> bool:
    """Whether ``Independent`` applies. A cap that can be reached ties the births together."""
    cap = model.max_defects
    free_of_cap = cap is None or model.arrivals == 0 or bool((histories.at_start >= cap).all())
    return cap == 1 or (model.c == 1 and "c" not in varying and free_of_cap)


class Independent:
    """A fixed rule over births and levels, for the models near ``home``.

    Only histories that are their own ``like`` have paths. The first ``arrivals`` paths are nodes
    of the integrals over the birth time, and the rest are initial defects.
    """

    def __init__(
        self,
        histories: Histories,
        home: Model,
        gauge: Gauge,
        grade: Grade,
        varying: Collection[str] = (),
    ) -> None:
        self.histories, self._grade = histories, grade
        distinct = histories.like[histories.history] == histories.history
        arrivals, starts = (x[distinct[x]] for x in histories.origins(hides(home, gauge)))
        self._open = histories.at_start < (home.max_defects or math.inf)
        if home.arrivals == 0 or not self._open.any():
            arrivals = arrivals[:0]
        entry, time, self._log_spans = _birth_rule(histories, arrivals, home, grade, varying)
        self.arrivals = len(entry)
        births = Births(np.r_[entry, starts], np.r_[time, np.zeros(len(starts))])
        resolution = resolution_of(home, grade, varying)
        if not self.arrivals:
            spans = Ageing(home.age_exponent).elapsed(
                histories.before, histories.time - histories.before
            )
            resolution = replace(resolution, least_shape=home.alpha * float(spans.min()))
        self.paths = Paths(Mesh(histories, gauge, resolution), births, home)

    def by_unit(self, model: Model, gauge: Gauge) -> Array:
        """Each unit's log-likelihood."""
        return log_total(self.terms(model, gauge).units)

    def terms(self, model: Model, gauge: Gauge) -> Terms:
        h, law, split = self.histories, law_of(model.arrivals), self.arrivals
        ends, history = self.paths.ends(model, gauge), self.paths.history
        expected = law.expected(0.0, h.end) * self._open
        shapes = np.zeros(len(h.unit))
        np.maximum.at(shapes, history, ends.shape)
        most_shape = float((np.bincount(h.unit, shapes[h.like]) + expected).max())
        factors = Factors.of(model, most_shape, int(h.count.max()), self._grade)

        logs, births = ends.log_chances(factors.logs), self.paths.births.time[:split]
        with np.errstate(divide="ignore"):
            logs[:split] += (self._log_spans + np.log(law.rate(births)))[:, None]
            arrived = log_sums(logs[:split], history[:split], len(h.unit))[h.like]
            initial = log_sums(logs[split:], history[split:], len(h.unit))[h.like]
            arrived[~self._open[h.unit]] = -np.inf
            reported = np.maximum(expected[:, None] - np.exp(arrived[h.reported :]), 0.0)
            units = over_choices(h, arrived, initial, factors, reported)
            if model.max_defects == 1 and split:
                units[self._open] = self._first_arrival(model, logs[:split], factors)[self._open]
        return Terms(ends, factors, logs, arrived, initial, units)

    def _first_arrival(self, model: Model, logs: Array, factors: Factors) -> Array:
        """A unit's only defect is born at s with the density ξ λ(s) exp(-ξ Λ(s)), or not yet."""
        h, law, split = self.histories, law_of(model.arrivals), self.arrivals
        waited = law.expected(0.0, self.paths.births.time[:split])[:, None]
        logs = logs + factors.log_weights(np.ones(split, dtype=int), waited)
        born = log_sums(logs, self.paths.history[:split], len(h.unit))[h.like]
        unborn = factors.log_weights(0 * h.count, law.expected(0.0, h.end)[:, None])
        units = np.logaddexp(unborn, born[h.reported :])
        units[h.unit[: h.reported]] = born[: h.reported]
        return np.asarray(units)


def over_choices(
    histories: Histories, arrived: Array, initial: Array, factors: Factors, exposure: Array
) -> Array:
    """The log-likelihood by unit and node, summed over which reported defects were initial."""
    h, most = histories, int(histories.spare.max())
    unit, known = h.unit[: h.reported], h.initial[: h.reported]
    in_doubt = ~known & (h.spare[unit] > 0)
    # ways[j] is the sum of the products in which j of the defects in doubt are initial.
    ways = np.full((most + 1, *exposure.shape), -np.inf)
    ways[0] = _by_unit(h, known) @ initial + _by_unit(h, ~known & ~in_doubt) @ arrived
    rank = np.arange(h.reported) - np.searchsorted(unit, unit)
    for place in np.unique(rank[in_doubt]):
        defects = np.flatnonzero(in_doubt & (rank == place))
        so_far = ways[:, unit[defects]]
        updated = so_far + arrived[defects]
        updated[1:] = np.logaddexp(updated[1:], so_far[:-1] + initial[defects])
        ways[:, unit[defects]] = updated

    unnamed, silent = h.count - (h.at_start - h.spare), np.minimum(initial[h.reported :], 0.0)
    for j in range(most + 1):
        unseen = (h.spare - j)[:, None]
        orders = -special.gammaln(np.maximum(unseen, -1) + 1)
        ways[j] += orders + unseen * np.where(unseen > 0, silent, 0.0)
        ways[j] += factors.log_weights(np.maximum(unnamed - j, 0), exposure)
    return np.asarray(np.logaddexp.reduce(ways, axis=0))


def _by_unit(histories: Histories, chosen: Mask) -> "scipy.sparse.csr_array":
    """The matrix that adds up these of the reported histories."""
    rows, shape = np.flatnonzero(chosen), (len(histories.end), len(histories.unit))
    return scipy.sparse.csr_array((np.ones(len(rows)), (histories.unit[rows], rows)), shape=shape)


def log_total(logs: Array) -> Array:
    """log Σ exp over the last axis, several times as fast as SciPy's."""
    top = np.maximum(logs.max(axis=-1), -1e300)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(np.exp(logs - top[..., None]).sum(axis=-1)))


def log_sums(logs: Array, group: Integers, size: int) -> Array:
    """log Σ exp over the rows of each of ``size`` groups, whose rows lie together."""
    sums = np.full((size, logs.shape[1]), -np.inf)
    if len(firsts := np.flatnonzero(np.diff(group, prepend=-1))):
        sums[group[firsts]] = np.maximum(np.maximum.reduceat(logs, firsts), -1e300)
        with np.errstate(divide="ignore"):
            sums[group[firsts]] += np.log(np.add.reduceat(np.exp(logs - sums[group]), firsts))
    return sums


def _birth_rule(
    histories: Histories, entries: Integers, home: Model, grade: Grade, varying: Collection[str]
) -> tuple[Integers, Array, Array]:
    """Gauss's rule over the interval before each entry: the entries, times and log weights."""
    law, begin, end = law_of(home.arrivals), histories.before[entries], histories.time[entries]
    for jump in law.jumps():
        cut = np.repeat(np.arange(len(entries)), 1 + ((begin < jump) & (jump < end)))
        again = np.diff(cut, prepend=-1) == 0
        entries, begin, end = entries[cut], begin[cut], end[cut]
        begin[again], end[np.roll(again, -1)] = jump, jump

    ageing = home.age_exponent != 1 or "age_exponent" in varying
    span = float((histories.end if ageing else end - begin).max(initial=0.0))
    shape = home.alpha * span**home.age_exponent * max(home.age_exponent, 1.0)
    waits = float(law.expected(0.0, span)) if home.max_defects == 1 else 0.0
    singular = ageing or not isinstance(law, Constant)
    size = (_FEWEST_BIRTHS + _BIRTHS_PER_ROOT * math.sqrt(shape + waits)) * grade.density
    if not size < _MOST_BIRTHS:
        raise ConvergenceError("growth is too regular to integrate over the birth times")
    places, weights = legendre.leggauss(math.ceil(2 * size if singular else size))
    shares, weights = (1 + places) / 2, weights / 2
    if singular:
        weights *= (shares * (1 - shares)) ** (_FLATNESS - 1) / special.beta(_FLATNESS, _FLATNESS)
        shares = special.betainc(_FLATNESS, _FLATNESS, shares)
    # An intensity that is infinite at age 0 is followed there by its own power.
    steep = 1 / min(law.shape, 1.0) if isinstance(law, Power) else 1.0
    power, length = np.where(begin == 0, steep, 1.0)[:, None], (end - begin)[:, None]
    times = np.minimum(begin[:, None] + length * shares**power, np.nextafter(end, 0)[:, None])
    log_spans = np.log(length * power * weights) + (power - 1) * np.log(shares)
    return np.repeat(entries, len(shares)), np.maximum(times, 1e-300).ravel(), log_spans.ravel()
