"""The bottom of a valley, from quadratics that are fitted to its sides.

The cost is flat near its least, so comparing neighbours there takes very many random points. A
little way up the sides the differences are large, and a fit to a dozen such values places the
bottom better than any of them is known. The region of the fit is an ellipsoid on whose rim the
cost has risen by about the same in every direction. It shrinks where a quadratic does not fit.
"""

import math

import numpy as np

from nhppgp._maintenance.search.objective import Objective
from nhppgp._maintenance.search.quadratic import Quadratics, Region
from nhppgp._maintenance.search.surface import Effort
from nhppgp.quadrature._types import Array

_NOISE, _MOST_POINTS = 1e-4, 2**14  # the noise that is aimed at, relative to the cost
_TRIALS = 6  # rough replicates that measure it
_FIRST_RADIUS, _LONGEST_RADIUS, _SHORTEST_RADIUS = 0.03, 0.25, 1e-5  # in the cube
_RISE = 1e-3  # of the cost at the rim, at first; a cubic term then moves the least by very little
_FIRST_RISE, _LEAST_RISE = 10.0, 4.0  # times the noise, where that is more
_MISFIT, _NOISY_MISFIT = 4e-5, 2.5  # what a good fit leaves: at least, and times the noise
_STEEP = 10.0  # a gain of this many misfits is real, however poor the fit
_TIE = 1e-5  # cost rates this close are equal, for all the search can tell
_REUSED = 1.3  # known points count up to this many radii from the centre
_SHRINKING, _GROWTH = 0.6, 2.0  # of an axis in one round, at most
_SPARE = 1.5  # points for each coefficient of a quadratic
_INSIDE = 0.7  # radii: a least point this near to the centre is interpolated, and so trusted
_STEADY = 1.5  # a region that would grow by more than this has not yet seen enough
_ROUNDS = 20  # at most; two or three are usual
_NEAR_A_FACE = 0.05  # of the cube: within this, the bound itself is tried
_BINDING = 1e-3  # a figure this near to its limit, relatively, is held by it


class Polish:
    """``point`` is the best so far, and ``fit`` the latest fit, if there was room for one."""

    def __init__(self, objective: Objective, starts: list[Array], rough: Effort) -> None:
        self._objective = objective
        noise = objective.noise(starts[0], rough, _TRIALS)
        self.effort = rough.scaled(float(np.linalg.norm(noise[:, 0])) / _NOISE, _MOST_POINTS)
        self._noise = noise * self.effort.gain_over(rough)
        policy, too_noisy = objective.space.policy(starts[0]), self.noise > 3 * _NOISE
        if objective.surface.is_exact(policy, at_any_price=too_noisy):
            self.effort, self._noise = Effort(_MOST_POINTS, exact=True), 0 * noise
        self._known: dict[tuple[float, ...], Array] = {}
        self.point = min(starts, key=self._score)
        self.fit: Quadratics | None = None
        self._axes, self._reach = _FIRST_RADIUS * np.eye(len(self.point)), 1.0

    @property
    def noise(self) -> float:
        """The standard deviation of a cost rate's logarithm."""
        return float(np.linalg.norm(self._noise[:, 0]))

    @property
    def feasible(self) -> bool:
        """Whether the point meets the limits, as far as the fit can tell."""
        logs = self.fit(self.point) if self.fit else self._logs(self.point)
        return bool((logs[1:] <= np.log(self._objective.limits) + _BINDING).all())

    def run(self) -> Array:
        """Refine the point. After a change of the limits, a second run goes on from the first."""
        for _ in range(_ROUNDS if np.isfinite(self._logs(self.point)).all() else 0):
            shaped = self.fit is not None  # the first region is a guess, and its fit only a start
            if (self._round() and shaped) or np.linalg.norm(self._axes, 2) < _SHORTEST_RADIUS:
                break
        if not self._binding(self._logs(self.point)).any():
            self._keep_what_is_better()
        return self.point

    def _round(self) -> bool:
        """Fit, move and reshape the region. Returns whether nothing more is to be gained."""
        objective, region = self._objective, Region(self.point, self._axes)
        points, logs = self._sample(region)
        if not np.isfinite(logs).all():
            self._keep_what_is_better()
            self._axes, self._reach = self._axes * _SHRINKING**2, self._reach * _SHRINKING**2
            return False
        self.fit = fit = Quadratics(region, points, logs)
        least = fit.least(np.log(objective.limits))
        weights = np.r_[1.0, fit.prices()[1:] * self._binding(fit(least))]  # the Lagrangian
        noise, misfit = float(np.linalg.norm(self._noise @ weights)), fit.misfit(weights)
        gain = objective.score_of(fit(self.point)) - objective.score_of(fit(least))

        fits = misfit <= max(_NOISY_MISFIT * noise, _MISFIT)
        if fits or gain > misfit:
            self.point = least
        if not fits and gain < _STEEP * misfit:
            self._reach *= _SHRINKING
        rise = max(max(_RISE, _FIRST_RISE * noise) * self._reach**2, _LEAST_RISE * noise)
        growth = self._reshape(fit.curvature(weights), rise, may_grow=fits or gain > 3 * misfit)
        inside = np.linalg.norm(region.local(least)) < _INSIDE
        level = gain < max(_TIE, noise / 2) and growth < _STEADY
        smallest = (
            rise <= _LEAST_RISE * noise and misfit < rise
        )  # a smaller one would see only noise
        return bool((inside or level) and (fits or smallest))

    def _sample(self, region: Region) -> tuple[Array, Array]:
        """Enough points in and around the region for a fit, and their logarithms."""

        def nearby() -> Array:
            points = np.array(list(self._known))
            return np.asarray(points[np.linalg.norm(region.local(points), axis=1) <= _REUSED])

        self._logs(region.centre)
        coefficients = math.comb(len(region.centre) + 2, 2)
        for point in region.completing(nearby(), math.ceil(_SPARE * coefficients) + 1):
            if not np.isfinite(self._logs(point)).all():
                break
        points = nearby()
        return points, np.array([self._logs(point) for point in points])

    def _reshape(self, curvature: Array, rise: float, may_grow: bool) -> float:
        """Move each axis toward the length that gives this rise. Returns the greatest growth."""
        rises, directions = np.linalg.eigh(curvature)
        factors = np.sqrt(rise / np.maximum(np.abs(rises), 1e-300))
        factors = factors.clip(_SHRINKING**2, _GROWTH if may_grow else _SHRINKING)
        turned, radii, _ = np.linalg.svd(self._axes @ directions * factors)
        axes = turned * radii.clip(_SHORTEST_RADIUS / 2, _LONGEST_RADIUS * self._reach)
        growth = float(np.linalg.norm(np.linalg.solve(self._axes, axes), 2))
        self._axes = axes
        return growth

    def _keep_what_is_better(self) -> None:
        """Prefer a known point that is clearly cheaper, and then a bound that is as good."""
        best = min(map(np.array, self._known), key=self._score)
        if self._score(best) < self._score(self.point) - 4 * self.noise:
            self.point = best
        ceiling = self._score(self.point) + _TIE
        for k, share in enumerate(self.point.tolist()):
            if min(share, 1 - share) < _NEAR_A_FACE:
                edge = np.where(np.arange(len(self.point)) == k, round(share), self.point)
                if self._score(edge) <= ceiling and not self._binding(self._logs(edge)).any():
                    self.point = edge

    def _binding(self, logs: Array) -> Array:
        """Which limits are passed, or nearly."""
        doubt = _BINDING + 3 * np.linalg.norm(self._noise[:, 1:], axis=0)
        doubt += [self.fit.misfit(3 * row) for row in np.eye(3)[1:]] if self.fit else 0.0
        return np.asarray(logs[1:] + doubt > np.log(self._objective.limits))

    def _logs(self, point: Array) -> Array:
        if (key := tuple(point.tolist())) not in self._known:
            self._known[key] = self._objective.logs(point, self.effort)
        return self._known[key]

    def _score(self, point: Array) -> float:
        return self._objective.score_of(self._logs(point))
