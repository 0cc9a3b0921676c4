"""A fleet as a gauge saw it: the records that count, checked against the gauge and the model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nhppgp._inference.gauged import Histories, hides, histories_of
from nhppgp._inference.likelihood import ragged
from nhppgp._laws import Gauge, cut_of
from nhppgp._model import Model, chain_of
from nhppgp._records import Readings, Records
from nhppgp.quadrature._types import Array, Integers, Mask

_UNLIKELY = 5.0  # standard deviations, past which the gauge's error is no explanation


def gauge_for(records: Records, gauge: Gauge | None) -> Gauge | None:
    """The gauge, by default with the records' limit, or None if readings are the levels."""
    if gauge is not None and not isinstance(gauge, Gauge):
        raise ValueError(f"gauge must be a Gauge, not a {type(gauge).__name__}")
    gauge = gauge or Gauge()
    if gauge.limit is None:
        gauge = replace(gauge, limit=records.limit)
    readings = records.readings
    least = cut_of(gauge) if gauge.sd else max(cut_of(gauge), 0.0)
    if len(low := np.flatnonzero(readings.level < least)):
        place = f"row {readings.row[low[0]]}: the level {readings.level[low[0]]:g}"
        if readings.level[low[0]] < cut_of(gauge):
            raise ValueError(f"{place} is below the gauge's limit of {gauge.limit:g}")
        raise ValueError(f"{place} is negative; if the gauge's error made it so, pass --gauge-sd")
    return None if gauge == Gauge() else gauge


def latest_looks(records: Records) -> Records:
    """Each unit's latest inspection, which is all that can be used of untracked defects."""
    readings, latest = records.readings, np.zeros(len(records.units))
    np.maximum.at(latest, readings.unit, readings.time)
    return Records(
        records.units, records.defects, readings.take(readings.time == latest[readings.unit])
    )


@dataclass(frozen=True)
class Looks:
    """Some units of the records, by their ``index`` in them."""

    model: Model
    gauge: Gauge
    threshold: float
    records: Records
    index: Integers

    @classmethod
    def of(cls, model: Model, gauge: Gauge, threshold: float, records: Records) -> "Looks":
        """Every unit. Under a limit, an inspection that found nothing is no missing reading."""
        chain_of(model, threshold)
        if not records.tracked:
            records = latest_looks(records)
        elif gauge.limit is not None:
            records = Records(records.units, records.defects, records.with_lapses)
        looks = cls(model, gauge, threshold, records, np.arange(len(records.units)))
        if not looks.age.all():
            raise ValueError(
                f"{looks.name(int(looks.age.argmin()))} was inspected only at time 0, which a "
                "gauge adds nothing to; leave it out, and take its life from 'nhppgp table'"
            )
        if (count := looks.histories.count).max() > (cap := model.max_defects or math.inf):
            name = looks.name(int(count.argmax()))
            raise ValueError(f"{name} has {count.max()} defects, but max_defects is {cap}")
        if not hides(model, gauge) and (lacking := count < looks.histories.at_start).any():
            raise ValueError(
                f"{looks.name(int(lacking.argmax()))} shows fewer defects than a new unit has, "
                "which needs --gauge-limit"
            )
        if model.arrivals == 0 and (excess := count > looks.histories.at_start).any():
            raise ValueError(
                f"{looks.name(int(excess.argmax()))} shows more defects than a new unit has, but "
                "arrivals is 0; set initial_defects"
            )
        return looks

    def take(self, which: Integers | Mask) -> "Looks":
        return replace(self, index=self.index[which])

    def name(self, k: int) -> str:
        return f"unit {self.records.units[self.index[k]]!r}"

    @cached_property
    def own(self) -> Records:
        """The records of just these units, numbered as they are here."""
        readings, _ = self.records.ordered
        begin, end = (np.searchsorted(readings.unit, self.index, x) for x in ("left", "right"))
        unit, place = ragged(end - begin)
        names = tuple(self.records.units[k] for k in self.index.tolist())
        kept: Readings = readings.take(begin[unit] + place)._replace(unit=unit)
        return Records(names, self.records.defects, kept)

    @cached_property
    def histories(self) -> Histories:
        """Where nothing arrives, records without a defect column have one in each unit."""
        lone = self.records.defects is None and self.model.arrivals == 0
        return histories_of(self.own, max(self.model.initial_defects, int(lone)))

    @cached_property
    def thresholds(self) -> Array:
        """By history: that of a defect's last report, or else the common one."""
        seen, again = self.own.history.sightings, self.own.history.seen_before
        last = ~np.roll(again, -1)
        own = np.r_[seen.thresholds[last], np.full(len(self.index), np.nan)]
        return np.where(np.isnan(own), self.threshold, own)

    @property
    def age(self) -> Array:
        return self.histories.end

    @property
    def sound(self) -> Mask:
        """Whether a unit is known to have no defect, so that the gauge makes no difference."""
        h = self.histories
        could_hide = hides(self.model, self.gauge) and self.model.arrivals != 0
        return np.asarray((h.count + h.at_start == 0) & (not could_hide))

    @cached_property
    def latest(self) -> list[Array]:
        """The readings of each unit's latest inspection."""
        seen = self.own.history.sightings
        seen = seen.take(seen.time == self.age[seen.unit])
        return np.split(seen.level, np.searchsorted(seen.unit, np.arange(1, len(self.index))))

    def alike(self) -> Integers:
        """For each unit, the first that has the same record."""
        h, firsts = self.histories, dict[bytes, int]()
        order = np.lexsort((self.thresholds, h.like, h.unit))
        entries = np.split(np.c_[h.like, self.thresholds][order], np.cumsum(h.count + 1)[:-1])
        return np.array([firsts.setdefault(x.tobytes(), k) for k, x in enumerate(entries)])


def doubts(records: Records, gauge: Gauge, model: Model) -> list[str]:
    """What the records hold that neither the gauge nor the model explains well."""
    seen, again = records.history.sightings, records.history.seen_before
    allowed = _UNLIKELY * gauge.sd + gauge.step / 2
    found = records.conflicts() if records.tracked else []
    if records.limit is not None and cut_of(replace(gauge, limit=records.limit)) != cut_of(gauge):
        found.append(f"the records state a limit of {records.limit:g}, but the gauge's is used")

    def note(which: Mask, text: str) -> None:
        found.extend(
            f"row {seen.row[k]}, unit {records.units[seen.unit[k]]!r}: the level "
            f"{seen.level[k]:g} {text}"
            for k in np.flatnonzero(which).tolist()
        )

    fall = -np.diff(seen.level, prepend=0.0)
    note(again & (fall > math.sqrt(2) * allowed), "falls by more than the gauge's error explains")
    start = f"at time 0 is not used: defects start at the initial level, {model.initial_level:g}"
    note((seen.time == 0) & (abs(seen.level - model.initial_level) > allowed), start)
    if not records.tracked:
        latest = latest_looks(records).readings
        largest = np.full(len(records.units), max(cut_of(gauge), 0.0))
        np.fmax.at(largest, latest.unit, latest.level)
        lost = seen.level - largest[seen.unit] > math.sqrt(2) * allowed
        note(lost, "is far above all of the unit's latest inspection, which alone is used")
    return found
