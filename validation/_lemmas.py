"""Lemmas 1 to 7, and the survival methods, each beside a route that does not use it."""

import math
from dataclasses import replace

import numpy as np
from scipy import integrate, special, stats

from nhppgp import ConvergenceError, Estimate, Intensity, PowerLaw
from nhppgp._survival import lemma_1, lemma_3
from nhppgp.quadrature._types import Array
from nhppgp.validation._claims import Z_99, Claim, Setting
from nhppgp.validation._simulate import simulate_paths

_POWERS = np.array([1, 3, 8])


def _moderate(s: Setting) -> Array:
    """The times, brought forward if need be so that c^N has a variance that simulation can tame."""
    times = s.times
    while (s.model.c - 1) ** 2 * s.chain.expected(times[-1]) > 0.3:
        times = times / 1.5
    return times


def _mean_level(s: Setting) -> Array:
    return lemma_1(s.chain, 1, _moderate(s)) / s.model.beta


def _simulated_mean_level(s: Setting) -> Estimate:
    paths = simulate_paths(s.model, _moderate(s), s.samples // 2, seed=s.seed)
    first = paths.levels[:, :, :1].sum(axis=2)
    return Estimate(first.mean(axis=0), Z_99 * stats.sem(first), "ci99", "simulation")


def _with_arrivals(s: Setting) -> Setting | None:
    """The new system, if enough defects arrive in it for a simulation to see."""
    return s.new if s.new.chain.expected(_moderate(s.new)[0]) * s.new.samples > 2000 else None


def steady(s: Setting) -> Setting | None:
    """The new system, with its mean intensity held constant."""
    s = s.new
    rate = float(s.chain.expected(s.times[-1]) / s.times[-1])
    return (
        None
        if rate == 0
        else s
        if isinstance(s.model.arrivals, float)
        else replace(s, model=replace(s.model, arrivals=rate))
    )


def rate_of(s: Setting) -> float:
    return float(s.chain.expected(1.0))


def exponential_integral(s: Setting) -> Array:
    """Lemma 2. Its bracket, 1 - Σ_{k <= n} P(N = k), is summed as the other tail."""
    rate = rate_of(s)
    return np.asarray(
        special.factorial(_POWERS)
        / rate ** (_POWERS + 1.0)
        * stats.poisson.sf(_POWERS, rate * s.times[1])
    )


def _exponential_quadrature(s: Setting) -> list[float]:
    rate = rate_of(s)
    end = min(s.times[1], 100 / rate)
    return [
        integrate.quad(lambda x, n=n: x**n * math.exp(-rate * x), 0, end, epsabs=0, epsrel=1e-12)[0]
        for n in _POWERS
    ]


def _kolmogorov_mean_level(s: Setting) -> Array:
    """E[W_1] from the forward equations of the count, with time in units of 1 / λ."""
    rate, model = rate_of(s), s.model
    times = rate * _moderate(s)
    peak = times[-1] * max(model.c, 1)
    top = min(model.max_defects or 10**9, int(peak + 10 * math.sqrt(peak) + 30))
    growth = np.r_[0.0, model.c ** np.arange(top)]

    def change(_: float, state: Array) -> Array:
        flow = np.r_[0.0, state[:top], 0.0]
        return np.asarray(np.r_[-np.diff(flow), growth @ state[:-1]])

    start = np.r_[1.0, np.zeros(top + 1)]
    solution = integrate.solve_ivp(
        change, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-25
    )
    return np.asarray(solution.y[-1] * model.alpha / (rate * model.beta))


def _literal(s: Setting, method: str) -> Estimate:
    try:
        return s.life.estimate(s.times, method=method, atol=2e-4, seed=s.seed)
    except ConvergenceError:
        return s.life.estimate(s.times, method=method, seed=s.seed)


def _gamma_pair(s: Setting) -> tuple[Array, Array, Array]:
    """Levels, and the laws of X and Y in Lemma 5: Y has the larger shape and the smaller rate."""
    shape, rate = s.model.alpha * s.times[1], s.model.beta
    pair = np.array([[shape, 1 / rate], [1.2 * shape, 1.1 / rate]])
    return np.linspace(0.05, 2, 40) * s.threshold, pair[:, :1], pair[:, 1:]


def _ratio_slope(s: Setting) -> Array:
    """The steps of log(f_Y / f_X), which Lemma 5 says are not negative."""
    levels, shapes, scales = _gamma_pair(s)
    densities = stats.gamma.logpdf(levels, shapes, scale=scales)
    return np.asarray(np.diff(densities[1] - densities[0]))


def _tail(s: Setting, which: int) -> Array:
    levels, shapes, scales = _gamma_pair(s)
    return np.asarray(stats.gamma.sf(levels, shapes[which], scale=scales[which]))


def _few_and_smooth(s: Setting) -> Setting | None:
    """The setting, if high precision is quick there."""
    law = s.model.arrivals
    rough = isinstance(law, Intensity) or (
        isinstance(law, PowerLaw) and law.shape % 1 and not s.age
    )
    chain = s.chain
    return None if rough or chain.expected(s.times[1]) > 15 or chain.barrier > 30 else s


def swept_sf(s: Setting) -> Estimate:
    return s.life.estimate(s.times, method="sweep")


def _against_bounds(method: str) -> list[Claim]:
    def values(s: Setting) -> Estimate:
        return s.remember(method, lambda: swept_sf(s) if method == "sweep" else _literal(s, method))

    name = "Lemma 6: sf" if method == "sweep" else f"{method}: sf"
    return [
        Claim(
            f"{name} is above the lower bound", values, lambda s: s.life.bounds(s.times)[0], ">=", 0
        ),
        Claim(
            f"{name} is below the upper bound", values, lambda s: s.life.bounds(s.times)[1], "<=", 0
        ),
        Claim(f"{method}: sf matches simulation", values, lambda s: s.simulated_sf),
    ] + [Claim(f"{method}: sf matches the sweep", values, swept_sf, rtol=0)] * (method != "sweep")


LEMMA_1 = Claim(
    "Lemma 1: E[W_1] matches simulation",
    _mean_level,
    _simulated_mean_level,
    on=_with_arrivals,
    case=lambda s: {"t": _moderate(s)},
)
LEMMA_2 = Claim(
    "Lemma 2: the closed form matches quadrature",
    exponential_integral,
    _exponential_quadrature,
    on=steady,
    case=lambda s: {"n": _POWERS},
)
LEMMA_7 = Claim(
    "Lemma 7: the integrals match simulation",
    lambda s: s.remember("qmc", lambda: _literal(s, "qmc")),
    lambda s: s.simulated_sf,
    on=lambda s: s.degraded,
)
LEMMAS = (
    LEMMA_1,
    LEMMA_2,
    Claim(
        "Lemma 3: E[W_1] matches Kolmogorov's equations",
        lambda s: lemma_3(s.chain, 1, _moderate(s)) / s.model.beta,
        _kolmogorov_mean_level,
        rtol=1e-8,
        on=steady,
        case=LEMMA_1.case,
    ),
    replace(LEMMA_7, text="Lemma 4: the integrals match simulation", on=lambda s: s.new),
    Claim("Lemma 5: f_Y / f_X rises", _ratio_slope, lambda _: 0.0, ">=", case=lambda _: {}),
    Claim(
        "Lemma 5: P(X > x) <= P(Y > x)",
        lambda s: _tail(s, 0),
        lambda s: _tail(s, 1),
        "<=",
        1e-14,
        case=lambda s: {"x": _gamma_pair(s)[0]},
    ),
    *_against_bounds("sweep")[:2],
    LEMMA_7,
    _against_bounds("sweep")[2],
    *(claim for method in ("adaptive", "simplex", "qmc") for claim in _against_bounds(method)),
    Claim(
        "sf_mp: sf matches the sweep",
        lambda s: float(s.life.sf_mp(s.times[1], 15)),
        lambda s: s.life.estimate(s.times[1], method="sweep"),
        rtol=1e-15,
        on=_few_and_smooth,
        case=lambda s: {"t": float(s.times[1])},
    ),
)
