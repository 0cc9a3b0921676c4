"""The paper's misprints that change a number: each printed form, and the claim it should meet."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import integrate, special, stats

from nhppgp import Estimate, Model, evaluate_policy
from nhppgp.quadrature._types import Array
from nhppgp.validation._claims import Z_99, Claim, Setting, unlabelled
from nhppgp.validation._lemmas import (
    LEMMA_1,
    LEMMA_2,
    LEMMA_7,
    exponential_integral,
    rate_of,
    swept_sf,
)
from nhppgp.validation._paper import CRACKS, EXAMPLE_1, EXAMPLE_2, STATIONARY
from nhppgp.validation._policy_claims import kernel_mass
from nhppgp.validation._simulate import simulate_paths

_PAPER_COST = 62.2509
_LATE = 15.0


@dataclass(frozen=True)
class Misprint:
    """``claim`` holds the corrected formula, and ``printed`` is the one that the paper has."""

    place: str
    printed_text: str
    printed: Callable[[Setting], Any]
    corrected_text: str
    claim: Claim
    setting: Setting

    def claims(self) -> tuple[Claim, Claim]:
        """The printed form, which should fail, and the corrected one."""
        return (
            replace(
                self.claim, text=f"{self.place}, printed: {self.printed_text}", formula=self.printed
            ),
            replace(self.claim, text=f"{self.place}, corrected: {self.corrected_text}"),
        )


def _printed_kernel_mass(s: Setting) -> Estimate:
    """Systems with some levels above M and some below are in neither part of the printed kernel."""
    policy, _ = s.maintenance
    paths = simulate_paths(s.model, [policy.first_interval], s.samples, seed=s.seed)
    above = (paths.levels[:, 0] >= policy.preventive_level).sum(axis=1)
    counted = (above == 0) | (above == paths.counts[:, 0])
    return Estimate(counted.mean(), Z_99 * stats.sem(counted), "ci99", "simulation")


def _printed_lower_bound(s: Setting) -> float:
    """Lemma 6 with the hitting time's distribution function, Q, in place of P."""
    model, counts = s.model, np.arange(1, 100)
    rates = model.alpha * model.c ** (counts - 1.0)
    inner = integrate.quad_vec(
        lambda u: special.gammaincc(rates * u, model.beta * s.threshold), 0, _LATE
    )[0]
    terms = np.exp(counts * np.log(rate_of(s) * inner) - special.gammaln(counts + 1))
    return float(math.exp(-rate_of(s) * _LATE) * (1 + terms.sum()))


def _independent_sf(s: Setting) -> Array:
    return np.asarray(replace(s.model, c=1.0).first_passage(s.threshold).sf(s.times))


def _printed_lemma_7(s: Setting) -> Array:
    """exp(-λ) where exp(-λ t) belongs."""
    return np.asarray(s.life.sf(s.times) * np.exp(rate_of(s) * (s.times - 1)))


def _mean_level_by_proof(s: Setting) -> Array:
    """Σ_n (r_n / β) ∫ P(N(u) = n + 1) du, which is what the proof's two terms add up to."""
    n, model = np.arange(1, 200)[:, None], s.model
    tails = stats.poisson.sf(n + 1, rate_of(s) * LEMMA_1.case(s)["t"])
    return np.asarray(
        (model.alpha * model.c ** (n - 1.0) * tails).sum(axis=0) / (rate_of(s) * model.beta)
    )


def _with_beta_as_scale(s: Setting) -> Array:
    return np.asarray(LEMMA_1.formula(s) * s.model.beta**2)


def _schedule(s: Setting) -> Array:
    """The change of the interval with one more defect, and with a higher level."""
    policy, _ = s.maintenance
    return np.subtract([policy.interval([1, 1]), policy.interval([2])], policy.interval([1]))


def _capped_cost(s: Setting, additional: bool) -> float:
    policy, costs = s.maintenance
    costs = replace(costs, corrective=costs.corrective + additional * costs.preventive)
    return float(
        evaluate_policy(
            replace(s.model, max_defects=3), s.threshold, policy, costs, rtol=1e-4
        ).cost_rate
    )


def _sweep_late(s: Setting) -> Estimate:
    return s.life.estimate(_LATE, method="sweep")


MISPRINTS = (
    Misprint(
        "Kernel's total mass",
        "replace if every level exceeds M",
        _printed_kernel_mass,
        "if the largest does",
        Claim("", kernel_mass, lambda _: 1.0, case=unlabelled),
        STATIONARY,
    ),
    Misprint(
        "Lemma 6, lower bound",
        "the hitting time's cdf",
        _printed_lower_bound,
        "its sf",
        Claim(
            "", lambda s: s.life.bounds(_LATE)[0], _sweep_late, "<=", case=lambda _: {"t": _LATE}
        ),
        Setting("c = 1.1", Model(1.0, 1.0, 1.0, 1.1), 8.0),
    ),
    Misprint(
        "Lemma 6, upper bound",
        "sf at c = 1, for any c",
        _independent_sf,
        "the bounds swap for c < 1",
        Claim("", lambda s: s.life.bounds(s.times)[1], swept_sf, ">="),
        Setting("c = 0.8", Model(1.0, 1.0, 1.0, 0.8), 4.0),
    ),
    Misprint("Lemma 7", "exp(-lambda(t))", _printed_lemma_7, "exp(-Lambda(t))", LEMMA_7, EXAMPLE_2),
    Misprint(
        "Proof of Lemma 1",
        "Lambda^(n+1) / (n+1)!",
        _mean_level_by_proof,
        "Lambda^n / n!",
        LEMMA_1,
        EXAMPLE_2,
    ),
    Misprint(
        "Proof of Lemma 2",
        "lambda^(n+1) in the middle step",
        lambda s: exponential_integral(s) * rate_of(s),
        "lambda^(n+2)",
        LEMMA_2,
        EXAMPLE_2,
    ),
    Misprint("beta", "a scale", _with_beta_as_scale, "a rate", LEMMA_1, CRACKS),
    Misprint(
        "Scheduling function",
        "increasing (minus its steps <= 0)",
        lambda s: -_schedule(s),
        "non-increasing (its steps <= 0)",
        Claim("", _schedule, lambda _: 0.0, "<=", case=unlabelled),
        EXAMPLE_1,
    ),
    Misprint(
        "Corrective cost, against the paper's 62.25",
        "additional",
        lambda s: _capped_cost(s, additional=True),
        "instead of the preventive",
        Claim(
            "",
            lambda s: _capped_cost(s, additional=False),
            lambda _: _PAPER_COST,
            rtol=0.03,
            case=unlabelled,
        ),
        EXAMPLE_1,
    ),
)
