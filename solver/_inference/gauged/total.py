"""The log-likelihood through a gauge: as a smooth function near a model, and with its error."""

import functools
import math
from collections.abc import Callable, Collection

import numpy as np
from scipy import special

from nhppgp._inference.gauged.dependent import Dependent
from nhppgp._inference.gauged.factors import resolution_of
from nhppgp._inference.gauged.grades import FINE, FINEST, ROUGH, STANDARD
from nhppgp._inference.gauged.histories import Histories
from nhppgp._inference.gauged.independent import Independent, are_independent, log_total
from nhppgp._inference.gauged.paths import Mesh
from nhppgp._inference.gauged.proposal import UNTRUSTED, Proposal
from nhppgp._inference.gauged.unknown_sd import Gauged, gauge_at
from nhppgp._laws import Gauge
from nhppgp._model import Model, scale_of
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import Array

_WANTED, _TOLERATED = 1e-8, 1e-4  # errors of the rules, for each history
_ROUNDING = 1e-12  # likewise
_REPLICATES = 8
_PATH_WORK = 10  # exact increments that cost as much as a path
_REPLICATE_WORK = 200_000  # of those, if the records allow so few
_FEWEST_POINTS, _MOST_POINTS = 16, 2**13
_MOST_PATHS = 500_000
_TRUSTED_SPREAD = 0.25  # of the logarithms of a unit's replicates
_TRUSTED_DRAWS = 25  # the effective number of a unit's draws, over all replicates
# A search needs fewer points than with exact readings, as each costs far more. It then ends within
# this many standard errors of the maximum, which widens the true errors by about 1%.
_SETTLED = 0.25
_STRETCH = 1.5  # the factor by which a scale may change before the rules are laid out anew
_SD_STRETCH = 1.15  # and the gauge's sd, which the windows must follow closely

ByPoint = Callable[[Model], Array]  # the logarithms of estimates, by unit and point


class GaugedLikelihood:
    """Of some histories, for the models that differ from this one only in the ``varying`` names."""

    settled = _SETTLED

    def __init__(
        self, histories: Histories, gauge: Gauge, model: Model, varying: Collection[str] = ()
    ) -> None:
        self._histories, self._gauge, self._varying = histories, gauge, varying
        self.sampled = not are_independent(histories, model, varying)
        self._work = len(histories.unit)  # about the paths of one point

    def points_within(self, work: float, least: int, most: int) -> int:
        """A power of two that costs about this much work, counted in exact increments."""
        points = 2 ** round(math.log2(work / (_PATH_WORK * self._work)))
        return int(np.clip(points, max(least // 2, _FEWEST_POINTS), most))

    def can_hold(self, points: int) -> bool:
        return points * self._work <= _MOST_PATHS and points <= _MOST_POINTS

    def _gauge_at(self, model: Model) -> Gauge:
        return gauge_at(model, self._gauge)

    def near(self, model: Model, points: int, seed: int = 0) -> "GaugedSurface":
        """The log-likelihood on fixed rules and draws that suit this model."""
        histories, draws, most_shape = self._histories, None, 0.0
        if self.sampled:
            while not self.can_hold(points) and points > _FEWEST_POINTS:
                points //= 2
            with np.errstate(all="ignore"):
                proposal = self._proposal(model)[1]
                draws, most_shape = proposal.draw(points, seed), proposal.most_shape

        def lay_out(home: Model) -> ByPoint:
            if draws is None:
                rule = Independent(histories, home, self._gauge_at(home), STANDARD, self._varying)
                return lambda x: rule.by_unit(x, self._gauge_at(x))[:, None]
            drawn = Dependent(self._rough_mesh(home), draws, home, most_shape)
            return lambda x: drawn.by_point(x, self._gauge_at(x))

        readings = histories.reading[histories.reading > model.initial_level]
        return GaugedSurface(lay_out, model, np.quantile(readings, [0.1, 1.0]))

    def at(self, model: Model) -> Estimate:
        """The log-likelihood with its error."""
        with np.errstate(all="ignore"):
            return self._by_sampling(model) if self.sampled else self._by_rules(model)

    def _rough_mesh(self, model: Model) -> Mesh:
        resolution = resolution_of(model, ROUGH, self._varying)
        return Mesh(self._histories, self._gauge_at(model), resolution)

    def _proposal(self, model: Model) -> tuple[Mesh, Proposal]:
        mesh = self._rough_mesh(model)
        return mesh, Proposal(mesh, model, self._gauge_at(model))

    def _by_rules(self, model: Model) -> Estimate:
        """Finer and finer, with the last change as the error."""
        gauge, size = self._gauge_at(model), len(self._histories.unit)
        logs, error = (
            Independent(self._histories, model, gauge, STANDARD).by_unit(model, gauge),
            1.0,
        )
        for grade in FINE, FINEST:
            finer = Independent(self._histories, model, gauge, grade).by_unit(model, gauge)
            logs, error = finer, float(np.abs(finer - logs).sum())
            if error <= _WANTED * size:
                break
        if not error <= _TOLERATED * size:
            raise ConvergenceError(
                "the likelihood cannot be computed at these parameters: some readings are all but "
                "impossible under them; check the gauge, and any values that are fixed"
            )
        return Estimate(float(logs.sum()), error + _ROUNDING * size, "estimate", "quadrature")

    def _by_sampling(self, model: Model) -> Estimate:
        """From independent sets of draws, with more of them until every unit's sets agree."""
        gauge, (mesh, proposal) = self._gauge_at(model), self._proposal(model)

        def draws(mesh: Mesh, points: int, seed: int) -> Array:
            drawn = Dependent(mesh, proposal.draw(points, seed), model, proposal.most_shape)
            return drawn.by_point(model, gauge)

        points = self.points_within(_REPLICATE_WORK, 4 * _FEWEST_POINTS, 2048)
        while True:
            every = np.stack([draws(mesh, points, 100 + k) for k in range(_REPLICATES)], axis=1)
            logs = _log_mean(every)
            shares = special.softmax(every.reshape(len(every), -1), axis=1)
            even = (shares**2).sum(axis=1).max() <= 1 / _TRUSTED_DRAWS
            if even and logs.std(axis=1, ddof=1).max() <= _TRUSTED_SPREAD:
                break
            if not self.can_hold(points := 4 * points):
                raise ConvergenceError(UNTRUSTED)

        # The same draws on a finer mesh show what the rough one costs.
        finer = Mesh(self._histories, gauge, resolution_of(model, STANDARD))
        rough, fine = (_log_mean(draws(x, _FEWEST_POINTS, 0)) for x in (mesh, finer))
        of_rules = np.abs(fine - rough)[np.isfinite(fine + rough)].sum()
        # The logarithm of an unbiased estimate is too low by half its variance.
        variance = float(logs.var(axis=1, ddof=1).sum()) / _REPLICATES
        sampling = special.stdtrit(_REPLICATES - 1, 0.995) * math.sqrt(variance) + variance / 2
        return Estimate(float(_log_mean(logs).sum()), float(sampling + 2 * of_rules), "ci99", "qmc")


class GaugedSurface:
    """The log-likelihood on draws that suit ``home``, and on rules that follow the model.

    The rules stay as they are while they resolve the models that are asked for, which keeps the
    surface smooth. ``levels`` are a low and a high one, at which the scale of growth is watched.
    """

    def __init__(self, lay_out: Callable[[Model], ByPoint], home: Model, levels: Array) -> None:
        self._lay_out, self._home, self._levels = lay_out, home, levels
        self._rules: tuple[Array, ByPoint] | None = None
        self._by_point = functools.lru_cache(2)(self._compute)

    def _compute(self, model: Model) -> Array:
        with np.errstate(all="ignore"):
            scales = self._scales(model)
            if self._rules is None or not (np.abs(scales - self._rules[0]) <= 1).all():
                self._rules = scales, self._lay_out(model)
            return self._rules[1](model)

    def __call__(self, model: Model) -> float:
        """The log-likelihood, or -inf where it cannot be computed."""
        try:
            total = float(self.by_unit(model).sum())
        except ConvergenceError:
            return -math.inf
        return total if math.isfinite(total) else -math.inf

    def by_unit(self, model: Model) -> Array:
        with np.errstate(all="ignore"):
            return _log_mean(self._by_point(model))

    def suits(self, model: Model) -> bool:
        """Whether the weights are nearly as even for this model as they are at home."""
        here, there = self._unevenness_at_home, self._unevenness(model)
        return bool(there.mean() <= 1.5 * here.mean() and there.max() <= max(0.2, 1.5 * here.max()))

    def _scales(self, model: Model) -> Array:
        """What the rules were laid out for, as logarithms in units of the change they allow."""
        spread = math.hypot(model.growth_scatter, model.arrival_scatter * model.scatter_link)
        logs = np.r_[scale_of(model).log_slope(self._levels), 2 * spread]
        logs = np.r_[logs, math.log(model.alpha) / 2, math.log(model.age_exponent)]
        sd = model.gauge_sd if isinstance(model, Gauged) else 1.0
        return np.asarray(np.r_[logs / math.log(_STRETCH), math.log(sd, _SD_STRETCH)])

    def _unevenness(self, model: Model) -> Array:
        """One over each unit's effective number of points."""
        with np.errstate(all="ignore"):
            shares = special.softmax(self._by_point(model), axis=1)
        return np.asarray(np.nan_to_num((shares**2).sum(axis=1), nan=1))

    @functools.cached_property
    def _unevenness_at_home(self) -> Array:
        return self._unevenness(self._home)


def _log_mean(logs: Array) -> Array:
    """Over the last axis."""
    return log_total(logs) - math.log(logs.shape[-1])
