"""A fit's findings in plain words."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from nhppgp._inference.fitting.selection import Search, in_order
from nhppgp._inference.likelihood import Cases
from nhppgp._inference.parameters import SCATTERS, TERMS, parameters_of
from nhppgp._records import Records

_COARSE = 0.2  # of the mean increment: a resolution at which rounding begins to bias a fit
_FINDINGS = {
    "level_exponent": "growth is curved, and changes with a defect's level",
    "age_exponent": "growth is curved, and changes with a defect's age",
    "growth_scatter": "units differ in how fast their defects grow",
    "arrival_scatter": "units differ in how many defects they get",
    "scatter_link": "a unit's number of defects goes with how fast they grow",
}
_SUBJECTS = {
    "curved growth": {"level_exponent", "age_exponent"},
    "scatter in growth": {"growth_scatter"},
    "scatter in counts": {"arrival_scatter"},
}


def untracked(overcount: float, by_sandwich: bool) -> list[str]:
    if overcount == 1:
        return []
    errors = (
        "errors and intervals are by the sandwich, unit by unit"
        if by_sandwich
        else "units are too few for a sandwich, so errors and intervals take the worst case"
    )
    return [
        f"Defects are untracked, so each inspection counts as a look at a unit from new; {errors}. "
        f"AIC, BIC and the checks count each parameter {overcount:.3g} times."
    ]


def coarse_resolution(cases: Cases) -> list[str]:
    steps = cases.increments.take(cases.increments.grown | cases.increments.flat)
    if cases.resolution < _COARSE * (mean := (steps.high - steps.low).mean()):
        return []
    return [
        f"The resolution is {cases.resolution / mean:.0%} of the mean increment. If the readings "
        f"are rounded to it, that biases this fit: pass --gauge-step {cases.resolution:g} instead."
    ]


def remedy_for_falls(records: Records) -> str:
    """For the headline of a refusal of exact readings."""
    seen, again = records.history.sightings, records.history.seen_before
    rises = np.diff(seen.level, prepend=0)[again]
    if not (rises < 0).any():
        return ""
    wall = "" if (rises > 0).any() else " if they are what is left of a wall, pass --nominal;"
    return f" (levels fall:{wall} if readings have errors, pass --gauge-sd)"


def zeros(estimates: Mapping[str, float]) -> list[str]:
    lines = [
        f"The estimate of {name} is 0: in that, units differ no more than by chance."
        for name in SCATTERS
        if estimates.get(name) == 0
    ]
    if "scatter_link" in estimates and estimates.get("arrival_scatter") == 0:
        lines.append("Without scatter in arrivals, scatter_link does nothing and cannot be told.")
    return lines


def checks(search: Search) -> list[str]:
    """What the records ask for and how to add it; or what was checked, and what could not be."""
    chosen, found = search.chosen.terms, {}
    for before, after in itertools.pairwise(search.path):
        gain, added = after.log_likelihood - before.log_likelihood, after.terms - before.terms
        values = " with ".join(f"{x} {parameters_of(after.model)[x]:.3g}" for x in in_order(added))
        further = "a further " if before.terms else ""
        for name in in_order(added & chosen):
            found[name] = (
                f"Misfit: {_FINDINGS[name]}; {values} gains {further}{gain:.1f} in log-likelihood."
            )
    lines = list(found.values())
    if chosen:
        flag = ",".join(in_order(chosen | set(search.problem.free)))
        lines.append(
            f"The records reject this model, so do not rely on it. Refit with --free {flag}."
        )
    elif passed := [x for x, names in _SUBJECTS.items() if any(names & y for y in search.tried)]:
        lines.append(f"The checks find no sign of {_either(passed)}.")
    elif search.offered and not search.failed:
        lines.append("The records are too few to check the model.")
    for terms, reason in search.failed.items():
        if len(terms) == 1:
            lines.append(f"The check of {min(terms)} could not be made: {reason}.")
    return lines


def independence(test: tuple[float, float] | None, misfit: bool) -> list[str]:
    if test is None:
        return []
    warning = " It is unreliable, since a misfit can pass for dependence." if misfit else ""
    return [f"Test of c = 1: statistic {test[0]:.2f}, p = {test[1]:.2g}.{warning}"]


def candidates(search: Search) -> list[str]:
    """A table of the models that were compared, the chosen one first."""
    problem, rows = search.problem, []
    for terms, _, height, _ in search.tried.values():
        size = (len(problem.free) + len(terms)) * problem.observed.overcount
        aic, bic = (each * size - 2 * height for each in (2, math.log(problem.observations)))
        rows.append((bic, aic, height, terms))
    lines = ["Candidates compared; the first has the lowest BIC, and is chosen:"]
    lines.append(f"  {'BIC':>10}  {'AIC':>10}  {'log-likelihood':>14}  free terms")
    for bic, aic, height, terms in sorted(rows, key=lambda row: row[0]):
        names = ", ".join(x for x in TERMS if x in terms or x in problem.free) or "none"
        lines.append(f"  {bic:>10.1f}  {aic:>10.1f}  {height:>14.1f}  {names}")
    lines += [f"Left out, {', '.join(in_order(x))}: {why}." for x, why in search.failed.items()]
    return lines


def _either(things: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(things[:-1]), things[-1]]))
