"""The outlook of units whose defects do not affect each other, by a fixed rule.

The chance that no defect fails is a ratio of two likelihoods. In the upper one each defect's term
is multiplied by its survival, and the defects that are expected to be reported are joined by those
that are expected to fail: the never-reported ones, and the ones still to come.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from nhppgp._inference.gauged import Grade, Histories, Independent, log_sums, over_choices
from nhppgp._inference.likelihood import ragged
from nhppgp._inference.outlook.prospects import Places, Prospects, last_root, normalised
from nhppgp._laws import Ageing, Gauge, law_of
from nhppgp._model import Model, scale_of
from nhppgp.quadrature._special import gamma_q
from nhppgp.quadrature._types import Array, Integers, Mask

_YOUNG = np.array(
    [0.0, 0.125, 0.5]
)  # √shape at the edges of the first panels over a new defect's age
_KEPT = 0.8  # of a grade's tail: how far down a node of ρ may weigh and still get its tables
_MOST_EXPECTED = 1e200


class Summed:
    """``thresholds`` is by history, and that of a silent one holds for new defects too.

    A group is some paths of one history that have the same future: all its births if age makes no
    difference, and otherwise each by itself. A member is a group of one unit's history.
    """

    def __init__(
        self, histories: Histories, model: Model, gauge: Gauge, thresholds: Array, grade: Grade
    ) -> None:
        h, rule = histories, Independent(histories, model, gauge, grade)
        self._histories, self._model, self._grade = h, model, grade
        self._law, self._ageing = law_of(model.arrivals), Ageing(model.age_exponent)
        self._barrier = scale_of(model).scaled(thresholds[h.reported :])
        self._open = h.at_start < (model.max_defects or math.inf)
        terms = rule.terms(model, gauge)
        total = special.logsumexp(terms.units, axis=1, keepdims=True)
        self.possible: Mask = np.isfinite(total[:, 0])
        kept = ~(terms.units - total < -_KEPT * grade.tail).all(axis=0)
        factors = terms.factors
        self._factors = replace(factors, logs=factors.logs[kept], log_steps=factors.log_steps[kept])
        self._logs = np.minimum(self._factors.logs, math.log(terms.ends.fastest))

        history, paths = rule.paths.history, np.arange(len(terms.paths))
        kind = history + len(h.unit) * (paths >= rule.arrivals)
        starts = np.diff(kind if self._ageing.steady else paths, prepend=-1) != 0
        firsts, group = np.flatnonzero(starts), np.cumsum(starts) - 1
        masses = log_sums(terms.paths[:, kept], group, len(firsts))
        shares = np.nan_to_num(np.exp(terms.paths[:, kept] - masses[group]))
        places = Places(rule.paths.mesh, model, thresholds)
        laws = np.empty((len(firsts), len(self._logs), places.node.shape[1]))
        for k, log_factor in enumerate(self._logs):
            each = places.laws(terms.ends, paths, history, np.full(len(paths), log_factor))
            laws[:, k] = np.add.reduceat(each * shares[:, k, None], firsts) if len(paths) else 0

        # Histories that are alike have their paths in common, but not their thresholds or times.
        like: Integers = np.r_[h.like, h.like + len(h.unit)]
        begin, end = (np.searchsorted(kind[firsts], like, side) for side in ("left", "right"))
        self._kind, place = ragged(end - begin)
        member, self._history = begin[self._kind] + place, self._kind % len(h.unit)
        self._masses, self._unit = masses[member], h.unit[self._history]
        self._age = h.end[self._unit] - rule.paths.births.time[firsts][member]
        self._rows = np.arange(self._masses.size)
        self._prospects = Prospects(
            places,
            normalised(laws[member]).reshape(-1, laws.shape[2]),
            self._history.repeat(len(self._logs)),
            np.tile(self._logs, len(member)),
        )
        self._expected = (self._law.expected(0.0, h.end) * self._open)[:, None]
        self._total = self._log_likelihood(np.zeros(len(self._rows)))
        self.extent = places.extent

    def cdf(self, spans: Array) -> Array:
        """Each unit's chance of having failed by this long after its last inspection."""
        shapes = self._model.alpha * self._ageing.elapsed(self._age, spans[self._unit])
        survival = self._prospects.log_survival(self._rows, shapes.repeat(len(self._logs)))
        left = self._log_likelihood(survival, self._newcomers(spans)) - self._total
        return np.asarray(np.clip(0.0 - np.expm1(left), 0.0, 1.0))

    def below(self, grown: Array) -> Array:
        """Each unit's chance of having no defect above this y at its last inspection."""
        history = self._history.repeat(len(self._logs))
        chances = self._prospects.log_below(self._rows, history, grown[self._histories.unit])
        return np.asarray(np.exp(self._log_likelihood(chances) - self._total))

    def _log_likelihood(self, log_chances: Array, newcomers: Array | float = 0.0) -> Array:
        """Of the record, and that every defect does what has these chances by member and ρ."""
        h, logs = self._histories, self._masses + log_chances.reshape(self._masses.shape)
        arrived, initial = np.split(log_sums(logs, self._kind, 2 * len(h.unit)), 2)
        arrived[~self._open[h.unit]] = -np.inf
        exposure = np.maximum(self._expected - np.exp(arrived[h.reported :]), 0.0) + newcomers
        joint = over_choices(h, arrived, initial, self._factors, exposure)
        return np.asarray(special.logsumexp(joint, axis=1))

    def _newcomers(self, spans: Array) -> Array:
        """∫ λ(end + span - u) Q(α u^b, ρ Z) du over the ages u up to the span, by unit and ρ."""
        end, alpha = self._histories.end, self._model.alpha
        gaps = np.outer(self._barrier, np.exp(self._logs))
        roots = np.r_[_YOUNG, np.arange(1, last_root(gaps.max()) + 1)]
        ages = self._ageing.wait(0.0, roots**2 / alpha)
        sure = np.maximum(spans - ages[-1], 0.0)  # what arrives within this has failed
        jumps = (end + spans)[:, None] - np.array(self._law.jumps())
        edges = np.sort(np.c_[np.tile(ages, (len(end), 1)), jumps])
        edges = np.clip(edges, 0.0, np.minimum(spans, ages[-1])[:, None])

        unit, panel = np.nonzero(np.diff(edges) * self._open[:, None] > 0)
        places, weights = legendre.leggauss(self._grade.nodes)
        width = np.diff(edges)[unit, panel, None]
        age = edges[unit, panel, None] + width * (1 + places) / 2
        born = end[unit, None] + (spans[unit, None] - age)
        arrivals = self._law.rate(born.ravel()).reshape(born.shape) * width * weights / 2
        failed = gamma_q(alpha * self._ageing.elapsed(0.0, age)[..., None], gaps[unit, None])
        count = (
            np.zeros(gaps.shape) + np.where(self._open, self._law.expected(end, sure), 0)[:, None]
        )
        np.add.at(
            count, unit, np.einsum("pn,pnf->pf", np.minimum(arrivals, _MOST_EXPECTED), failed)
        )
        return np.minimum(count, _MOST_EXPECTED)
