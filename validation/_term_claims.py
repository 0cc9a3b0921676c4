"""Each term beyond the paper's model, beside a route that treats it in another way."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special, stats

from nhppgp import Estimate, Intensity, LogLinear, Model, Piecewise, PowerLaw
from nhppgp._laws import Arrivals
from nhppgp._model import start_of
from nhppgp._survival import MAX_BARRIER
from nhppgp.validation._claims import Claim, Setting
from nhppgp.validation._lemmas import literal_sf
from nhppgp.validation._physics import growth_between

_DEEPEST_SCORE = 5.0  # of a unit's factor; the units beyond count as an error
_FIRST_POINTS, _MOST_POINTS = 11, 81
_CLOSE_ENOUGH = 1e-5
_FEW = 30  # expected arrivals, up to which the literal integrals are quick


def _on_a_straight_scale(s: Setting) -> Estimate:
    """sf of the model whose levels are g(x), where each defect has only its gap to climb."""
    model, start = s.model, start_of(s.model, s.levels, s.age, s.defect_ages)
    own = s.thresholds or [s.threshold] * len(start.levels)
    life = replace(model, initial_level=0.0, level_exponent=1.0).first_passage(
        growth_between(model, model.initial_level, s.threshold),
        [0.0] * len(own),
        s.age,
        defect_ages=start.defect_ages,
        thresholds=[growth_between(model, *ends) for ends in zip(start.levels, own, strict=True)],
    )
    return life.estimate(s.times, seed=s.seed)


def _curved(s: Setting) -> Setting | None:
    straight = s.model.level_exponent == 1 and s.model.initial_level == 0
    return None if straight or s.chain.failed else s


def _aged_and_independent(s: Setting) -> Setting | None:
    """The variant that has a closed form whatever the age exponent."""
    if s.chain.ageing.steady:
        return None
    s = s.variant(c=1.0, max_defects=None, growth_scatter=0.0, arrival_scatter=0.0)
    return s if s.chain.expected(s.times[-1]) < _FEW else None


def _faster(law: float | Arrivals, factor: float) -> float | Arrivals:
    match law:
        case PowerLaw(scale, shape):
            return PowerLaw(scale / factor ** (1 / shape), shape)
        case LogLinear(initial, growth):
            return LogLinear(factor * initial, growth)
        case Piecewise(breaks, rates):
            return Piecewise(breaks, [factor * rate for rate in rates])
        case Intensity(function, breaks):
            return Intensity(lambda t: factor * function(t), breaks)
    assert not isinstance(law, Arrivals)
    return factor * law


def _unit(model: Model, score: float) -> Model:
    """The unit at this normal score of the one factor that the model has."""
    variation = model.growth_scatter or model.arrival_scatter
    factor = max(stats.gamma.isf(special.ndtr(-score), variation**-2) * variation**2, 1e-30)
    if model.growth_scatter:
        return replace(model, beta=model.beta * factor, growth_scatter=0.0)
    beta = model.beta * factor**-model.scatter_link
    return replace(model, arrivals=_faster(model.arrivals, factor), beta=beta, arrival_scatter=0.0)


def _mean_over_units(s: Setting) -> Estimate:
    """The trapezoidal rule in the normal score, halved until it settles."""

    def weighted(score: float) -> list[float]:
        life = _unit(s.model, score).first_passage(s.threshold, **s.start)
        return list(stats.norm.pdf(score) * life.estimate(s.times, atol=1e-9).value)

    scores = np.linspace(-_DEEPEST_SCORE, _DEEPEST_SCORE, _FIRST_POINTS)
    step, change = scores[1] - scores[0], np.array(math.inf)
    mean = step * np.sum([weighted(x) for x in scores], axis=0)
    while change.max() > _CLOSE_ENOUGH and len(scores) < _MOST_POINTS:
        between = step * np.sum([weighted(x) for x in scores[1:] - step / 2], axis=0)
        mean, change = (mean + between) / 2, np.abs(between - mean)
        scores, step = np.linspace(scores[0], scores[-1], 2 * len(scores) - 1), step / 2
    return Estimate(mean, change + 2 * special.ndtr(-_DEEPEST_SCORE), "estimate", "trapezoid")


def _only(term: str, other: str) -> Callable[[Setting], Setting | None]:
    """The variant with one scatter and no age exponent, if the solver takes its extreme units."""

    def variant(s: Setting) -> Setting | None:
        if not getattr(s.model, term):
            return None
        s = s.variant(**{other: 0.0}, age_exponent=1.0)
        betas = np.array([_unit(s.model, x).beta for x in (-_DEEPEST_SCORE, _DEEPEST_SCORE)])
        gaps = np.outer(betas / s.model.beta, [s.chain.barrier, *s.chain.gaps])
        return s if gaps.min() > 1e-100 and gaps.max() < MAX_BARRIER / 10 else None

    return variant


TERM_CLAIMS = (
    Claim(
        "Starting level and level exponent: sf matches a straight scale",
        lambda s: s.sf,
        _on_a_straight_scale,
        on=_curved,
    ),
    Claim(
        "Age exponent: sf at c = 1 matches the literal integrals",
        lambda s: s.sf,
        lambda s: literal_sf(s, "adaptive"),
        on=_aged_and_independent,
    ),
    Claim(
        "Growth scatter: sf matches a mean over units",
        lambda s: s.sf,
        _mean_over_units,
        on=_only("growth_scatter", "arrival_scatter"),
    ),
    Claim(
        "Arrival scatter: sf matches a mean over units",
        lambda s: s.sf,
        _mean_over_units,
        on=_only("arrival_scatter", "growth_scatter"),
    ),
)
