"""The transition kernel of the chain of states that inspections leave behind."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._maintenance.kernel_density import GAUSS_DIMENSIONS, Density
from nhppgp._maintenance.policy import Policy
from nhppgp._model import BEYOND_THE_CHAIN, Model, chain_of, refuse_terms, scale_of, start_of
from nhppgp._survival import (
    Chain,
    FirstPassage,
    Life,
    refusal,
    survival_by_arrivals,
)
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import Integers


@dataclass(frozen=True)
class TransitionKernel:
    """The law of the state just after the next inspection, from the state just after this one.

    It has a mass at 0, where the system is as new, and a density on levels below M. Scatter is
    averaged over the population, whatever the levels say.

    Parameters
    ----------
    model : Model
        How the system degrades.
    policy : Policy
        When it is inspected and replaced.
    levels : sequence of float, optional
        The levels now, all below M. Without them the system is new.
    age : float
        The system's age now, which shifts the intensity only.
    defect_ages : sequence of float, optional
        One for each of ``levels``, which need them if the model has an ``age_exponent``.

    Raises
    ------
    ValueError
        If the start does not suit the model or the policy, or too many defects are expected.

    Examples
    --------
    >>> kernel = ng.TransitionKernel(ng.Model(1, 1, 1, 1.1), ng.Policy(6, 4, 1), levels=[2])
    >>> print(kernel.interval, f"{kernel.mass_at_zero():.6f}")
    3.0 0.829768
    """

    model: Model
    policy: Policy
    levels: Iterable[float] | None = None
    age: float = 0.0
    _: KW_ONLY
    defect_ages: Iterable[float] | None = None

    def __post_init__(self) -> None:
        start = start_of(self.model, self.levels, self.age, self.defect_ages)
        checks.store(self, age=start.age)
        if self.levels is not None or not start.levels:  # None stays where it means a new system
            if max(start.levels, default=-1.0) >= self.policy.preventive_level:
                raise ValueError("levels must be below preventive_level, or the system is replaced")
            checks.store(self, levels=start.levels)
        if self.defect_ages is not None:
            checks.store(self, defect_ages=start.defect_ages)
        chain = self._chain(self.policy.preventive_level)
        if chain.too_many(float(chain.expected(self.interval))):
            raise refusal(self.interval)

    @property
    def interval(self) -> float:
        """The time to the next inspection, which for a new system is ``first_interval``.

        Examples
        --------
        >>> ng.TransitionKernel(ng.Model(1, 1, 1), ng.Policy(6, 4, 1), levels=[1]).interval
        4.5
        """
        return self.policy.interval(self.levels or ())

    def mass_at_zero(self) -> Estimate:
        """The chance that the largest level reaches M, or that the system still has no defect.

        Returns
        -------
        Estimate
            To the tolerance of ``FirstPassage.cdf``, or ``ConvergenceError`` is raised.

        Examples
        --------
        >>> kernel = ng.TransitionKernel(ng.Model(1, 1, 1), ng.Policy(6, 4, 1))
        >>> print(f"{kernel.mass_at_zero():.6f}")
        0.835899
        """
        replaced = self._replaced()
        value = min(replaced.value + self._untouched(), 1.0)
        return replace(replaced, value=value, error=replaced.error + 1e-15)

    def joint_cdf(self, count: ArrayLike, level: float) -> Estimate:
        """The chance that the inspection leaves so many defects, and none above a level.

        A replaced system counts as a new one: without initial defects, count 0 is the mass at 0.

        Parameters
        ----------
        count : array_like of int
            Numbers of defects.
        level : float
            The most that any of them may have.

        Returns
        -------
        Estimate
            A value for each count, to 1e-10, or to 1e-4 where it is sampled. Otherwise
            ``ConvergenceError`` is raised.

        Examples
        --------
        >>> kernel = ng.TransitionKernel(ng.Model(1, 1, 1, 1.1), ng.Policy(6, 4, 1), levels=[2])
        >>> print(f"{kernel.joint_cdf([1, 2, 3], level=3):.5f}")
        [0.00400 0.00830 0.00818]
        """
        stated = checks.array("count", count)
        counts = np.reshape([checks.whole("count", n, 0) for n in stated.ravel()], stated.shape)
        level, model = float(checks.array("level", level)), self.model
        result = self._kept(counts, min(level, self.policy.preventive_level))
        value = result.value + np.where((counts == 0) & (level >= 0), self._untouched(), 0.0)
        error = result.error + np.where(counts == 0, 1e-15, 0.0)
        largest_when_new = model.initial_level if model.initial_defects else 0.0
        if (as_new := (counts == model.initial_defects) & (level >= largest_when_new)).any():
            replaced = self._replaced()
            value = value + np.where(as_new, replaced.value, 0.0)
            error = error + np.where(as_new, replaced.error, 0.0)
            if replaced.error_kind == "ci99":
                result = replaced
        return Estimate(np.minimum(value, 1.0)[()], error[()], result.error_kind, result.method)

    @property
    def _present(self) -> tuple[float, ...]:
        return start_of(self.model, self.levels, self.age, self.defect_ages).levels

    def _chain(self, level: float) -> Chain:
        """The life until ``level``. Where new defects start past it, they get a stand-in."""
        start, threshold = self.model.initial_level, level
        if level <= start:
            threshold = start * (1 + 1e-9) if start else float(scale_of(self.model).level(1.0))
        own = [level or threshold] * len(self._present)
        return chain_of(self.model, threshold, self.levels, self.age, self.defect_ages, own)

    def _untouched(self) -> float:
        """The chance of still having no defect."""
        chain = self._chain(self.policy.preventive_level)
        return 0.0 if chain.gaps else chain.untouched(float(chain.expected(self.interval)))

    def _replaced(self) -> Estimate:
        """The chance of a defect at M or above."""
        limit = self.policy.preventive_level
        if limit > self.model.initial_level:
            return FirstPassage(Life(self._chain(limit))).estimate(self.interval, "cdf")
        kept = self._kept(np.array(len(self._present)), limit)
        return Estimate(
            float(1 - kept.value - self._untouched()), kept.error[()], kept.error_kind, kept.method
        )

    def _kept(self, counts: Integers, level: float) -> Estimate:
        """P(this many defects, one at least, and all below ``level`` at the inspection)."""
        present, start = self._present, self.model.initial_level
        arrived = counts - len(present)
        possible = arrived >= 0 if level > start else arrived == 0
        possible &= (counts > 0) & (level > max(present, default=start))
        value, error = np.zeros(counts.shape), np.zeros(counts.shape)
        if not possible.any():
            return Estimate(value, error, "estimate", "sweep")
        terms = survival_by_arrivals(self._chain(level), self.interval, arrived[possible].tolist())
        value[possible], error[possible] = terms.value, terms.error
        return replace(terms, value=value, error=error)

    def density(
        self, levels: Iterable[float], *, rtol: float | None = None, seed: int = 0
    ) -> Estimate:
        """The density of the levels just before the next inspection: the paper's four cases.

        Below M this is the kernel's own density. For no levels it is the chance of no defect.

        Parameters
        ----------
        levels : sequence of float
            In order of arrival, the present defects first.
        rtol : float, optional
            By default 1e-8 for up to three new defects, and 1e-3 for more, which are sampled.
        seed : int
            For that sampling.

        Returns
        -------
        Estimate
            To ``rtol``, or ``ConvergenceError`` is raised.

        Raises
        ------
        ValueError
            For a model with scatter or an ``age_exponent``, or a level that has not risen.

        Examples
        --------
        >>> kernel = ng.TransitionKernel(ng.Model(1, 1, 1, 1.1), ng.Policy(6, 4, 1), levels=[2])
        >>> print(f"{kernel.density([3.5, 1]):.6f}")
        0.009641
        """
        refuse_terms(self.model, "the kernel's density", BEYOND_THE_CHAIN)
        chain, scale = self._chain(self.policy.preventive_level), scale_of(self.model)
        after = np.array(checks.sequence("levels", levels))
        born = len(after) - len(chain.gaps)
        before = np.r_[np.array(self._present), np.full(max(born, 0), scale.start)]
        if born < 0 or born > chain.capped(born) or (after < before).any():
            return Estimate(0.0, 0.0, "estimate", "exact")
        rises = scale.rise(before, after)
        if (rises == 0).any():
            raise ValueError("every level must rise: the density is singular where one does not")
        rtol = checks.positive("rtol", rtol or (1e-8 if born <= GAUSS_DIMENSIONS else 1e-3))
        result = Density(chain, self.interval, rises).integrate(rtol, seed)
        slope = math.exp(scale.log_slope(after).sum())
        estimate = replace(
            result, value=slope * float(result.value), error=slope * float(result.error)
        )
        if estimate.error > rtol * estimate.value:
            raise ConvergenceError(
                "the density did not reach its tolerance; allow a larger rtol", estimate
            )
        return estimate
