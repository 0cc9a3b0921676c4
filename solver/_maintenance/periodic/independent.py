"""Closed forms, where defects do not interact: at c = 1 without a cap, or with one arrival at most.

With the rate r and the ``Overshoot`` H, the expected defects that have passed M by t, and those
that pass an inspection at t and fail within s more, are

    A(t) = ∫_0^t λ(t - w) Q(r w, M) dw,
    B(t, s) = ∫_0^t λ(t - w) H(r w, r s) dw + ∫_0^s λ(t + s - w) Q(r w, z) dw.

With m initial defects and Poisson arrivals, a system passes with the chance
S = P(r t, M)^m exp(-A), and has also failed by t + s with the chance
S [1 - (1 - H(r t, r s) / P(r t, M))^m exp(-B)]. ``systems`` has that step for each kind of system.
"""

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._laws import Constant, Law
from nhppgp._maintenance.periodic.systems import Crowd, Lone, kind_of
from nhppgp._maintenance.periodic.unit import Needed, Sums, Unit
from nhppgp._survival import Chain, Overshoot, root_edges
from nhppgp.quadrature._lattice import lattice_sum
from nhppgp.quadrature._legendre import composite
from nhppgp.quadrature._special import gamma_p, gamma_q, log_gamma_p, vanishing_shape
from nhppgp.quadrature._types import Array

_ORDERS = 14, 18  # of the Gauss rules; their gap is the error
_STEPS = 1.0, 0.5, 0.25  # the width of their cells in √shape, for each attempt
_DEEPEST = 1e-24  # the probability that is left out
_TOWARD_ZERO = 0.2 ** np.arange(1, 15)  # shares of a time: an intensity may be singular at age 0
_ROUNDING = 3e-13  # relative, times √z: the gamma density loses digits as its shape grows
_MANY = 1e3  # term k is left out if it is this times k smaller than the error allowed


def holds(chain: Chain) -> bool:
    return kind_of(chain) is not None


def closed_sums(unit: Unit, needed: Needed) -> tuple[Array, Array]:
    """Flat ``Sums`` and their errors, refined until those are what is needed, if that can be."""
    least = Sums.of(needed(unit.blank()))
    ignored = min(least.failures.min(), least.downtime.min() / unit.interval) / _MANY
    for step in _STEPS:
        rough, fine = (_Forms(unit, order, step, ignored) for order in _ORDERS)
        edges = unit.doubling_blocks(fine.chance_of_passing, _DEEPEST)
        value, error = lattice_sum(partial(_compared, rough, fine), edges, needed)
        error += _ROUNDING * math.sqrt(1 + unit.chain.barrier) * value + unit.at_most(_DEEPEST)
        if (error <= needed(value)).all():
            break
    return value, error


def _compared(rough: "_Forms", fine: "_Forms", k: Array) -> tuple[Array, Array]:
    times = (k * fine.unit.interval).tolist()
    (low, _), (high, left_out) = (np.stack([x.terms(t) for t in times], 1) for x in (rough, fine))
    return high, np.abs(high - low) + left_out


class _Passing(NamedTuple):
    """The systems that are below M at some time."""

    system: Crowd | Lone
    edges: Array  # of the cells in a defect's age
    births: Array  # the weights of λ(t - w) dw on them


class _Forms:
    """The terms of the sums, by rules of one order and one width."""

    def __init__(self, unit: Unit, order: int, step: float, ignored: float) -> None:
        self.unit, self.order, self._step, self._ignored = unit, order, step, ignored
        self._kind = kind_of(unit.chain) or Crowd
        self.law = self._kind.births(unit.chain)
        self.rate = unit.chain.rate_range(0, 0)[1]
        self._ages = self.ages(unit.limit) if unit.limit else np.zeros(1)
        self._intervals: dict[tuple[float, ...], _Interval] = {}

    def ages(self, gap: float) -> Array:
        """Edges that resolve a defect's growth across a gap, until it has surely crossed it."""
        nearest = self._step / (1 + self.unit.crowd * special.exp1(gap))
        return root_edges(vanishing_shape(gap, _DEEPEST), nearest, self._step) / self.rate

    def breaks(self, start: float, span: float) -> Array:
        """The times after ``start`` at which a rule for the intensity needs edges."""
        chain = self.unit.chain
        singular = start == 0 and not isinstance(self.law, Constant)
        times = np.r_[np.subtract(chain.jumps(), start), span * _TOWARD_ZERO if singular else []]
        return np.asarray(times[(times > 0) & (times < span)])

    def chance_of_passing(self, t: float) -> float:
        return self.passing(t).system.passing

    def passing(self, t: float) -> _Passing:
        chain, limit, oldest = self.unit.chain, self.unit.limit, min(t, self._ages[-1])
        edges = np.unique(np.minimum(np.r_[self._ages, t - self.breaks(0.0, t)], oldest))
        ages, weights = composite(edges, self.order)
        births = _births(self.law, t, edges, ages, weights)
        sound, over = (
            float(np.vdot(births, f(self.rate * ages, limit))) for f in (gamma_p, gamma_q)
        )
        over += float(self.law.expected(0.0, t - oldest))
        initial = float(gamma_p(self.rate * t, limit)) ** self.unit.initial if t else 1.0
        return _Passing(self._kind(chain, t, sound, over, initial), edges, births)

    def terms(self, t: float) -> Array:
        """What the inspection at t and the next interval add to the sums, and what is left out."""
        unit, passing = self.unit, self.passing(t)
        terms, chance = unit.blank(2), passing.system.passing
        sums, left_out = map(Sums.of, terms)
        if t and unit.limit:
            sums.visits[:] = passing.system.with_defects
            passing.system.list_counts(sums.counts)
        if chance <= self._ignored / (1 + t / unit.interval):
            left_out.failures[:], left_out.downtime[:] = chance * np.c_[[1, unit.interval]]
        else:
            sums.failures[:], sums.downtime[:] = self._interval(t).risks(t, passing)
        for each in sums.visits, sums.failures, sums.downtime:
            each *= unit.discounts(t)
        return terms

    def _interval(self, t: float) -> "_Interval":
        breaks = self.breaks(t, self.unit.interval)
        if (key := tuple(breaks.tolist())) not in self._intervals:
            self._intervals[key] = _Interval(self, breaks)
        return self._intervals[key]


class _Interval:
    """The rule over the time s since an inspection, and all that does not depend on t."""

    def __init__(self, forms: _Forms, breaks: Array) -> None:
        self._forms, unit = forms, forms.unit
        length, ages = unit.interval, forms.ages(unit.chain.barrier)
        # Once any old defect has failed, only the arrivals still change anything.
        ages = np.r_[ages, ages[-1] * 2 ** np.arange(1, math.log2(length / ages[-1]) + 1)]
        edges = np.unique(np.minimum(np.r_[ages, breaks, unit.discount_edges], length))
        s, weights = (x.ravel() for x in composite(edges, forms.order))
        self._s, self._weights = np.r_[s, length], weights[:, None] * unit.discounts(s)

        ends = self._s[:, None]
        marks = np.hstack([ages[: np.searchsorted(ages, length) + 1] + 0 * ends, ends - breaks])
        self._edges = np.sort(np.clip(marks, 0, ends))  # (s, edge), in a new defect's age
        self._ages, self._widths = composite(self._edges, forms.order)
        self._fatal = gamma_q(forms.rate * self._ages, unit.chain.barrier)
        self._newborn: dict[float, Array] = {}
        self._cells: dict[tuple[float, float], Array] = {}
        if unit.limit:
            shapes = forms.rate * self._s
            self._overshoot = Overshoot(unit.limit, unit.chain.barrier, shapes, forms.order)

    def risks(self, t: float, passing: _Passing) -> tuple[Array, Array]:
        """The failures and the downtime of the interval from t on, discounted to t."""
        unit = self._forms.unit
        failing = self._of_newborn(0.0 if isinstance(self._forms.law, Constant) else t)
        for cell, births in zip(pairwise(passing.edges.tolist()), passing.births, strict=True):
            failing = failing + births @ self._on_cell(cell)
        failed = passing.system.failed(failing, self._log_initial_spared(t))
        return failed[-1] * unit.discounts(unit.interval), failed[:-1] @ self._weights

    def _log_initial_spared(self, t: float) -> Array:
        unit, rate = self._forms.unit, self._forms.rate
        if t and unit.limit:
            return np.asarray(self._overshoot.log_spared(np.array([rate * t]), unit.initial)[0])
        return unit.initial * np.maximum(log_gamma_p(rate * self._s, unit.chain.barrier), -800.0)

    def _of_newborn(self, t: float) -> Array:
        """The second integral of B."""
        if t not in self._newborn:
            law = self._forms.law
            births = _births(law, t + self._s[:, None], self._edges, self._ages, self._widths)
            self._newborn[t] = (births * self._fatal).sum(axis=(1, 2))
        return self._newborn[t]

    def _on_cell(self, cell: tuple[float, float]) -> Array:
        """H at a cell's nodes. Most cells serve many inspections."""
        if cell not in self._cells:
            ages = composite(np.array(cell), self._forms.order)[0][0]
            self._cells[cell] = self._overshoot(self._forms.rate * ages)
        return self._cells[cell]


def _births(law: Law, t: Array | float, edges: Array, ages: Array, weights: Array) -> Array:
    """The weights of λ(t - w) dw on a rule in the age w. Each cell gets its exact share of Λ."""
    earliest = np.maximum(t - edges[..., 1:], 0.0)
    births = weights * law.rate(np.maximum(np.expand_dims(t, -1) - ages, 1e-300))
    exact = law.expected(earliest, np.diff(edges))
    return np.asarray(births * (exact / np.maximum(births.sum(axis=-1), 1e-300))[..., None])
