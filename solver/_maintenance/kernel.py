"""The transition kernel of the chain of states that inspections leave behind."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._maintenance.policy import Policy
from nhppgp._model import Model, chain_of, refuse_terms, terms_of
from nhppgp._survival import Chain, Integrand, Sampled, refusal, sample, survival_by_arrivals
from nhppgp.quadrature import _cube
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._special import log_gamma_density
from nhppgp.quadrature._types import Array

_GAUSS_DIMENSIONS = 3


@dataclass(frozen=True)
class TransitionKernel:
    """The law of the state just after the next inspection, from ``levels`` just after this one.

    It has a mass at 0, the system without defects, and a density on levels below M.
    """

    model: Model
    policy: Policy
    levels: Iterable[float] = ()
    age: float = 0.0

    def __post_init__(self) -> None:
        refuse_terms(self.model, "the kernel", terms_of(self.model))
        levels = checks.sequence("levels", self.levels)
        if max(levels, default=-1.0) >= self.policy.preventive_level:
            raise ValueError("levels must be below preventive_level, or the system is replaced")
        checks.store(self, levels=levels, age=checks.non_negative("age", self.age))
        if self._chain.too_many(float(self._chain.expected(self.interval))):
            raise refusal(self.interval)

    @property
    def interval(self) -> float:
        """The time to the next inspection."""
        return self.policy.interval(self.levels)

    @property
    def _chain(self) -> Chain:
        limit = self.policy.preventive_level or 1 / self.model.beta
        return chain_of(self.model, limit, self.levels, self.age)

    def mass_at_zero(self) -> Estimate:
        """The chance that the largest level reaches M, or that a new system gets no defect."""
        if self.policy.preventive_level == 0:
            return Estimate(1.0, 0.0, "estimate", "exact")
        due = self.model.first_passage(self.policy.preventive_level, self.levels, self.age)
        replaced = due.estimate(self.interval, "cdf")
        untouched = 0.0 if self.levels else math.exp(-float(self._chain.expected(self.interval)))
        return replace(
            replaced, value=min(replaced.value + untouched, 1.0), error=replaced.error + 1e-15
        )

    def joint_cdf(self, count: ArrayLike, level: float) -> Estimate:
        """P(``count`` defects left, all at most ``level``), to 1e-10; count 0 is the mass at 0."""
        stated = checks.array("count", count)
        counts = np.reshape([checks.whole("count", n, 0) for n in stated.ravel()], stated.shape)
        level = min(float(checks.array("level", level)), self.policy.preventive_level)
        value, error = np.zeros(counts.shape), np.zeros(counts.shape)
        if level >= 0 and (counts == 0).any():
            zero = self.mass_at_zero()
            value[counts == 0], error[counts == 0] = zero.value, zero.error
        if level > max(self.levels, default=0.0) and counts.any():
            chain = chain_of(self.model, level, self.levels, self.age)
            arrived = counts[counts > 0] - len(chain.gaps)
            terms = survival_by_arrivals(chain, self.interval, arrived.tolist())
            value[counts > 0], error[counts > 0] = terms.value, terms.error
        return Estimate(value[()], error[()], "estimate", "sweep")

    def density(
        self, levels: Iterable[float], *, rtol: float | None = None, seed: int = 0
    ) -> Estimate:
        """The density of these levels just before the next inspection: the paper's four cases.

        They are listed in order of arrival, the present defects first. Below M this is the kernel's
        own density. For no levels at all it is the chance of no defect. ``rtol`` defaults to 1e-8
        for up to three new defects, and to 1e-3 for more, which are sampled.
        """
        chain, beta = self._chain, self.model.beta
        after = np.array(checks.sequence("levels", levels))
        born = len(after) - len(chain.gaps)
        rises = beta * (after - np.r_[np.array(self.levels), np.zeros(max(born, 0))][: len(after)])
        if born < 0 or born > (math.inf if chain.room is None else chain.room) or (rises < 0).any():
            return Estimate(0.0, 0.0, "estimate", "exact")
        if (rises == 0).any():
            raise ValueError("every level must rise: the density is singular where one does not")
        rtol = checks.positive("rtol", rtol or (1e-8 if born <= _GAUSS_DIMENSIONS else 1e-3))
        result = _Density(chain, self.interval, rises).integrate(rtol, seed)
        scale = beta ** len(after)
        estimate = replace(
            result, value=scale * float(result.value), error=scale * float(result.error)
        )
        if estimate.error > rtol * estimate.value:
            raise ConvergenceError(
                "the density did not reach its tolerance; allow a larger rtol", estimate
            )
        return estimate


class _Density(Integrand):
    """The integrand of Lemma 7 with gamma densities of the given rises in place of the CDFs."""

    def __init__(self, chain: Chain, t: float, rises: Array) -> None:
        born = len(rises) - len(chain.gaps)
        weight = chain.arrival_probabilities(np.array([born]), chain.expected([t]))[0, 0]
        reach = float(rises.max(initial=1.0))
        wide = replace(chain, barrier=reach, gaps=(reach,) * len(chain.gaps))
        super().__init__(wide, t, born, float(weight), failure=False, size=1e-30)
        self._rises = rises

    def probability(self, s: Array) -> Array:
        owners = np.r_[np.zeros(len(self.chain.gaps), dtype=int), 1 : self.n + 1]
        return np.asarray(
            np.exp(log_gamma_density(self.shapes(s)[:, owners], self._rises).sum(axis=1))
        )

    def integrate(self, rtol: float, seed: int) -> Estimate:
        if self.n == 0 or self.weight == 0:
            value = self.weight and self.weight * self.probability(np.empty((1, 0)))[0]
            return Estimate(value, 1e-11 * value, "estimate", "exact")
        parts = self.smooth_parts()
        if self.n <= _GAUSS_DIMENSIONS and parts is not None:
            value, error = np.sum([_cube.gauss(f, self.n, 0.0, rtol / 2) for f in parts], axis=0)
            return Estimate(value, error + 1e-11 * value, "estimate", "simplex")
        sampled = Sampled(self)
        error = sample([sampled], math.inf, 0.0, seed)
        while error > rtol * (value := sampled.means.mean()):
            previous, error = error, sample([sampled], 0.9 * rtol * value, 0.0, seed)
            if error > max(rtol * value, 0.5 * previous):
                break
        return Estimate(sampled.means.mean(), error, "ci99", "qmc")
