"""The ``Fit`` that ``fit`` returns."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp import _checks as checks
from nhppgp._display import Summarised, Summary
from nhppgp._inference.bands import Covariance, life_band
from nhppgp._inference.fitting import wording
from nhppgp._inference.fitting.maximum import Maximum, supremum
from nhppgp._inference.fitting.problem import Problem
from nhppgp._inference.fitting.profile import profile_interval
from nhppgp._inference.fitting.request import testable
from nhppgp._inference.fitting.selection import Search, in_order, significance
from nhppgp._laws import Gauge
from nhppgp._model import Model, chain_of
from nhppgp._survival import Life
from nhppgp.quadrature._types import Array


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, and its p-value under χ² with one degree of freedom."""

    statistic: float
    p_value: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(Summarised):
    """A fitted model, which prints as a summary with its checks. Made by ``fit``.

    Attributes
    ----------
    model : Model
        The model at the estimates.
    parameters : dict
        The arrival law's, alpha, beta, c and the terms that were named.
    standard_errors : dict
        Of the parameters that were estimated.
    covariance : ndarray
        Their matrix, in that order.
    log_likelihood : float
        At the maximum.
    log_likelihood_error : float
        Its error from integrating over the birth times.
    aic, bic : float
        The information criteria. BIC counts the increments as the observations.
    notes : tuple of str
        What was assumed, and what ``free="auto"`` compared.
    gauge : Gauge or None
        The one that the records were read through, with its sd if that was estimated.

    Examples
    --------
    >>> records = ng.validation.simulate_inspections(ng.Model(1, 2, 2), [1, 2, 3], size=10)
    >>> fitted = ng.fit(records, fixed={"c": 1})
    >>> print(f"{fitted.model.alpha:.2f}, {fitted.standard_errors['alpha']:.2f}")
    2.22, 0.54
    """

    model: Model
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    covariance: Array = field(compare=False)
    log_likelihood: float
    log_likelihood_error: float
    aic: float
    bic: float
    notes: tuple[str, ...]
    gauge: Gauge | None = None
    _problem: Problem = field(compare=False)
    _best: Maximum = field(compare=False)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of an estimated parameter.

        Parameters
        ----------
        name : str
            A key of ``standard_errors``.
        level : float
            The confidence, which holds as the records grow large.

        Returns
        -------
        tuple of float
            The low and the high end. An end may be 0 or ±inf.

        Raises
        ------
        ValueError
            If the parameter was not estimated, or ``level`` is not between 0 and 1.

        Examples
        --------
        >>> records = ng.validation.simulate_inspections(ng.Model(1, 2, 2), [1, 2, 3], size=10)
        >>> np.round(ng.fit(records, fixed={"c": 1}).interval("alpha"), 2)
        array([1.36, 3.5 ])
        """
        checks.one_of("estimated parameter", name, self.standard_errors)
        if not 0 < checks.finite("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1, but is {level}")
        if self.standard_errors[name] == math.inf:
            return -math.inf, math.inf
        return profile_interval(self._problem, self._best, name, level)

    def band(
        self, threshold: float, t: ArrayLike, of: str = "cdf", level: float = 0.95
    ) -> tuple[Any, Any]:
        """A pointwise confidence band for the life of a new system, from the fit's covariance.

        Parameters
        ----------
        threshold : float
            The level at which the system fails.
        t : array_like
            Times, or for "ppf" probabilities.
        of : {"cdf", "sf", "ppf"}
            The quantity.
        level : float
            The confidence, which holds as the records grow large.

        Returns
        -------
        tuple
            The low and the high end, each of the shape of ``t``.

        Examples
        --------
        >>> records = ng.validation.simulate_inspections(ng.Model(1, 2, 2), [1, 2, 3], size=10)
        >>> np.round(ng.fit(records, fixed={"c": 1}).band(8, 0.1, of="ppf"), 1)
        array([4.3, 7.3])
        """
        return life_band(
            self.model,
            covariance_of_the_model(self),
            lambda x: Life(chain_of(x, threshold)),
            t,
            of,
            level,
        )

    @cached_property
    def independence_test(self) -> LikelihoodRatio | None:
        """The likelihood-ratio test of c = 1, or None if c was not estimated.

        It has a ``statistic``, and its ``p_value`` under χ² with one degree of freedom. It cannot
        be trusted while there are ``misfits``, which can pass for dependence.

        Examples
        --------
        >>> records = ng.validation.simulate_inspections(ng.Model(1, 2, 2), [1, 2], size=6)
        >>> ng.fit(records).independence_test.p_value < 0.01
        False
        """
        if "c" not in self._problem.free:
            return None
        null = self._problem.holding(self._best.point, c=1.0)
        statistic = max(0.0, 2 * (self.log_likelihood - supremum(null)))
        statistic /= self._best.overcount(self._problem.free.index("c"))
        return LikelihoodRatio(float(statistic), float(special.chdtrc(1, statistic)))

    @property
    def misfits(self) -> tuple[str, ...]:
        """The names of the terms that the records ask for, and that were not estimated.

        Each is fitted in turn, and named if it lowers BIC and is significant: at 1% as the model's
        first term, and at 0.25% as a further one.

        Examples
        --------
        >>> model = ng.Model(0, 20, 20, initial_defects=1, growth_scatter=0.5)
        >>> records = ng.validation.simulate_inspections(model, [0, 1, 2, 3], size=10)
        >>> ng.fit(records).misfits
        ('growth_scatter',)
        """
        return in_order(self._checks.chosen.terms)

    @cached_property
    def _checks(self) -> Search:
        at_maximum = self._problem.holding(self._best.point)
        return Search(at_maximum, self.log_likelihood, testable(at_maximum), significance).run()

    def __repr__(self) -> str:
        estimates = ", ".join(f"{x}={self.parameters[x]:.4g}" for x in self.standard_errors)
        return f"<Fit: {estimates or 'nothing estimated'}; print it for errors and checks>"

    def _summary(self) -> Summary:
        errors = self.standard_errors
        columns = {
            "parameter": list(self.parameters),
            "estimate": [f"{value:.6g}" for value in self.parameters.values()],
            "standard_error": [
                f"{errors[name]:.4g}" if name in errors else "fixed" for name in self.parameters
            ],
        }
        return Summary("Fit by maximum likelihood", columns, findings(self))


def covariance_of_the_model(fitted: Fit) -> Covariance:
    """Of the estimates that a life depends on, which the gauge's sd is not."""
    kept = [k for k, name in enumerate(fitted.standard_errors) if name != "gauge_sd"]
    names = [list(fitted.standard_errors)[k] for k in kept]
    return Covariance.of(names, fitted.covariance[np.ix_(kept, kept)])


def findings(fitted: Fit) -> list[str]:
    """The lines of a summary that follow the estimates."""
    return [
        f"Log-likelihood: {fitted.log_likelihood:.5f} (error {fitted.log_likelihood_error:.0e}). "
        f"AIC {fitted.aic:.1f}, BIC {fitted.bic:.1f}.",
        *wording.checks(fitted._checks),  # noqa: SLF001
        *wording.independence(fitted.independence_test, bool(fitted.misfits)),
        *fitted.notes,
    ]
