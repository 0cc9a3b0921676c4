"""From what the user asks and what the records can tell, to a problem with a first guess."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from nhppgp import _checks as checks
from nhppgp._inference.fitting.origin import origin_of, start_problems
from nhppgp._inference.fitting.problem import Problem
from nhppgp._inference.likelihood import Cases, cases_of
from nhppgp._inference.parameters import (
    ARRIVAL_PARAMETERS,
    GROWTH_PARAMETERS,
    SCATTERS,
    TERMS,
    parameters_of,
    with_parameters,
)
from nhppgp._laws import Ageing, PowerLaw
from nhppgp._model import Model, scale_of
from nhppgp._records import Records, listing

START = ("initial_defects", "initial_level")
_MAX_BORN = 200
_OF_ARRIVALS = ("arrival_scatter", "scatter_link")


class Request(NamedTuple):
    problem: Problem
    shown: set[str]  # the parameters that were named, or always count
    stated: set[str]  # those that the user fixed
    notes: list[str]


def request_of(
    records: Records,
    arrivals: str,
    free: Iterable[str],
    fixed: Mapping[str, float],
    resolution: float | None,
    max_defects: int | None,
) -> Request:
    """Check the arguments and the records, and hold whatever the records cannot tell."""
    checks.one_of("arrival law", arrivals, ARRIVAL_PARAMETERS)
    always = (*ARRIVAL_PARAMETERS[arrivals], *GROWTH_PARAMETERS)
    held, terms = _checked(always, free, fixed)
    shown, stated = {*always, *terms, *held} - set(START), set(held)
    gauge = 0.0 if resolution is None else checks.positive("resolution", resolution)
    cap = 1 if records.defects is None else None
    cap = cap if max_defects is None else checks.whole("max_defects", max_defects)

    defects = int(held.pop("initial_defects")) if "initial_defects" in held else None
    origin = origin_of(records, held.pop("initial_level", None), defects)
    problems = records.problems() + start_problems(records, origin, flat_allowed=bool(gauge))
    if problems := problems + ([] if gauge else records.flat_readings()):
        headline = f"the records cannot be fitted; problems: {len(problems):,}"
        raise ValueError(listing(headline, problems))
    _refuse_excess(records, cap)
    start = Model(0, 1, 1, 1, cap, initial_defects=origin.defects, initial_level=origin.level)
    cases = cases_of(records, start, gauge, origin.unseen)

    notes = _hold_the_unknowable(cases, ARRIVAL_PARAMETERS[arrivals], terms, held)
    if repeats := int(records.ordered[1].sum()):
        notes.append(f"Rows that repeat another exactly are counted once: {repeats:,}.")
    estimated = {*always, *terms} - set(held)
    if "arrivals" in held:
        estimated -= {"scale", "shape"}
    model = _first_guess(cases, start, "shape" in estimated | set(held), held)
    return Request(
        Problem.of(cases, model, estimated), shown | set(held), stated, [*notes, *origin.notes]
    )


def _checked(
    always: tuple[str, ...], free: Iterable[str], fixed: Mapping[str, float]
) -> tuple[dict[str, float], set[str]]:
    """The values to hold, and the terms to estimate."""
    held = {}
    for name, value in fixed.items():
        checks.one_of("parameter", name, (*always, *TERMS, *START))
        if name == "initial_defects":
            held[name] = float(checks.whole(name, value, 0))
        elif name in ("arrivals", "initial_level", *SCATTERS):
            held[name] = checks.non_negative(name, value)
        elif name in ("level_exponent", "scatter_link"):
            held[name] = checks.finite(name, value)
        else:
            held[name] = checks.positive(name, value)
    terms = set()
    for name in free:
        if name in START:
            raise ValueError(f"{name} is not estimated: the rows at time 0 give it, or state it")
        checks.one_of("term to free", name, (*TERMS, *always))
        if name in held:
            raise ValueError(f"{name} is both free and fixed")
        terms.add(name)
    scattered = "arrival_scatter" in terms or held.get("arrival_scatter")
    if "scatter_link" in terms and not scattered:
        raise ValueError(
            "scatter_link acts through arrival_scatter: free that too, or fix it above 0"
        )
    return held, terms & set(TERMS)


def _refuse_excess(records: Records, cap: int | None) -> None:
    seen, inspection, seen_before = records.history[2:]
    if (most := np.bincount(inspection).max(initial=0)) > (cap or math.inf):
        raise ValueError(f"a unit has {most} defects, but max_defects is {cap}")
    if np.bincount(inspection[~seen_before & (seen.time > 0)]).max(initial=0) > _MAX_BORN:
        raise ValueError(f"more than {_MAX_BORN} defects first seen at once are past the limit")


def _hold_the_unknowable(
    cases: Cases, of_law: tuple[str, ...], terms: set[str], held: dict[str, float]
) -> list[str]:
    """Refuse records that nothing can be fitted to, and add to ``held`` what they cannot tell."""
    steps = cases.increments
    increments = int((steps.grown | (steps.arrives & steps.flat)).sum())
    if increments < max(1, len({"alpha", "beta"} - set(held))) or not steps.grown.any():
        raise ValueError(f"the records hold too little growth to fit: increments, {increments}")
    if cases.born.any() and held.get("arrivals") == 0:
        raise ValueError("arrivals is fixed at 0, but defects arrive in the records")

    notes = []
    if not cases.born.any() and set(of_law) - set(held):
        for name in of_law:
            held.pop(name, None)
        held["arrivals"] = 0.0
        notes.append("No defect arrives in the records, so the arrival rate is held at 0.")
    born = np.bincount(steps.inspection, steps.arrives).astype(int)[steps.inspection]
    growing = steps.end > 0
    counts = {*np.maximum(steps.old, 1)[growing].tolist(), *(steps.old + born)[growing].tolist()}
    if "c" not in held and len(counts | ({1} if "alpha" in held else set())) < 2:
        held["c"] = 1.0
        notes.append(
            "The records cannot tell c, since all growth is seen with the same number of "
            f"defects ({max(counts)}); it is held at 1."
        )
    for name, reason in _untold(cases, set(held)).items():
        if name in terms:
            held[name] = getattr(Model(0, 1, 1), name)
            notes.append(
                f"The records cannot tell {name}, since {reason}; it is held at {held[name]:g}."
            )
    return notes


def testable(problem: Problem) -> list[str]:
    """The terms that are not estimated, and that the records can tell well enough to choose."""
    held = set(parameters_of(problem.model)) - set(problem.free)
    steps = problem.cases.increments.take(problem.cases.increments.grown)
    # From increments that are all alike, these two could be told only by the shape of their law.
    weak = set(_untold(problem.cases, held))
    if np.bincount(steps.case).max() == 1:
        weak.add("growth_scatter")
    if not (np.ptp(steps.low) or np.ptp(steps.end) or steps.arrives.any()):
        weak.add("level_exponent")
    return [name for name in TERMS if name in held - weak]


def _untold(cases: Cases, held: set[str]) -> dict[str, str]:
    """The terms that these records say nothing of, each with the reason."""
    steps = cases.increments.take(cases.increments.grown)
    reasons: dict[str, str] = {}
    if not cases.born.any():
        reasons |= dict.fromkeys(_OF_ARRIVALS, "no defect arrives")
        if "alpha" not in held and not (np.ptp(steps.start) or np.ptp(steps.end)):
            reasons["age_exponent"] = "all growth is seen between the same two ages"
    if cases.unit[-1] == 0:
        reasons |= dict.fromkeys(_OF_ARRIVALS, "there is one unit")
    if len(np.unique(cases.unit[steps.case])) == 1:
        reasons["growth_scatter"] = "only one unit shows growth"
    return reasons


def _first_guess(cases: Cases, start: Model, power_law: bool, held: dict[str, float]) -> Model:
    """Moment estimates, with each new defect born halfway through its interval."""
    rate, end = (cases.born.sum() or 1) / cases.end.sum(), float(cases.end.mean())
    law = PowerLaw(end / (rate * end) ** (1 / held.get("shape", 1.0)), 1.0) if power_law else rate
    model = with_parameters(with_parameters(start, {"arrivals": law}), held)  # type: ignore[dict-item]
    if model.level_exponent <= 0 and not cases.increments.low.all():
        raise ValueError("levels must be positive, since level_exponent is not")

    steps = cases.increments
    birth = np.where(steps.arrives, (steps.start + steps.end) / 2, 0.0)
    birth = birth[steps.first][np.cumsum(steps.first) - 1]
    since = np.maximum(steps.start, birth)
    lived = Ageing(model.age_exponent).elapsed(since - birth, steps.end - since)
    present = steps.old + np.bincount(steps.inspection, steps.arrives)[steps.inspection] / 2
    lived = (lived * model.c ** np.maximum(present - 1, 0))[steps.grown | steps.flat]
    grown = scale_of(model).rise(steps.low, steps.high)[steps.grown | steps.flat] / model.beta

    speed = grown.sum() / lived.sum()
    scatter = ((grown - speed * lived) ** 2).sum() + 1e-6 * (grown**2).sum()
    beta = held.get("beta", held["alpha"] / speed if "alpha" in held else grown.sum() / scatter)
    return with_parameters(model, {"alpha": held.get("alpha", speed * beta), "beta": beta})
