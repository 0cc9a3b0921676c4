"""Points for integrating over the unobserved birth times, placed where a model makes them likely.

Each new defect has its own variable: the logit z of the share of the interval that it has lived.
Every order of birth is then covered at once. One new defect needs only the trapezoidal rule. For
more, each z is drawn by Sobol points from what that defect's own level suggests, which is exact at
c = 1, tilted to allow for what its birth did to the others.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy
from scipy import special

from nhppgp._inference.density import Births, log_increment, log_terms, rates
from nhppgp._inference.intervals import Intervals
from nhppgp._laws import law_of
from nhppgp._model import Model
from nhppgp.quadrature._types import Array

_TABLE = 49  # nodes that describe one birth's density


def place(model: Model, resolution: float, intervals: Intervals, points: int, seed: int) -> Births:
    """``points`` for each interval with several new defects, and a matching rule for the others."""
    size, born = intervals.new.shape
    if born == 0:
        return Births.of(intervals, np.empty((size, 1, 0)), np.zeros((size, 1)))
    if born == 1:

        def exact(z: Array) -> Array:
            births = Births.of(intervals, z[:, 0, :, None], np.zeros(z[:, 0].shape))
            return log_terms(model, resolution, intervals, births)[:, None]

        z, weights = _nodes(exact, (size, 1), min(max(points // 4, 56), 160) + seed % 4)
        return Births.of(intervals, z[:, 0, :, None], np.log(weights[:, 0]))

    # A first guess at the mean rate that each defect has met: the largest is the oldest.
    speeds = np.cumsum(rates(model, intervals)[:, :0:-1], axis=1)[:, ::-1] / np.arange(born, 0, -1)
    tilts = np.zeros_like(speeds)
    for _ in range(0 if model.c == 1 else 2):
        z, log_weights = _draw(model, resolution, intervals, speeds, tilts, 128, seed=0)
        posterior = special.softmax(
            log_terms(model, resolution, intervals, Births.of(intervals, z, log_weights)), axis=1
        )
        shares = special.expit(z)
        shift = np.einsum("ip,ipd->id", posterior, shares) - shares.mean(axis=1)
        trust = 1 / (1 + 4 * (posterior**2).sum(axis=1, keepdims=True))
        tilts += trust * shift / (shares.var(axis=1) + 1e-300)
    return Births.of(intervals, *_draw(model, resolution, intervals, speeds, tilts, points, seed))


def _nodes(
    log_density: Callable[[Array], Array], shape: tuple[int, int], count: int
) -> tuple[Array, Array]:
    """A trapezoidal rule in z = centre + width sinh(s), moved onto each density's bulk."""
    centre, width = np.zeros((*shape, 1)), np.full((*shape, 1), 3.0)
    for nodes in (33, 33, 33, count):
        s, step = np.linspace(-3.3, 3.3, nodes, retstep=True)
        z, weights = np.clip(centre + width * np.sinh(s), -600, 600), width * np.cosh(s) * step
        if nodes != count:
            mass = special.softmax(
                np.nan_to_num(log_density(z), nan=-np.inf) + np.log(weights), axis=2
            )
            centre = (mass * z).sum(axis=2, keepdims=True)
            spread = (mass * ((z - centre) ** 2 + weights**2 / 12)).sum(axis=2, keepdims=True)
            width = 2 * np.sqrt(spread)
    return z, weights


def _draw(
    model: Model,
    resolution: float,
    intervals: Intervals,
    speeds: Array,
    tilts: Array,
    points: int,
    seed: int,
) -> tuple[Array, Array]:
    """Sobol points z of shape (interval, point, defect), and the logarithms of their weights."""
    start, length = intervals.start[:, None, None], intervals.length[:, None, None]
    with np.errstate(divide="ignore"):
        log_levels = np.log(intervals.new)[..., None]

    def alone(z: Array) -> Array:
        share = special.expit(z)
        own = log_increment(model, resolution, speeds[..., None] * length * share, log_levels)
        arrival = np.log(law_of(model.arrivals).rate(start + length * special.expit(-z)) + 1e-300)
        tempered = (1.0 if model.c == 1 else 0.9) * (own + tilts[..., None] * share)
        return np.asarray(tempered + arrival + special.log_expit(z) + special.log_expit(-z))

    z, _ = _nodes(alone, (len(speeds), speeds.shape[1]), _TABLE)
    logs = alone(z)
    logs = np.maximum(logs - logs.max(axis=2, keepdims=True), -40).reshape(-1, _TABLE)
    sobol = scipy.stats.qmc.Sobol(speeds.shape[1], bits=30, rng=seed).random(points)
    shifts = np.random.default_rng(seed).integers(2**30, size=(*speeds.shape, 1))
    u = (((sobol.T * 2**30).astype(int) ^ shifts) + 0.5) / 2**30
    drawn, log_density = (
        x.reshape(u.shape).swapaxes(1, 2)
        for x in _invert(z.reshape(logs.shape), logs, u.reshape(-1, points))
    )
    return drawn, -log_density.sum(axis=2) - math.log(points)


def _invert(z: Array, logs: Array, u: Array) -> tuple[Array, Array]:
    """Quantiles of densities that are log-linear between nodes, and the log density there."""
    widths, steps = np.diff(z), np.diff(logs)
    steps[steps == 0] = 1e-30
    masses = widths * np.exp(logs[:, :-1]) * special.exprel(steps)
    total, row = masses.sum(axis=1, keepdims=True), np.arange(len(z))[:, None]
    below = (np.cumsum(masses, axis=1) - masses) / total
    found = np.searchsorted((2 * row + below).ravel(), 2 * row + u, "right") - 1
    cell = row, np.maximum(found - row * below.shape[1], 0)
    share = np.clip((u - below[cell]) * total / (masses[cell] + 1e-300), 0, 1 - 1e-15)
    climbed = np.log1p(share * np.expm1(steps[cell]))
    return z[cell] + widths[cell] * climbed / steps[cell], logs[cell] + climbed - np.log(total)
