"""``fit``, and the ``Fit`` that it returns."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp import _checks as checks
from nhppgp._inference.bands import Covariance, life_band
from nhppgp._inference.fitting import wording
from nhppgp._inference.fitting.errors import (
    covariance_of,
    has_units_for_a_sandwich,
    with_profiled_zeros,
    with_sandwich,
)
from nhppgp._inference.fitting.maximum import Maximum, maximise, supremum
from nhppgp._inference.fitting.plausible import check_starts
from nhppgp._inference.fitting.preliminary import from_independence, with_settled_sd
from nhppgp._inference.fitting.problem import Problem
from nhppgp._inference.fitting.profile import profile_interval
from nhppgp._inference.fitting.request import Request, request_of, testable
from nhppgp._inference.fitting.selection import Search, in_order, schwarz, significance
from nhppgp._inference.gauged import gauge_at, without_gauge
from nhppgp._inference.parameters import parameters_of
from nhppgp._laws import Gauge
from nhppgp._model import Model, chain_of
from nhppgp._records import Inspections, read_inspections, records_of
from nhppgp._survival import Life
from nhppgp.quadrature._types import Array


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, and its p-value under χ² with one degree of freedom."""

    statistic: float
    p_value: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
    """A fitted model, which prints as a summary. Made by ``fit``.

    ``parameters`` holds the arrival law's, alpha, beta, c and the terms that were named, and
    ``standard_errors`` the estimated ones. ``covariance`` is their matrix, in that order. ``notes``
    says what was assumed, and what ``free="auto"`` compared. ``log_likelihood_error`` is the error
    of integrating over the birth times. ``bic`` counts the increments as the observations.
    ``gauge`` is the one that the records were read through, with its sd if that was estimated.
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
        """The profile-likelihood interval of an estimated parameter. An end may be 0 or ±inf."""
        checks.one_of("estimated parameter", name, self.standard_errors)
        if not 0 < checks.finite("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1, but is {level}")
        if self.standard_errors[name] == math.inf:
            return -math.inf, math.inf
        return profile_interval(self._problem, self._best, name, level)

    def band(
        self, threshold: float, t: ArrayLike, of: str = "cdf", level: float = 0.95
    ) -> tuple[Any, Any]:
        """A pointwise confidence band (low, high) for the life of a new system.

        ``of`` is "cdf" or "sf" at the times ``t``, or "ppf" at the probabilities ``t``.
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

        It cannot be trusted while there are ``misfits``, which can pass for dependence.
        """
        if "c" not in self._problem.free:
            return None
        null = self._problem.holding(self._best.point, c=1.0)
        statistic = max(0.0, 2 * (self.log_likelihood - supremum(null)))
        statistic /= self._best.overcount(self._problem.free.index("c"))
        return LikelihoodRatio(statistic, float(special.chdtrc(1, statistic)))

    @property
    def misfits(self) -> tuple[str, ...]:
        """The terms that the records ask for, and that were not estimated.

        Each is fitted in turn, and named if it lowers BIC and is significant: at 1% as the model's
        first term, and at 0.25% as a further one.
        """
        return in_order(self._checks.chosen.terms)

    @cached_property
    def _checks(self) -> Search:
        at_maximum = self._problem.holding(self._best.point)
        return Search(at_maximum, self.log_likelihood, testable(at_maximum), significance).run()

    def __repr__(self) -> str:
        table = wording.estimates(self.parameters, self.standard_errors)
        return "\n".join([*table, "", *findings(self)])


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


def fit(
    records: Inspections | Any,
    *,
    arrivals: str = "constant",
    free: str | Iterable[str] = (),
    fixed: Mapping[str, float] | None = None,
    resolution: float | None = None,
    max_defects: int | None = None,
    initial_level: float | None = None,
    gauge: Gauge | None = None,
) -> Fit:
    """Estimate a model from inspection records, or a data frame of them, by maximum likelihood.

    - ``arrivals``: "constant", with the parameter ``arrivals``, or "power-law", with ``scale`` and
      ``shape``. These are estimated, with ``alpha``, ``beta`` and ``c``.
    - ``free``: the terms to estimate as well, from ``level_exponent``, ``age_exponent``,
      ``growth_scatter``, ``arrival_scatter`` and ``scatter_link``. "auto" chooses them by BIC.
    - ``fixed``: values at which to hold any of those, or ``initial_defects``.
    - ``resolution``: an increment of zero is growth below this size.
    - ``initial_level``: where defects start. By default the rows at time 0 tell it, or it is 0.
    - ``gauge``: the error, limit and rounding of the readings, which are otherwise exact. Its sd
      is estimated if ``free`` has ``gauge_sd``. A limit that the records state is its default.

    Inconsistent records raise a ``ValueError`` that lists the problems.
    """
    data = records_of(records if isinstance(records, Inspections) else read_inspections(records))
    if not (isinstance(free, Iterable) or free is None):
        raise ValueError(f"free must be a list of names or 'auto', not {free!r}")
    terms = [free] if isinstance(free, str) else list(() if free is None else free)
    held = dict(fixed or {})
    if (
        initial_level is not None
        and held.setdefault("initial_level", initial_level) != initial_level
    ):
        raise ValueError("initial_level is given twice, with different values")

    named = [name for name in terms if name != "auto"]
    request = request_of(data, arrivals, named, held, resolution, max_defects, gauge)
    request = with_settled_sd(from_independence(request))
    fitted = _solve(_with_chosen_terms(request) if "auto" in terms else request)
    if fitted.gauge and "gauge_sd" in terms:
        check_starts(data, fitted.model.initial_level, fitted.gauge)
    return fitted


def _with_chosen_terms(request: Request) -> Request:
    plain = request.problem.holding(maximise(request.problem).point)
    offered = [name for name in testable(plain) if name not in request.stated]
    search = Search(plain, plain.likelihood.at(plain.model).value, offered, schwarz).run()
    terms, model, *_ = search.chosen
    return request._replace(
        problem=plain.changed(model, {*plain.free, *terms}),
        shown=request.shown | terms,
        notes=request.notes + wording.candidates(search),
    )


def _solve(request: Request) -> Fit:
    problem = request.problem
    best = maximise(problem)
    model = problem.model_at(best.point)
    height = problem.likelihood.at(model)

    best = with_profiled_zeros(problem, with_sandwich(problem, best))
    gauge = problem.observed.gauge and gauge_at(model, problem.observed.gauge)
    values = parameters_of(model) | {"gauge_sd": gauge.sd if gauge else 0.0}
    values = {name: x for name, x in values.items() if name in request.shown}
    names = [name for name in values if name in problem.free]
    covariance = covariance_of(problem, best, names)
    notes = request.notes + wording.zeros({name: values[name] for name in names})
    notes += wording.untracked(problem.observed.overcount, has_units_for_a_sandwich(problem))
    size = len(names) * problem.observed.overcount

    return Fit(
        model=without_gauge(model),
        parameters=values,
        standard_errors=dict(zip(names, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
        covariance=covariance,
        log_likelihood=height.value,
        log_likelihood_error=height.error,
        aic=2 * size - 2 * height.value,
        bic=math.log(problem.observations) * size - 2 * height.value,
        notes=tuple(notes),
        gauge=gauge,
        _problem=problem,
        _best=best,
    )
