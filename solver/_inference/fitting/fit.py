"""``fit``."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from nhppgp._inference.fitting import wording
from nhppgp._inference.fitting.errors import (
    covariance_of,
    has_units_for_a_sandwich,
    with_profiled_zeros,
    with_sandwich,
)
from nhppgp._inference.fitting.maximum import maximise
from nhppgp._inference.fitting.plausible import check_starts
from nhppgp._inference.fitting.preliminary import from_independence, with_settled_sd
from nhppgp._inference.fitting.request import Request, request_of, testable
from nhppgp._inference.fitting.result import Fit
from nhppgp._inference.fitting.selection import Search, schwarz
from nhppgp._inference.gauged import gauge_at, without_gauge
from nhppgp._inference.parameters import parameters_of
from nhppgp._laws import Gauge
from nhppgp._records import Inspections, read_inspections, records_of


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
    """Estimate a model from inspection records by maximum likelihood.

    Parameters
    ----------
    records : Inspections
        Or anything that ``read_inspections`` takes with its defaults, such as a data frame.
    arrivals : {"constant", "power-law"}
        The first has the parameter ``arrivals``, and the second ``scale`` and ``shape``. These are
        estimated, with ``alpha``, ``beta`` and ``c``.
    free : str or sequence of str
        The terms to estimate as well, from ``level_exponent``, ``age_exponent``,
        ``growth_scatter``, ``arrival_scatter``, ``scatter_link`` and ``gauge_sd``. "auto" chooses
        the model's terms by BIC.
    fixed : dict, optional
        Values at which to hold any of the model's parameters, or ``initial_defects``.
    resolution : float, optional
        An increment of zero is growth below this size.
    max_defects : int, optional
        The count at which arrivals stop.
    initial_level : float, optional
        Where defects start. By default the rows at time 0 tell it, or it is 0.
    gauge : Gauge, optional
        The error, limit and rounding of the readings, which are otherwise exact. A limit that the
        records state is its default.

    Returns
    -------
    Fit
        Print it for the estimates and the checks of the model. It states the numerical error of
        its log-likelihood.

    Raises
    ------
    ValueError
        For inconsistent records, with a list of the problems, or a bad argument.
    ConvergenceError
        If no maximum is found.

    Examples
    --------
    >>> records = ng.validation.simulate_inspections(ng.Model(1, 2, 2), [1, 2, 3], size=10)
    >>> ng.fit(records, fixed={"c": 1})
    <Fit: arrivals=0.8, alpha=2.224, beta=1.997; print it for errors and checks>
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
