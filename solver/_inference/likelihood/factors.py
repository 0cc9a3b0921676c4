"""The average of a piece's density over its unit's own factors.

The factor ξ on the intensity is conjugate to the count, and ζ on β to the growth. A link makes the
factor on β equal to ρ = ζ ξ^(-κ), and leaves an integral over log ξ. Flat increments are conjugate
to nothing, and leave one over log ρ.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from nhppgp._inference.likelihood.evidence import Evidence
from nhppgp._laws import Scatter
from nhppgp.quadrature._types import Array, Integers

RULE_ERROR = 1e-8  # of one piece's integral: halving a step at least squares the error
_DEPTH = 22.0  # an integrand is followed until its logarithm has fallen by this much
_SEARCH = np.linspace(0, 1, 17)
_STEPS = (24, 48, 96, 192, 384, 768, 1536)

Integrand = Callable[[Evidence, Array], Array]


def log_terms(scatter: Scatter, evidence: Evidence) -> Array:
    """The logarithm of weight times density at each point. NaN where an integral fails."""
    arrivals = _log_conjugate(scatter.arrivals, evidence.born, evidence.exposure)
    if not (scatter.growth or scatter.link):
        growth = evidence.log_growth(np.zeros((len(arrivals), 1, 1)))[..., 0]
        return np.asarray(evidence.rest + arrivals + growth)

    growth = _log_conjugate(scatter.growth, evidence.shape, evidence.growth)
    has_flats = np.isin(np.arange(len(growth)), evidence.flat_piece)
    if scatter.link and len(rows := np.flatnonzero(~has_flats & (evidence.growth[:, 0] > 0))):
        growth[rows] = _over_arrival_factor(scatter, evidence.take(rows))
    if len(rows := np.flatnonzero(has_flats)):
        growth[rows] = _over_rate_factor(scatter, evidence.take(rows))
    return np.asarray(evidence.rest + arrivals + growth)


def log_sum_exp(logs: Array, axis: int = -1) -> Array:
    """SciPy's ``logsumexp`` without its checks, which cost several times the sum."""
    top = logs.max(axis=axis, keepdims=True)
    return np.asarray(np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis))


def log_rate_prior(scatter: Scatter, count: Array, exposure: Array, log_factor: Array) -> Array:
    """The log density of log ρ, given only that ``count`` defects came of ``exposure`` expected."""
    if not scatter.link:
        return _log_density(scatter.growth**-2, scatter.growth**-2, log_factor)
    if not scatter.growth:
        k = scatter.arrivals**-2
        log_arrival_factor = -log_factor / scatter.link
        return _log_density(k + count, k + exposure, log_arrival_factor) - math.log(
            abs(scatter.link)
        )

    # With shape k, ζ = ρ ξ^κ has a density that is ξ^(κ k) exp(-k ρ ξ^κ) times terms without ξ.
    k, size = scatter.growth**-2, np.broadcast_shapes(exposure.shape, log_factor.shape)
    count, exposure, v = (
        np.broadcast_to(x, size).reshape(-1, 1) for x in (count, exposure, log_factor)
    )
    none = np.empty((0, 1))
    as_growth = Evidence(
        v,
        count,
        exposure,
        np.full(v.shape, k),
        k * np.exp(np.minimum(v, 300)),
        none[:, 0].astype(int),
        none,
        none,
    )
    mean = _over_arrival_factor(Scatter(0.0, scatter.arrivals, -scatter.link), as_growth)
    return np.asarray(mean + k * (v + 1) + _log_density(k, k, np.zeros(1))).reshape(size)


def rate_moments(scatter: Scatter, count: Array, exposure: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of log ρ under ``log_rate_prior``."""
    mean, variance = np.zeros(exposure.shape), np.zeros(exposure.shape)
    if scatter.growth:
        k = scatter.growth**-2
        mean, variance = mean + special.digamma(k) - math.log(k), variance + special.zeta(2, k)
    if scatter.link:
        k = scatter.arrivals**-2
        mean = mean - scatter.link * (special.digamma(k + count) - np.log(k + exposure))
        variance = variance + scatter.link**2 * special.zeta(2, k + count)
    return mean, np.sqrt(variance)


def _log_conjugate(variation: float, power: Array, rate: Array) -> Array:
    """log E[f^power exp(-f rate)] for a gamma factor f of mean 1. Smooth down to no scatter."""
    if not variation:
        return np.zeros(power.shape) - rate
    k = variation**-2
    if k < 20:
        rising = special.gammaln(k + power) - special.gammaln(k) - power * math.log(k)
    else:
        rising = (
            (k + power - 0.5) * np.log1p(power / k) - power + _stirling(k + power) - _stirling(k)
        )
    return np.asarray(rising - (k + power) * np.log1p(rate / k))


def _stirling(k: Array | float) -> Array:
    """log Γ(k) less Stirling's formula, to 2e-15 for k >= 20."""
    x = 1 / np.square(k)
    return np.asarray((1 / 12 - x * (1 / 360 - x * (1 / 1260 - x / 1680))) / k)


def _log_density(shape: Array | float, rate: Array | float, log_factor: Array) -> Array:
    """Of the logarithm of a gamma variable, in a form that does not cancel for large shapes."""
    direct = shape * np.log(shape) - shape - special.gammaln(shape)
    peak = np.where(
        np.less(shape, 20), direct, np.log(shape / (2 * math.pi)) / 2 - _stirling(shape)
    )
    offset = log_factor - np.log1p((shape - rate) / rate)
    return np.asarray(peak + shape * (offset - np.expm1(np.minimum(offset, 300))))


def _over_arrival_factor(scatter: Scatter, evidence: Evidence) -> Array:
    """log E[ρ^A exp(-ρ Y)] given the count: ζ in closed form, and a rule in log ξ."""
    k = scatter.arrivals**-2

    def integrand(e: Evidence, u: Array) -> Array:
        prior = _log_density(k + e.born[..., None], k + e.exposure[..., None], u)
        growth = e.growth[..., None] * np.exp(np.minimum(-scatter.link * u, 300))
        if not scatter.growth:
            return np.asarray(e.shape[..., None] * (-scatter.link * u) + (prior - growth))
        damping = np.log1p(growth * scatter.growth**2)
        per_shape = -scatter.link * u - damping
        return np.asarray(e.shape[..., None] * per_shape + (prior - damping / scatter.growth**2))

    centre = np.log((k + evidence.born) / (k + evidence.exposure[:, :1]))
    rising = _log_conjugate(scatter.growth, evidence.shape, np.zeros(1))
    return rising + _log_integral(integrand, evidence, centre, (k + evidence.born) ** -0.5)


def _over_rate_factor(scatter: Scatter, evidence: Evidence) -> Array:
    """log E[ρ^A exp(-ρ Y) ∏ P(a, ρ r)] given the count, by a rule in log ρ."""

    def integrand(e: Evidence, v: Array) -> Array:
        prior = log_rate_prior(scatter, e.born[..., None], e.exposure[..., None], v)
        return prior + e.log_growth(v)

    centre, spread = rate_moments(scatter, evidence.born, evidence.exposure[:, :1])
    return _log_integral(integrand, evidence, centre, np.minimum(spread, 1.0))


def _log_integral(integrand: Integrand, evidence: Evidence, centre: Array, spread: Array) -> Array:
    """The trapezoidal rule for a log-concave integrand, on nodes that a piece's points share.

    Each piece gets more nodes until every other one alone gives nearly the same.
    """
    low, high = _bulk(integrand, _extremes(evidence), centre - 8 * spread, centre + 8 * spread)
    result, rows = np.full(evidence.shape.shape, math.nan), np.arange(len(low))
    for steps in _STEPS:
        part, step = evidence.take(rows), (high - low)[rows] / steps
        logs = integrand(part, (low[rows] + step * np.arange(steps + 1))[:, None, :])
        top = logs.max(axis=2, keepdims=True)
        logs -= top
        parity = np.exp(logs, out=logs) @ np.c_[np.ones(steps + 1), (-1.0) ** np.arange(steps + 1)]
        values, gaps = top[..., 0] + np.log(parity[..., 0] * step), parity[..., 1] / parity[..., 0]
        weights = special.softmax(values + part.rest, axis=1)
        rough = (weights * np.abs(gaps)).sum(axis=1) > math.sqrt(RULE_ERROR)
        result[rows[~rough]] = values[~rough]
        if not len(rows := rows[rough]):
            break
    return result


def _extremes(e: Evidence) -> Evidence:
    """Each piece at its points of least and greatest shape, between which the others lie."""
    total = e.shape.copy()
    np.add.at(total, e.flat_piece, e.flat_shape)
    ends = np.c_[total.argmin(axis=1), total.argmax(axis=1)]

    def at(values: Array, points: Integers) -> Array:
        return values if values.shape[1] == 1 else np.take_along_axis(values, points, axis=1)

    return e._replace(
        exposure=at(e.exposure, ends),
        shape=at(e.shape, ends),
        flat_shape=at(e.flat_shape, ends[e.flat_piece]),
    )


def _bulk(integrand: Integrand, evidence: Evidence, low: Array, high: Array) -> tuple[Array, Array]:
    """Widen and narrow each range until it just holds what matters. NaN if it never does."""
    last, settled = len(_SEARCH) - 1, np.zeros(low.shape, dtype=bool)
    for _ in range(40):
        width = high - low
        logs = integrand(evidence, (low + width * _SEARCH)[:, None, :])
        matters = (logs >= logs.max(axis=2, keepdims=True) - _DEPTH).any(axis=1)
        first = matters.argmax(axis=1, keepdims=True)
        final = last - matters[:, ::-1].argmax(axis=1, keepdims=True)
        below = np.where(first == 0, -1.0, (first - 1) / last)
        above = np.where(final == last, 2.0, (final + 1) / last)
        high = np.where(settled, high, low + width * above)
        low = np.where(settled, low, low + width * below)
        settled |= (first > 0) & (final < last) & (final - first >= last // 3)
        if (settled | np.isnan(logs.sum(axis=(1, 2))[:, None])).all():
            break
    return np.where(settled, low, math.nan), high
