"""What a gauge means for a request: how units start, and where a search begins."""

import math
from dataclasses import replace

import numpy as np

from nhppgp._inference.fitting.observed import Observed
from nhppgp._inference.fitting.origin import Origin, origin_of
from nhppgp._inference.fitting.plausible import FARTHEST_FALL
from nhppgp._inference.gauged import Gauged, Histories, falls
from nhppgp._inference.likelihood import Cases, cases_of
from nhppgp._laws import Gauge, cut_of
from nhppgp._model import Model
from nhppgp._records import Records

_USUAL_FALL = 3.0  # the largest fall in some records, in the gauge's standard deviations
_REACH = 3.0  # likewise, within which a limit cuts off readings, or a mean is no different from 0
_FINEST = 1e-3  # of a usual increment: a gauge_sd that is as good as 0
_FIRST_GUESS = 0.1  # likewise


def gauge_of(
    records: Records, stated: Gauge | None, sd: float | None, sd_is_free: bool, notes: list[str]
) -> Gauge | None:
    """The stated gauge, with a fixed ``sd`` and the records' own limit. None if it is perfect."""
    if not isinstance(stated, Gauge | None):
        raise ValueError(f"gauge must be a Gauge, such as Gauge(sd=0.1), not {stated!r}")
    gauge = stated or Gauge()
    if sd is not None:
        if gauge.sd not in (0, sd):
            raise ValueError("the gauge's sd is given twice, with different values")
        gauge = replace(gauge, sd=sd)
    if (limit := records.limit) is not None and gauge.limit is None:
        gauge = replace(gauge, limit=limit)
        notes.append(f"The gauge's limit is {limit:g}, as the records state it.")
    elif limit is not None and cut_of(replace(gauge, limit=limit)) != cut_of(gauge):
        notes.append(f"The records state a limit of {limit:g}; the gauge's own is used instead.")
    return gauge if sd_is_free or gauge != Gauge() else None


def as_reported(records: Records) -> Records:
    """A row that finds nothing after a defect was seen is an inspection that missed it."""
    return replace(records, readings=records.with_lapses, lapses=None, below=None)


def origin_through(
    gauge: Gauge, records: Records, level: float | None, defects: int | None
) -> Origin:
    """As ``origin_of``, where readings at time 0 have errors and a lone defect can be missed."""
    seen, notes = records.history.sightings, list[str]()
    starts = seen.level[seen.time == 0]
    if level is None and len(starts):
        level = float(starts.mean() if np.ptp(starts) else starts[0])
        if np.ptp(starts) and level < cut_of(gauge) + _REACH * gauge.sd:
            raise ValueError(
                "the gauge's limit cuts off the readings at time 0, so they do not tell where "
                "defects start; pass --initial-level"
            )
        if np.ptp(starts):
            level *= level > _REACH * starts.std() / math.sqrt(len(starts))
            notes.append(f"From the readings at time 0, initial_level is {level:.6g}.")
    if defects is None and _one_defect_at_times_below_the_limit(records):
        defects = 1
        notes.append("Each unit has one defect, which is present from time 0.")
    origin = origin_of(records, level if level is None else max(level, 0.0), defects)
    return origin._replace(notes=(*notes, *origin.notes))


def _one_defect_at_times_below_the_limit(records: Records) -> bool:
    if records.defects is not None or records.below is None:
        return False
    return bool(records.below.any() and (records.below | (records.readings.defect >= 0)).all())


def rough_cases(records: Records, histories: Histories, start: Model) -> Cases:
    """As if the readings were exact, and a unit's earliest and largest defects its initial ones."""
    seen, seen_before = records.history.sightings, records.history.seen_before
    new = seen.take(~seen_before & (seen.time > 0))
    new = new.take(np.lexsort((-new.level, new.time, new.unit)))
    rank = np.arange(len(new.unit)) - np.searchsorted(new.unit, new.unit)
    initial = new.take(rank < histories.spare[new.unit])
    readings = records.readings.joined(initial._replace(time=0 * initial.time))
    level = np.where(readings.time > 0, readings.level, -np.inf).clip(start.initial_level)
    rough = Records(records.units, records.defects, readings._replace(level=level))
    cases = cases_of(rough, start, resolution=0.0, unseen_initial=0)

    # Growth counts across inspections that missed the defect, too.
    steps = cases.increments
    rises, since = steps.high > steps.low, np.where(steps.first, steps.start, np.roll(steps.end, 1))
    steps = replace(steps, start=since, grown=rises, flat=~rises & (steps.end > 0))
    return replace(cases, increments=steps)


def with_free_sd(observed: Observed, model: Model) -> tuple[Observed, Model]:
    """With the least gauge_sd that is worth trying, and a first guess at it."""
    histories, gauge = observed.histories, observed.gauge
    assert histories is not None
    assert gauge is not None
    steps = observed.cases.increments.take(observed.cases.increments.grown)
    usual = float(np.median(steps.high - steps.low))
    fall = falls(histories, gauge, model.initial_level)
    largest = float(fall[histories.present].max(initial=0.0))
    least = max(_FINEST * usual, largest / FARTHEST_FALL)
    guess = max(gauge.sd or max(_FIRST_GUESS * usual, largest / _USUAL_FALL), 2 * least)
    return replace(observed, least_sd=least, errs=least > _FINEST * usual), Gauged.of(model, guess)
