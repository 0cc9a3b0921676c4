"""From what the user asks and what the records can tell, to a problem with a first guess."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from nhppgp import _checks as checks
from nhppgp._inference.fitting import instrument, wording
from nhppgp._inference.fitting.observed import Observed, looks_of
from nhppgp._inference.fitting.origin import Origin, origin_of, start_problems
from nhppgp._inference.fitting.plausible import check_starts, reading_problems
from nhppgp._inference.fitting.problem import Problem
from nhppgp._inference.gauged import histories_of
from nhppgp._inference.likelihood import Cases, cases_of
from nhppgp._inference.parameters import (
    ARRIVAL_PARAMETERS,
    GROWTH_PARAMETERS,
    SCATTERS,
    TERMS,
    parameters_of,
    with_parameters,
)
from nhppgp._laws import Ageing, Gauge, PowerLaw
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
    gauge: Gauge | None,
) -> Request:
    """Check the arguments and the records, and hold whatever the records cannot tell."""
    checks.one_of("arrival law", arrivals, ARRIVAL_PARAMETERS)
    always = (*ARRIVAL_PARAMETERS[arrivals], *GROWTH_PARAMETERS)
    held, terms = _checked(always, free, fixed)
    shown, stated, notes = {*always, *terms, *held} - set(START), set(held), list[str]()
    sd_is_free = "gauge_sd" in terms
    gauge = instrument.gauge_of(records, gauge, held.pop("gauge_sd", None), sd_is_free, notes)
    cap = 1 if records.defects is None else None
    cap = cap if max_defects is None else checks.whole("max_defects", max_defects)
    defects = int(held.pop("initial_defects")) if "initial_defects" in held else None
    level = held.pop("initial_level", None)

    if gauge is None:
        origin = origin_of(records, level, defects)
    elif resolution is None:
        origin = instrument.origin_through(gauge, records, level, defects)
    else:
        raise ValueError("resolution is for exact readings; through a gauge, use --gauge-step")
    if not records.tracked:  # then no row can name an initial defect
        origin = origin._replace(unseen=origin.defects)
    _refuse_excess(records, cap)
    start = Model(0, 1, 1, 1, cap, initial_defects=origin.defects, initial_level=origin.level)
    if gauge is None:
        observed = _exactly(records, start, origin, resolution)
    else:
        observed = _through(gauge, records, start, origin, sd_is_free)

    notes += _hold_the_unknowable(observed, ARRIVAL_PARAMETERS[arrivals], terms, held)
    if repeats := int(records.ordered[1].sum()):
        notes.append(f"Rows that repeat another exactly are counted once: {repeats:,}.")
    if resolution is not None:
        notes += wording.coarse_resolution(observed.cases)
    estimated = {*always, *terms} - set(held)
    if "arrivals" in held:
        estimated -= {"scale", "shape"}
    model = _first_guess(observed.cases, start, "shape" in estimated | set(held), held)
    if sd_is_free:
        observed, model = instrument.with_free_sd(observed, model)
    return Request(
        Problem.of(observed, model, estimated), shown | set(held), stated, [*notes, *origin.notes]
    )


def _exactly(records: Records, start: Model, origin: Origin, resolution: float | None) -> Observed:
    size = 0.0 if resolution is None else checks.positive("resolution", resolution)
    looks, owner = looks_of(records)
    problems = looks.problems() + start_problems(looks, origin, flat_allowed=bool(size))
    _refuse(problems + ([] if size else looks.flat_readings()), wording.remedy_for_falls(looks))
    seen, inspection, seen_before = looks.history[2:]
    if np.bincount(inspection[~seen_before & (seen.time > 0)]).max(initial=0) > _MAX_BORN:
        raise ValueError(f"more than {_MAX_BORN} defects first seen at once are past the limit")
    return Observed(cases_of(looks, start, size, origin.unseen), owner)


def _through(
    gauge: Gauge, records: Records, start: Model, origin: Origin, sd_is_free: bool
) -> Observed:
    looks, owner = looks_of(instrument.as_reported(records))
    _refuse(looks.conflicts())
    if not (looks.history.sightings.time > 0).any():
        raise ValueError("the records hold too little growth to fit: no defect after time 0")
    if not sd_is_free:
        check_starts(records, origin.level, gauge)
    lone = records.defects is None and origin.defects == 1
    histories = histories_of(looks, 1 if lone else origin.unseen)
    _refuse(reading_problems(looks, histories, gauge, origin.level, sd_is_free))
    if (most := histories.count.max()) > (cap := start.max_defects or math.inf):
        raise ValueError(f"a unit has {most} defects, but max_defects is {cap}")
    return Observed(instrument.rough_cases(looks, histories, start), owner, gauge, histories)


def _refuse(problems: list[str], remedy: str = "") -> None:
    if problems:
        headline = f"the records cannot be fitted{remedy}; problems: {len(problems):,}"
        raise ValueError(listing(headline, problems))


def _checked(
    always: tuple[str, ...], free: Iterable[str], fixed: Mapping[str, float]
) -> tuple[dict[str, float], set[str]]:
    """The values to hold, and the terms to estimate."""
    held = {}
    for name, value in fixed.items():
        checks.one_of("parameter", name, (*always, *TERMS, *START, "gauge_sd"))
        if name == "initial_defects":
            held[name] = float(checks.whole(name, value, 0))
        elif name in ("arrivals", "initial_level", "gauge_sd", *SCATTERS):
            held[name] = checks.non_negative(name, value)
        elif name in ("level_exponent", "scatter_link"):
            held[name] = checks.finite(name, value)
        else:
            held[name] = checks.positive(name, value)
    terms = set()
    for name in free:
        if name in START:
            raise ValueError(f"{name} is not estimated: the rows at time 0 give it, or state it")
        checks.one_of("term to free", name, (*TERMS, "gauge_sd", *always))
        if name in held:
            raise ValueError(f"{name} is both free and fixed")
        terms.add(name)
    scattered = "arrival_scatter" in terms or held.get("arrival_scatter")
    if "scatter_link" in terms and not scattered:
        raise ValueError(
            "scatter_link acts through arrival_scatter: free that too, or fix it above 0"
        )
    return held, terms - set(always)


def _refuse_excess(records: Records, cap: int | None) -> None:
    if (most := np.bincount(records.history.inspection).max(initial=0)) > (cap or math.inf):
        raise ValueError(f"a unit has {most} defects, but max_defects is {cap}")


def _hold_the_unknowable(
    observed: Observed, of_law: tuple[str, ...], terms: set[str], held: dict[str, float]
) -> list[str]:
    """Refuse records that nothing can be fitted to, and add to ``held`` what they cannot tell."""
    cases, steps = observed.cases, observed.cases.increments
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
    for name, reason in _untold(observed, set(held)).items():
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
    weak = set(_untold(problem.observed, held))
    if np.bincount(steps.case).max() == 1:
        weak.add("growth_scatter")
    if not (np.ptp(steps.low) or np.ptp(steps.end) or steps.arrives.any()):
        weak.add("level_exponent")
    return [name for name in TERMS if name in held - weak]


def _untold(observed: Observed, held: set[str]) -> dict[str, str]:
    """The terms that these records say nothing of, each with the reason."""
    cases, unit = observed.cases, observed.owner[observed.cases.unit]
    steps = cases.increments.take(cases.increments.grown)
    reasons: dict[str, str] = {}
    if not cases.born.any():
        reasons |= dict.fromkeys(_OF_ARRIVALS, "no defect arrives")
        if "alpha" not in held and not (np.ptp(steps.start) or np.ptp(steps.end)):
            reasons["age_exponent"] = "all growth is seen between the same two ages"
    if unit[-1] == 0:
        reasons |= dict.fromkeys(_OF_ARRIVALS, "there is one unit")
    if len(np.unique(unit[steps.case])) == 1:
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
