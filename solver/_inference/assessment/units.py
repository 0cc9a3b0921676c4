"""Units as their latest inspections found them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nhppgp._inference.likelihood import one_defect_from_the_start, ragged
from nhppgp._model import Model, chain_of, scale_of
from nhppgp._records import Records
from nhppgp._survival import MAX_BARRIER, Chain
from nhppgp.quadrature._types import Array, Integers, Mask


@dataclass(frozen=True)
class Units:
    """Some units of the records, under a model. Defects are listed unit after unit."""

    model: Model
    threshold: float
    records: Records
    index: Integers  # by unit, its place in the records
    age: Array
    counts: Integers
    levels: Array  # by defect
    thresholds: Array
    defect: Integers  # counted among those of its unit in ``own_records``

    @classmethod
    def of(cls, model: Model, threshold: float, records: Records) -> "Units":
        """Every unit, checked against the model."""
        unit, time, seen, inspection, seen_before = records.history
        last = np.flatnonzero(np.diff(unit, append=len(records.units)))
        current = inspection == last[seen.unit]
        latest, defect = seen.take(current), np.cumsum(~seen_before) - 1
        known = seen if records.tracked else latest  # the sightings that are learnt from
        first = (defect if records.tracked else defect[current])[
            np.searchsorted(known.unit, latest.unit)
        ]
        units = cls(
            model,
            threshold,
            records,
            index=np.arange(len(last)),
            age=time[last],
            counts=np.bincount(latest.unit, minlength=len(last)),
            levels=latest.level,
            thresholds=np.where(np.isnan(latest.thresholds), threshold, latest.thresholds),
            defect=defect[current] - first,
        )
        units.check()
        return units

    def __len__(self) -> int:
        return len(self.index)

    def check(self) -> None:
        """Refuse what the model cannot describe."""
        chain_of(self.model, self.threshold)
        if self.counts.max() > (cap := self.model.max_defects or math.inf):
            name = self.name(int(self.counts.argmax()))
            raise ValueError(f"{name} has {self.counts.max()} defects, but max_defects is {cap}")
        if (self.levels < 0).any():
            name = self.name(self.owner[self.levels.argmin()])
            raise ValueError(f"{name} has a negative level, which cannot be taken as exact")
        if self.model.level_exponent <= 0 and (self.levels <= 0).any():
            name = self.name(self.owner[self.levels.argmin()])
            raise ValueError(f"{name} has a level of 0, but level_exponent is not positive")
        if (widest := self.gaps.max(initial=0.0)) > MAX_BARRIER:
            raise ValueError(
                f"{self.name(self.owner[self.gaps.argmax()])}: beta * the growth to the threshold "
                f"is {widest:g}, past the limit of {MAX_BARRIER:,}"
            )

    def name(self, k: int) -> str:
        return f"unit {self.records.units[self.index[k]]!r}"

    def take(self, which: Integers | Mask) -> "Units":
        _, defects = self.defects_of(which)
        return replace(
            self,
            index=self.index[which],
            age=self.age[which],
            counts=self.counts[which],
            levels=self.levels[defects],
            thresholds=self.thresholds[defects],
            defect=self.defect[defects],
        )

    def defects_of(self, which: Integers | Mask) -> tuple[Integers, Integers]:
        """The defects of these units in turn: each one's place in ``which``, and in the lists."""
        owner, place = ragged(self.counts[which])
        return owner, self.first[which][owner] + place

    @cached_property
    def first(self) -> Integers:
        """Where each unit's defects start in the lists."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def owner(self) -> Integers:
        """The unit of each defect."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def gaps(self) -> Array:
        """From each level to its threshold, on the scale of the gamma process."""
        return scale_of(self.model).rise(self.levels, self.thresholds)

    @cached_property
    def largest(self) -> Array:
        """The highest level of each unit, or 0."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.owner, self.levels)
        return largest

    @cached_property
    def failed(self) -> Mask:
        return np.bincount(self.owner, self.levels >= self.thresholds, len(self)) > 0

    @cached_property
    def complete(self) -> Mask:
        """Whether no further defect can arrive."""
        ages, same = np.unique(self.age, return_inverse=True)
        ended = np.zeros(len(ages), dtype=bool)
        if replace(self.empty, age=float(ages[-1])).complete:
            ended[:] = [replace(self.empty, age=age).complete for age in ages.tolist()]
        return np.asarray(ended[same] | (self.counts == self.model.max_defects))

    @cached_property
    def empty(self) -> Chain:
        """A new system without defects."""
        return chain_of(self.model, self.threshold, [])

    def chain(self, k: int, defect_ages: Array | None = None) -> Chain:
        """One unit, as if its record had said nothing about its factors."""
        own = slice(self.first[k], self.first[k] + self.counts[k])
        ages = np.zeros(self.counts[k]) if defect_ages is None else defect_ages
        levels, thresholds = self.levels[own].tolist(), self.thresholds[own].tolist()
        return chain_of(
            self.model, self.threshold, levels, float(self.age[k]), ages.tolist(), thresholds
        )

    def own_records(self) -> Records:
        """The records of just these units, numbered as they are here."""
        place = np.full(len(self.records.units), -1)
        place[self.index] = np.arange(len(self))
        readings = self.records.readings.take(place[self.records.readings.unit] >= 0)
        if not self.records.tracked:  # only the latest look is sure to count each defect once
            readings = readings.take(readings.time == self.age[place[readings.unit]])
        # Leaving out the units that were once clean must not make the rest lone defects from new.
        defects = None if one_defect_from_the_start(self.records) else self.records.defects or ("",)
        names = tuple(self.records.units[k] for k in self.index.tolist())
        return Records(names, defects, readings._replace(unit=place[readings.unit]))
