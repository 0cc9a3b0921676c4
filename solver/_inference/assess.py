"""The risk and the remaining life of each unit of a fleet, from its latest inspection."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nhppgp import _checks as checks
from nhppgp._laws import Constant, law_of
from nhppgp._maintenance import Policy, check_level, next_intervals
from nhppgp._model import BEYOND_THE_CHAIN, Model, chain_of, refuse_terms, scale_of
from nhppgp._records import Inspections, records_of
from nhppgp._survival import Fleet, reach
from nhppgp.quadrature._special import log_gamma_p
from nhppgp.quadrature._types import Array, Integers

_ATOL = 2e-10
_SOLVES_PER_UNIT = 300  # Sylvester equations that one unit's own sweeps cost, at the least


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment:
    """One entry for each unit, the highest risk first. Made by ``assess``.

    Horizon and remaining lives count from the unit's latest inspection, at ``time``.
    ``next_inspection`` is on the same clock as ``time``; it and ``action`` are None without a
    policy. ``problems`` lists what is inconsistent in the records.
    """

    unit: tuple[str, ...]
    time: Array
    defects: Integers
    largest_level: Array
    failure_probability: Array
    error: Array
    median_life: Array
    life_5_percent: Array
    time_to_risk: Array
    action: tuple[str, ...] | None
    next_inspection: Array | None
    problems: tuple[str, ...]

    def columns(self) -> dict[str, list[Any]]:
        """The table as a dict of lists, ready for a data frame."""
        listed = {
            name: values
            for name, values in vars(self).items()
            if name != "problems" and values is not None
        }
        return {
            name: list(values) if isinstance(values, tuple) else values.tolist()
            for name, values in listed.items()
        }


def assess(
    model: Model,
    threshold: float,
    records: Inspections,
    horizon: float,
    *,
    risk: float = 0.01,
    policy: Policy | None = None,
    progress: Callable[[int], object] | None = None,
) -> Assessment:
    """Each unit's chance of failing within ``horizon``, to 2e-10, and its remaining life.

    ``time_to_risk`` is when that chance reaches ``risk``. Inconsistent records are assessed as they
    stand, with the highest of duplicate levels. ``progress`` is called with the units done so far.
    """
    refuse_terms(model, "assess", BEYOND_THE_CHAIN)
    history = records_of(records).history
    threshold, horizon = (
        checks.positive("threshold", threshold),
        checks.non_negative("horizon", horizon),
    )
    if not 0 < checks.finite("risk", risk) < 1:
        raise ValueError(f"risk must lie between 0 and 1, but is {risk}")
    chain = chain_of(model, threshold)
    if policy:
        check_level(policy, threshold)

    unit, times, seen, inspection, _ = history
    last = np.flatnonzero(np.diff(unit, append=len(records.units)))
    latest = seen.take(inspection == last[seen.unit])
    time, counts = times[last], np.bincount(latest.unit, minlength=len(last))
    if counts.max() > (model.max_defects or math.inf):
        name = records.units[int(counts.argmax())]
        raise ValueError(
            f"unit {name!r} has {counts.max()} defects, but max_defects is {model.max_defects}"
        )
    if model.level_exponent <= 0 and (latest.level <= 0).any():
        name = records.units[int(latest.unit[latest.level.argmin()])]
        raise ValueError(f"unit {name!r} has a level of 0, but level_exponent is not positive")
    largest = np.zeros(len(last))
    np.maximum.at(largest, latest.unit, latest.level)

    # Columns: the chance of failure, its error, and the three quantiles.
    results, risks = np.full((len(last), 5), math.nan), np.array([0.5, 0.05, float(risk)])
    failed = largest >= threshold
    results[failed] = 1, 0, 0, 0, 0
    if not chain.supplied and chain.law.total(0.0) == 0:
        gaps = scale_of(model).rise(latest.level[~failed[latest.unit]], threshold)
        results[~failed] = _without_arrivals(model, counts[~failed], gaps, horizon, risks)
    for scale in (1.0, 0.4) if isinstance(law_of(model.arrivals), Constant) else ():
        left = np.isnan(results).any(axis=1)
        levels = latest.level[left[latest.unit]]
        results[left] = _together(model, threshold, counts[left], levels, horizon, risks, scale)
    _one_by_one(
        model, threshold, time, np.cumsum(counts), latest.level, horizon, risks, results, progress
    )

    order = np.lexsort((results[:, 2], results[:, 4], -results[:, 0]))
    action = next_inspection = None
    if policy:
        due = (counts > 0) & (largest >= policy.preventive_level)
        actions = np.select(
            [failed, due], ["corrective replacement", "preventive replacement"], "continue"
        )
        planned = next_intervals(policy, counts, largest / (policy.preventive_level or 1.0))
        action = tuple(actions[order].tolist())
        next_inspection = (time + np.where(due, policy.first_interval, planned))[order]
    probability, error, median, early, at_risk = results[order].T
    return Assessment(
        unit=tuple(records.units[k] for k in order),
        time=time[order],
        defects=counts[order],
        largest_level=largest[order],
        failure_probability=probability,
        error=error,
        median_life=median,
        life_5_percent=early,
        time_to_risk=at_risk,
        action=action,
        next_inspection=next_inspection,
        problems=tuple(records.problems()),
    )


def _without_arrivals(
    model: Model, counts: Integers, gaps: Array, horizon: float, risks: Array
) -> Array:
    """Results from sf = ∏ P(r t, gap), which holds where no defect is to come."""
    owners = np.repeat(np.arange(len(counts)), counts)
    rates = model.alpha * model.c ** (counts[owners] - 1.0)

    def cdf(t: Array) -> Array:
        log_survival = log_gamma_p(rates * t[owners], gaps)
        return np.asarray(0.0 - np.expm1(np.bincount(owners, log_survival, len(counts))))

    def quantile(risk: float) -> Array:
        log_time, step = np.zeros(len(counts)), 256.0
        while step > 1e-13:
            log_time += np.where(cdf(np.exp(log_time)) < risk, step, -step)
            step /= 2
        return np.where(counts > 0, np.exp(log_time), math.inf)

    chance = cdf(np.full(len(counts), horizon))
    return np.column_stack([chance, np.full(len(counts), 1e-12), *map(quantile, risks)])


def _together(
    model: Model,
    threshold: float,
    counts: Integers,
    levels: Array,
    horizon: float,
    risks: Array,
    scale: float,
) -> Array:
    """Results by the adjoint weights, with NaN for whatever they leave in doubt."""
    results = np.full((len(counts), 5), math.nan)
    if len(counts) <= 2:
        return results
    # No unit outlives the pristine ones with the fewest and with the most defects.
    lowest = levels.min(initial=model.initial_level)
    lives = [
        model.first_passage(threshold, [lowest] * n).ppf(risks.max())
        for n in {counts.min(), counts.max()}
    ]
    chain, end = chain_of(model, threshold, []), max(horizon, 1.05 * max(lives))
    settled = end == math.inf  # then the curves are followed until they stand still
    if settled:
        stop, reason = reach(chain, math.inf, 1e-13)
        settled = reason == "quiet"
        finite = [1.05 * life for life in lives if life < math.inf]
        end = max(horizon, 1e-300, *([stop] if settled else finite))
    expected = float(chain.expected(end))
    if chain.too_many(expected):
        return results
    fleet = Fleet(chain, counts, scale_of(model).rise(levels, threshold), end, scale)
    if fleet.weights.work > _SOLVES_PER_UNIT * len(counts) * (1 + expected / 10):
        return results
    for curves in fleet.curves():
        sf, error = curves.at(np.full(len(curves.systems), horizon))
        chance = np.where(1 - sf < error / 2, 0.0, np.minimum(1 - sf, 1.0))
        results[curves.systems, :2] = np.where(
            error <= _ATOL / 1.5, [chance, 1.5 * error], math.nan
        ).T
        for column, risk in enumerate(risks, start=2):
            time, error = curves.crossing(1 - risk)
            sure = (error <= 1e-6 * min(risk, 1 - risk)) | (settled & np.isinf(time))
            results[curves.systems, column] = np.where(sure, time, math.nan)
    return results


def _one_by_one(
    model: Model,
    threshold: float,
    ages: Array,
    ends: Integers,
    levels: Array,
    horizon: float,
    risks: Array,
    results: Array,
    progress: Callable[[int], object] | None,
) -> None:
    """Fill in what is missing from ``results`` by each unit's own sweeps."""
    known: dict[tuple[float, ...], list[float]] = {}
    missing = np.flatnonzero(np.isnan(results).any(axis=1))
    for done, k in enumerate(missing, start=len(results) - len(missing) + 1):
        age = 0.0 if isinstance(law_of(model.arrivals), Constant) else float(ages[k])
        state = age, *sorted(levels[ends[k - 1] if k else 0 : ends[k]].tolist())
        if state not in known:
            life = model.first_passage(threshold, state[1:], age)
            chance = life.estimate(horizon, "cdf", atol=_ATOL)
            known[state] = [chance.value, chance.error, *life.ppf(risks)]
        results[k] = known[state]
        if progress:
            progress(done)
