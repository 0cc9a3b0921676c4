"""The log-likelihood of all the records: as a smooth function near a model, and with its error."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._inference.likelihood.births import placement
from nhppgp._inference.likelihood.evidence import Points
from nhppgp._inference.likelihood.factors import RULE_ERROR, log_sum_exp, log_terms
from nhppgp._inference.likelihood.increments import Cases
from nhppgp._inference.likelihood.pieces import Coupling, Pieces, pieces_of
from nhppgp._model import Model, scatter_of
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import EPS, Array

_SETTLED = 0.05  # standard errors by which fresh points may move a maximum
_REPLICATES = 8
_REPLICATE_WORK = 200_000  # rows times points, if the records allow so few
_MOST_HELD = 5e7  # numbers in one array over all the pieces, which comes to about 1 GB in all
_FLAT_WORK = 50  # rows that a flat increment costs, when it is needed at many rates
_FEWEST_POINTS = 32
_RULE_POINTS = 2048  # enough for a lone birth, unless its density has two peaks
_MOST_POINTS = 2**14
# A piece's replicates are trusted while their logarithms spread by less than this. Weights so
# uneven that they spread more may also have missed where the integrand is largest.
_TRUSTED_SPREAD = 0.25


class Likelihood:
    """Of some records, for the models that differ from this one only in the ``varying`` names."""

    settled = _SETTLED

    def __init__(self, cases: Cases, model: Model, varying: Collection[str] = ()) -> None:
        self.cases = cases
        coupling = Coupling.of(model, varying)
        self._batches = list(pieces_of(cases, coupling))
        sampled = [pieces for pieces in self._batches if pieces.sampled]
        self.sampled = bool(sampled)
        self._work = sum(pieces.rows for pieces in sampled)
        self._held = sum(pieces.held for pieces in sampled)
        if coupling.common_rate:
            self._work += _FLAT_WORK * sum(int(pieces.increments.flat.sum()) for pieces in sampled)

    def points_within(self, work: float, least: int, most: int) -> int:
        """A power of two between ``least`` and ``most`` that comes nearest to this much work."""
        return int(np.clip(2 ** round(math.log2(work / (self._work + 1))), least, most))

    def can_hold(self, points: int) -> bool:
        return points * self._held <= _MOST_HELD and points <= _MOST_POINTS

    def near(self, model: Model, points: int, seed: int = 0) -> "Surface":
        """The log-likelihood on fixed points that suit this model."""
        while not self.can_hold(points) and points > _FEWEST_POINTS:
            points //= 2
        if not self.can_hold(points):
            raise ConvergenceError(
                "too many birth times depend on each other to hold them in memory; fit fewer "
                "units, or pass --fix c=1"
            )
        with np.errstate(all="ignore"):
            placed = [placement(model, pieces)(points, seed) for pieces in self._batches]
        return Surface(self.cases, placed, model)

    def at(self, model: Model) -> Estimate:
        """The log-likelihood with its error, from independent sets of points for every piece."""
        points = self.points_within(_REPLICATE_WORK, 128, 4096)
        with np.errstate(all="ignore"):
            parts = [_integrate(model, pieces, points) for pieces in self._batches]
            value = float(_by_unit(self.cases, self._batches, [x.logs for x in parts]).sum())
        if not math.isfinite(value):
            raise ConvergenceError("the likelihood cannot be computed at these parameters")
        # The logarithm of an unbiased estimate is too low by half its variance.
        variance = sum(part.variance for part in parts)
        sampling = special.stdtrit(_REPLICATES - 1, 0.995) * math.sqrt(variance) + variance / 2
        error = float(sampling + sum(part.error for part in parts))
        if self.sampled:
            return Estimate(value, error, "ci99", "qmc")
        return Estimate(value, error, "estimate", "quadrature")


class Surface:
    """The log-likelihood on fixed points: smooth in the model, and accurate near its ``home``."""

    def __init__(self, cases: Cases, placed: list[Points], home: Model) -> None:
        self._cases, self._placed, self._home = cases, placed, home

    def __call__(self, model: Model) -> float:
        """The log-likelihood, or -inf where it cannot be computed."""
        total = float(self.by_unit(model).sum())
        return total if math.isfinite(total) else -math.inf

    def by_unit(self, model: Model) -> Array:
        with np.errstate(all="ignore"):
            logs = [log_sum_exp(terms) for terms in self._terms(model)]
            return _by_unit(self._cases, [points.pieces for points in self._placed], logs)

    def suits(self, model: Model) -> bool:
        """Whether the weights are nearly as even for this model as they are at home."""
        there, here = self._unevenness(model), self._unevenness(self._home)
        return not len(here) or bool(
            there.mean() <= 1.5 * here.mean() and there.max() <= max(0.2, 1.5 * here.max())
        )

    def _terms(self, model: Model) -> list[Array]:
        return [log_terms(scatter_of(model), points.evidence(model)) for points in self._placed]

    def _unevenness(self, model: Model) -> Array:
        """One over the effective number of points, for each piece with births."""
        with np.errstate(all="ignore"):
            weights = [special.softmax(x, axis=1) for x in self._terms(model) if x.shape[1] > 1]
        return np.concatenate([np.empty(0), *((x**2).sum(axis=1) for x in weights)])


class _Integrals(NamedTuple):
    logs: Array  # by piece
    variance: float  # of their sum, from sampling
    error: float  # of their sum, from rules and rounding


def _integrate(model: Model, pieces: Pieces, points: int) -> _Integrals:
    place, scatter = placement(model, pieces), scatter_of(model)

    def replicates(points: int, count: int) -> Array:
        placed = (place(points, seed) for seed in range(100, 100 + count))
        return np.array([log_sum_exp(log_terms(scatter, x.evidence(model))) for x in placed])

    e = place(_FEWEST_POINTS, 0).evidence(model)
    largest_terms = (1 + e.growth + e.exposure[:, :1]) * (10 + abs(math.log(model.beta)))
    error = 10 * EPS * float((largest_terms + np.abs(np.median(e.rest, axis=1))[:, None]).sum())
    if scatter.link or (scatter.growth and len(e.flat_piece)):
        error += RULE_ERROR * len(pieces)
    if not pieces.sampled:
        logs = replicates(_RULE_POINTS, 4 if len(pieces.births) else 1)
        if np.ptp(logs, axis=0).max() > RULE_ERROR:
            logs = replicates(_MOST_POINTS, 4)
        return _Integrals(logs.mean(axis=0), 0.0, error + float(np.ptp(logs, axis=0).sum()))

    while (logs := replicates(points, _REPLICATES)).std(axis=0, ddof=1).max() > _TRUSTED_SPREAD:
        if (points := 4 * points) > _MOST_POINTS or points * pieces.held > _MOST_HELD:
            raise ConvergenceError(
                "the sampled likelihood cannot be trusted: a few of a unit's possible birth times "
                "carry nearly all the weight; --fix c=1 makes the defects independent"
            )
    variance = float(logs.var(axis=0, ddof=1).sum()) / _REPLICATES
    return _Integrals(log_sum_exp(logs, axis=0) - math.log(_REPLICATES), variance, error)


def _by_unit(cases: Cases, batches: list[Pieces], logs: list[Array]) -> Array:
    """Pieces multiply within a case, and cases add within a unit."""
    case = np.concatenate([pieces.case for pieces in batches])
    by_case = np.bincount(case, np.concatenate(logs), len(cases.unit))
    firsts = np.flatnonzero(np.diff(cases.unit, prepend=-1))
    return np.asarray(np.logaddexp.reduceat(by_case, firsts))
