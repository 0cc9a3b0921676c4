"""The log-likelihood of a set of records, and its maximum."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from nhppgp._inference.births import place
from nhppgp._inference.density import Births, log_terms
from nhppgp._inference.intervals import Intervals
from nhppgp._laws import PowerLaw
from nhppgp._model import Model
from nhppgp.quadrature._estimate import ConvergenceError, ErrorKind, Estimate
from nhppgp.quadrature._sobol import half_width
from nhppgp.quadrature._types import Array

_COORDINATES = 150_000  # sampled birth times in one evaluation, if the records allow so few
_BATCH = 100_000
_SETTLED = 0.05  # standard errors by which fresh points may move the maximum


@dataclass(frozen=True)
class Likelihood:
    """A function of the logarithms of the ``free`` parameters, in that order."""

    groups: list[Intervals]
    resolution: float
    blank: Model  # holds what is never estimated: the cap and the start
    fixed: Mapping[str, float]
    free: tuple[str, ...]

    def parameters(self, logs: Array) -> dict[str, float]:
        return dict(self.fixed) | dict(
            zip(self.free, np.exp(np.clip(logs, -200, 200)).tolist(), strict=True)
        )

    def model(self, logs: Array) -> Model:
        p = self.parameters(logs)
        arrivals = PowerLaw(p["scale"], p["shape"]) if "shape" in p else p["arrivals"]
        return replace(self.blank, arrivals=arrivals, alpha=p["alpha"], beta=p["beta"], c=p["c"])

    @property
    def sampled(self) -> int:
        """The new defects that share an interval with another."""
        return sum(group.new.size for group in self.groups if group.new.shape[1] > 1)

    def points_within(self, coordinates: float, least: int, most: int) -> int:
        return int(np.clip(2 ** round(math.log2(coordinates / (self.sampled + 1))), least, most))

    def _placed(self, logs: Array, points: int, seed: int) -> Iterator[tuple[Intervals, Births]]:
        model = self.model(logs)
        for group in self.groups:
            born = group.new.shape[1]
            rows = max(1, _BATCH // (points * born if born > 1 else 64**born))
            for first in range(0, len(group), rows):
                part = group.part(slice(first, first + rows))
                yield part, place(model, self.resolution, part, points, seed + 4 * first)

    def _total(self, logs: Array, placed: Iterator[tuple[Intervals, Births]]) -> float:
        model, total = self.model(logs), 0.0
        with np.errstate(all="ignore"):
            for part, births in placed:
                terms = log_terms(model, self.resolution, part, births)
                top = terms.max(axis=1, keepdims=True)
                total += float(top.sum() + np.log(np.exp(terms - top).sum(axis=1)).sum())
        return total if math.isfinite(total) else -1e100

    def near(self, logs: Array, points: int, seed: int = 0) -> Callable[[Array], float]:
        """The log-likelihood on fixed points that suit ``logs``: smooth, and accurate nearby."""
        placed = list(self._placed(logs, points, seed))
        return lambda other: self._total(other, iter(placed))

    def at(self, logs: Array) -> Estimate:
        """The log-likelihood with an error, from eight independent sets of many more points."""
        points = self.points_within(3 * _COORDINATES, 256, 2**14)
        totals = np.array(
            [self._total(logs, self._placed(logs, points, seed)) for seed in range(101, 109)]
        )
        error = 1e-13 * abs(totals[0]) + (half_width(totals) if self.sampled else np.ptp(totals))
        kind: ErrorKind = "ci99" if self.sampled else "estimate"
        return Estimate(
            float(totals.mean()), float(error), kind, "qmc" if self.sampled else "quadrature"
        )


class Maximum(NamedTuple):
    logs: Array
    covariance: Array
    points: int


def maximise(likelihood: Likelihood, start: Array) -> Maximum:
    """Climb, then take Newton steps on fresh points until these no longer move the maximum."""
    points = likelihood.points_within(_COORDINATES, 128, 2048)
    if not likelihood.free:
        return Maximum(start, np.empty((0, 0)), points)
    size = sum(len(group) for group in likelihood.groups)
    logs, axes = start, np.eye(len(start)) / math.sqrt(size)
    for attempt in range(12):
        f = likelihood.near(logs, 64 if attempt == 0 else points, seed=attempt)
        if attempt == 0:
            logs = climb(f, logs, axes, tolerance=0.05)[0]
            continue
        slope, curvature = _derivatives(f, logs, axes)
        if np.linalg.eigvalsh(curvature).min() > 1e-9:
            whitening = np.linalg.inv(np.linalg.cholesky(curvature))
            axes, step = axes @ whitening.T, whitening @ slope
            if (distance := float(np.linalg.norm(step))) < 1:
                logs = logs + axes @ step
                if distance < (_SETTLED if likelihood.sampled else 1e-5):
                    return Maximum(logs, axes @ axes.T, points)
                points *= 2 if attempt > 2 and points * likelihood.sampled < 2e7 else 1
                continue
        logs = climb(f, logs, axes, tolerance=0.05)[0]
    name = likelihood.free[int(np.argmax(np.abs(logs - start)))]
    raise ConvergenceError(
        f"the likelihood has no clear maximum: {name} is still moving at "
        f"{likelihood.parameters(logs)[name]:.3g}; if the records cannot tell it, hold it fixed"
    )


def climb(
    f: Callable[[Array], float], start: Array, axes: Array, tolerance: float
) -> tuple[Array, float]:
    """Maximise along ``axes``, each about one standard error long."""
    if not axes.shape[1]:
        return start, f(start)
    options = {"gtol": tolerance, "eps": 1e-5, "maxiter": 60}
    found = scipy.optimize.minimize(
        lambda x: -f(start + axes @ x), np.zeros(axes.shape[1]), method="BFGS", options=options
    )
    return start + axes @ found.x, -float(found.fun)


def _derivatives(f: Callable[[Array], float], logs: Array, axes: Array) -> tuple[Array, Array]:
    """The gradient and the negated Hessian along ``axes``, by central differences."""
    h, centre = 0.004, f(logs)

    def pair(direction: Array) -> tuple[float, float]:
        up, down = f(logs + h * direction), f(logs - h * direction)
        return (up - down) / (2 * h), (2 * centre - up - down) / h**2

    slope, bends = np.transpose([pair(axis) for axis in axes.T])
    curvature = np.diag(bends)
    for i, j in zip(*np.triu_indices(len(logs), 1), strict=True):
        curvature[i, j] = curvature[j, i] = (
            pair(axes[:, i] + axes[:, j])[1] - bends[i] - bends[j]
        ) / 2
    return slope, curvature


def profile_interval(
    likelihood: Likelihood, best: Maximum, k: int, level: float
) -> tuple[float, float]:
    """The values of parameter k at which twice the drop of its profile is the χ² quantile."""
    logs, covariance, points = best
    near = likelihood.near(logs, points)
    top = near(logs)
    target, error = float(special.ndtri((1 + level) / 2)), math.sqrt(covariance[k, k])
    along = covariance[k] / error  # one standard error in k, with the others following
    others = np.arange(len(logs)) != k
    axes = np.zeros((len(logs), len(logs) - 1))
    axes[others] = np.linalg.cholesky((covariance - np.outer(along, along))[others][:, others])

    def end(sign: float) -> float:
        """Secant steps on the square root of the drop, which is nearly linear."""
        point, inside, outside, last, steps = logs, 0.0, math.inf, (0.0, 0.0), target
        for _ in range(40):
            point = point + (sign * steps * error + logs[k] - point[k]) / error * along
            f = near if np.abs(point - logs).max() < 0.5 else likelihood.near(point, points)
            point, value = climb(f, point, axes, tolerance=0.02)
            root = math.sqrt(max(2 * (top - value), 0.0))
            if steps * error > 30 and root < target:
                return sign * math.inf
            inside, outside = (steps, outside) if root < target else (inside, steps)
            secant = steps + (target - root) * (steps - last[0]) / (root - last[1] or 1e-300)
            if abs(root - target) < 0.02 or outside - inside < 1e-3:
                return float(logs[k] + sign * error * min(max(secant, inside), outside))
            last = steps, root
            steps = (
                min(secant, 3 * steps)
                if inside < secant < outside
                else min((inside + outside) / 2, 3 * steps)
            )
        raise ConvergenceError(f"the profile interval of {likelihood.free[k]} could not be found")

    return math.exp(end(-1.0)), math.exp(end(1.0))
