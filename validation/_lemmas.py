"""Lemmas 1 to 7, and the survival methods, each beside a route that does not use it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import integrate, special, stats

from nhppgp import ConvergenceError, Estimate, Intensity, PowerLaw
from nhppgp._survival import Chain, lemma_1, lemma_3
from nhppgp.quadrature._spread import deviation
from nhppgp.quadrature._types import Array
from nhppgp.validation._claims import Z_99, Claim, Setting
from nhppgp.validation._simulate import simulate_paths

_SEEN = 2000  # defects, and units of shape, that a simulated mean needs in all
_POWERS = np.array([1, 3, 8])
MANY_ARRIVALS = 200  # expected arrivals, beyond which lifting a cap would make the sweep slow


def _moderate(s: Setting) -> Array:
    """The times, brought forward if need be so that c^N has a variance that simulation can tame."""
    times = s.times
    while (s.model.c - 1) ** 2 * s.chain.expected(times[-1]) > 0.3:
        times = times / 1.5
    return times


def _mean_level(s: Setting, lemma: Callable[[Chain, int, Array], Array]) -> Array:
    """E[W_1] from a lemma for the mean shape. The first defect is an initial one, if any is."""
    t, chain = _moderate(s), s.chain
    arrived = 1.0 if chain.gaps else -np.expm1(-chain.expected(t))
    shape = lemma(chain, 0 if chain.gaps else 1, t)
    return np.asarray(shape / s.model.beta + s.model.initial_level * arrived)


def _simulated_mean_level(s: Setting) -> Estimate:
    paths = simulate_paths(s.model, _moderate(s), s.samples // 2, seed=s.seed)
    first = paths.levels[:, :, :1].sum(axis=2)
    return Estimate(
        first.mean(axis=0), Z_99 * deviation(first) / math.sqrt(len(first)), "ci99", "simulation"
    )


def _has_mean_level(s: Setting) -> bool:
    return s.plain and s.model.level_exponent == 1


def _with_defects(s: Setting) -> Setting | None:
    """The new system, if it has enough defects, and enough growth, for a simulation to see."""
    s = s.new
    if not _has_mean_level(s):
        return None
    t = _moderate(s)[0]
    defects, shape = 1.0 if s.chain.gaps else float(s.chain.expected(t)), s.model.alpha * t
    return s if min(defects, shape) * s.samples > _SEEN else None


def _without_defects(s: Setting) -> Setting | None:
    """A system that starts without defects, unless it can never get one."""
    if not s.new.chain.expects(0.0):
        return None
    return replace(s.new, levels=()) if s.model.initial_defects else s.new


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
    top = int(s.chain.capped(peak + 10 * math.sqrt(peak) + 30))
    present = model.initial_defects + np.arange(top + 1)
    growth = np.where(present > 0, model.c ** (present - 1.0), 0.0)

    def change(_: float, state: Array) -> Array:
        flow = np.r_[0.0, state[:top], 0.0]
        return np.asarray(np.r_[-np.diff(flow), growth @ state[:-1]])

    start = np.r_[1.0, np.zeros(top + 1)]
    solution = integrate.solve_ivp(
        change, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-25
    )
    grown = solution.y[-1] * model.alpha / (rate * model.beta)
    return np.asarray(grown + model.initial_level * ((present > 0) @ solution.y[:-1]))


def literal_sf(s: Setting, method: str) -> Estimate:
    def compute() -> Estimate:
        try:
            return s.life.estimate(s.times, method=method, atol=2e-4, seed=s.seed)
        except ConvergenceError:
            return s.life.estimate(s.times, method=method, seed=s.seed)

    return s.remember(method, compute)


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
    return (
        None if rough or not s.plain or chain.expected(s.times[1]) > 15 or chain.barrier > 30 else s
    )


def swept_sf(s: Setting) -> Estimate:
    return s.remember("sweep", lambda: s.life.estimate(s.times, method="sweep"))


def _sweepable(s: Setting) -> Setting | None:
    return s if s.chain.ageing.steady else None


def _in_closed_form(s: Setting) -> Setting | None:
    """The setting if "auto" takes it in closed form, or else its variant with c = 1 and no cap."""
    if not _sweepable(s):
        return None
    if s.sf.method == "sweep" and s.chain.expected(s.times[-1]) < MANY_ARRIVALS:
        s = s.variant(c=1.0, max_defects=None)
    return None if s.sf.method == "sweep" else s


def _against_bounds(name: str, values: Callable[[Setting], Estimate]) -> list[Claim]:
    def bounds(s: Setting) -> tuple[Array, Array]:
        return s.remember("bounds", lambda: s.life.bounds(s.times))

    return [
        Claim(f"{name}: sf is above the lower bound", values, lambda s: bounds(s)[0], ">=", 0),
        Claim(f"{name}: sf is below the upper bound", values, lambda s: bounds(s)[1], "<=", 0),
    ]


def _of_literal(method: str) -> list[Claim]:
    values = partial(literal_sf, method=method)
    return [
        *_against_bounds(method, values),
        Claim(f"{method}: sf matches simulation", values, lambda s: s.simulated_sf),
        Claim(f"{method}: sf matches the sweep", values, swept_sf, rtol=0, on=_sweepable),
    ]


LEMMA_1 = Claim(
    "Lemma 1: E[W_1] matches simulation",
    partial(_mean_level, lemma=lemma_1),
    _simulated_mean_level,
    on=_with_defects,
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
    partial(literal_sf, method="qmc"),
    lambda s: s.simulated_sf,
    on=lambda s: s.degraded,
)
LEMMAS = (
    LEMMA_1,
    LEMMA_2,
    Claim(
        "Lemma 3: E[W_1] matches Kolmogorov's equations",
        partial(_mean_level, lemma=lemma_3),
        _kolmogorov_mean_level,
        rtol=1e-8,
        on=lambda s: steady(s) if _has_mean_level(s) else None,
        case=LEMMA_1.case,
    ),
    replace(LEMMA_7, text="Lemma 4: the integrals match simulation", on=_without_defects),
    Claim("Lemma 5: f_Y / f_X rises", _ratio_slope, lambda _: 0.0, ">=", case=lambda _: {}),
    Claim(
        "Lemma 5: P(X > x) <= P(Y > x)",
        lambda s: _tail(s, 0),
        lambda s: _tail(s, 1),
        "<=",
        1e-14,
        case=lambda s: {"x": _gamma_pair(s)[0]},
    ),
    *_against_bounds("Lemma 6", lambda s: swept_sf(s) if _sweepable(s) else s.sf),
    LEMMA_7,
    Claim("sweep: sf matches simulation", swept_sf, lambda s: s.simulated_sf, on=_sweepable),
    Claim("auto: sf matches simulation", lambda s: s.sf, lambda s: s.simulated_sf),
    Claim(
        "auto: the closed form matches the sweep",
        lambda s: s.sf,
        swept_sf,
        rtol=0,
        on=_in_closed_form,
    ),
    *(claim for method in ("adaptive", "simplex", "qmc") for claim in _of_literal(method)),
    Claim(
        "sf_mp: sf matches the sweep",
        lambda s: float(s.life.sf_mp(s.times[1], 15)),
        lambda s: s.life.estimate(s.times[1], method="sweep"),
        rtol=1e-15,
        on=_few_and_smooth,
        case=lambda s: {"t": float(s.times[1])},
    ),
)
