"""Whether a gauge can have given some records."""

import math

import numpy as np
from scipy import special

from nhppgp._inference.gauged import Histories, falls
from nhppgp._laws import Gauge, cut_of
from nhppgp._records import Records
from nhppgp.quadrature._types import Mask

FARTHEST_FALL = 12.0  # in the gauge's standard deviations: a chance of 1e-17
_UNLIKELY = 1e-4  # the p-value at which units are held to start at different levels
_ON_A_STEP = 1e-6  # in steps
_UNREPORTED = "; if small defects go unreported, pass --gauge-limit"


def check_starts(records: Records, level: float, gauge: Gauge) -> None:
    """Refuse readings at time 0 that are too far from the initial level to be errors."""
    seen = records.history.sightings
    starts = seen.level[seen.time == 0]
    excess = np.maximum(np.abs(starts - level) - gauge.step / 2 * (1 + _ON_A_STEP), 0.0)
    if excess.any() and (excess**2).sum() > gauge.sd**2 * special.chdtri(len(starts), _UNLIKELY):
        raise ValueError(
            f"through a gauge every defect starts at one level, here {level:.6g}, but the readings "
            f"at time 0 run from {starts.min():.6g} to {starts.max():.6g}, which the gauge does "
            "not explain; subtract each defect's start from its readings, or fit without a gauge"
        )


def reading_problems(
    records: Records, histories: Histories, gauge: Gauge, level: float, sd_is_free: bool
) -> list[str]:
    """What this gauge cannot have reported of defects that start at this level."""
    seen, read = records.history.sightings, ~np.isnan(histories.reading)
    seen = seen.take(seen.time > 0)  # these are the entries that were read, in order
    fall, errs = falls(histories, gauge, level), bool(gauge.sd or sd_is_free)
    if errs:
        impossible = fall > (math.inf if sd_is_free else FARTHEST_FALL * gauge.sd)
        remedy = f", by far more than a gauge's sd of {gauge.sd:g} explains"
    else:
        impossible = fall >= -_ON_A_STEP * gauge.step
        remedy = "; pass --gauge-sd if readings have errors"
        remedy += "" if gauge.step else ", or --gauge-step if they are rounded"

    faults = {
        f"is below the gauge's limit of {gauge.limit or 0:g}": seen.level < cut_of(gauge),
        f"falls short of the level before it{remedy}": impossible[read],
    }
    if gauge.step and not errs:
        steps = (seen.level - seen.level[0]) / gauge.step
        between = np.abs(steps - np.round(steps)) > _ON_A_STEP
        faults[f"is not a whole number of steps of {gauge.step:g} from the first"] = between
    found = [(k, text) for text, which in faults.items() for k in np.flatnonzero(which)]
    problems = [
        f"row {seen.row[k]}, unit {records.units[seen.unit[k]]!r}: "
        f"the reading {seen.level[k]:g} {text}"
        for k, text in sorted(found, key=lambda fault: seen.row[fault[0]])
    ]
    if gauge.limit is not None:
        return problems + _vanishings(records, histories, ~read & impossible, remedy)
    problems += _vanishings(records, histories, ~read, _UNREPORTED)
    return problems + _missing_from_new(records, histories)


def _vanishings(records: Records, histories: Histories, unexplained: Mask, why: str) -> list[str]:
    entries = np.flatnonzero(unexplained & histories.present)
    units = histories.unit[histories.history[entries]]
    return [
        f"unit {records.units[unit]!r}: a defect vanishes by {time:g}{why}"
        for unit, time in zip(units, histories.time[entries], strict=True)
    ]


def _missing_from_new(records: Records, histories: Histories) -> list[str]:
    early = histories.history[~np.isnan(histories.reading) & (histories.before == 0)]
    found = np.bincount(histories.unit[early[~histories.initial[early]]], None, len(records.units))
    return [
        f"unit {records.units[unit]!r}: its first inspection lacks an initial defect{_UNREPORTED}"
        for unit in np.flatnonzero(found < histories.spare)
    ]
