"""Records as increments: what each defect grew between two inspections of its unit."""

import itertools
import math
from dataclasses import dataclass, fields

import numpy as np

from nhppgp._model import Model
from nhppgp._records import Records
from nhppgp.quadrature._types import Array, Integers, Mask

_MAX_CASES = 2_000  # of one unit


@dataclass(frozen=True)
class Increments:
    """One entry for each sighting of a defect, in order of case, defect and time.

    An increment that is neither ``grown`` nor ``flat`` says nothing about growth.
    """

    case: Integers
    defect: Integers  # counted in the order of ``Records.history.sightings``
    inspection: Integers  # counted through all cases
    start: Array  # the time of the inspection before, or 0
    end: Array
    old: Integers  # the defects that the unit had at ``start``
    first: Mask  # whether this is the defect's first sighting
    arrives: Mask  # whether the defect was born after ``start``
    low: Array
    high: Array
    grown: Mask
    flat: Mask  # growth below the resolution

    def take(self, rows: Integers | Mask) -> "Increments":
        return Increments(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Cases:
    """The ways in which the units' records can have come about.

    A unit is one case, unless it started with some defects and no row at time 0 says which. Then
    each choice among those first seen is a case, and their likelihoods add.
    """

    unit: Integers
    end: Array  # the time of the last inspection
    born: Integers  # the defects that arrived
    full: Mask  # whether the cap was reached
    increments: Increments
    resolution: float


def one_defect_from_the_start(records: Records) -> bool:
    """Whether each unit has a single defect, which no inspection ever found absent."""
    return records.defects is None and bool((records.readings.defect >= 0).all())


def cases_of(records: Records, model: Model, resolution: float, unseen_initial: int) -> Cases:
    """The records under a model's cap and initial level.

    A unit with no row at time 0 starts with ``unseen_initial`` defects. Of inconsistent records, a
    level that falls stays at its highest, and growth across a missed sighting is not used.
    """
    unit, time, seen, inspection, seen_before = records.history
    opening = np.diff(unit, prepend=-1) != 0
    defect = np.cumsum(~seen_before) - 1
    high = np.maximum.accumulate(defect + 1j * seen.level).imag  # a running maximum by defect
    low = np.where(seen_before, np.roll(high, 1), model.initial_level)
    measured = (seen.time > 0) & (~seen_before | (np.diff(inspection, prepend=0) == 1))

    if one_defect_from_the_start(records):
        unseen_initial = 1
    in_doubt = opening[inspection] & (seen.time > 0)
    owner, sighting, case, chosen = _choices(
        seen.unit, in_doubt, len(records.units), unseen_initial
    )
    first = ~seen_before[sighting]
    arrives = first & ~chosen & (seen.time[sighting] > 0)

    def per_case(which: Mask) -> Integers:
        return np.bincount(case[which], minlength=len(owner))

    visit = np.unique(case * len(time) + inspection[sighting], return_inverse=True)[1]
    born, born_at = per_case(arrives), np.bincount(visit, arrives).astype(int)
    born_earlier = (np.cumsum(born_at) - born_at)[visit] - (np.cumsum(born) - born)[case]
    increments = Increments(
        case=case,
        defect=defect[sighting],
        inspection=visit,
        start=np.where(opening, 0.0, np.roll(time, 1))[inspection[sighting]],
        end=seen.time[sighting],
        old=per_case(first & ~arrives)[case] + born_earlier,
        first=first,
        arrives=arrives,
        low=low[sighting],
        high=high[sighting],
        grown=(measured & (high > low))[sighting],
        flat=(measured & (high <= low) & (resolution > 0))[sighting],
    )
    full = per_case(first) >= (model.max_defects or math.inf)
    return Cases(owner, time[np.roll(opening, -1)][owner], born, full, increments, resolution)


def _choices(
    unit: Integers, in_doubt: Mask, units: int, initial: int
) -> tuple[Integers, Integers, Integers, Mask]:
    """Copy each unit's sightings once for each choice of ``initial`` among those in doubt.

    Gives each case's unit; and for each copy its sighting, its case, and whether it was chosen.
    """
    sightings = np.bincount(unit, minlength=units)
    doubts = np.bincount(unit[in_doubt], minlength=units)
    ways = np.ones(units, dtype=int)
    for size in np.unique(doubts[doubts > initial]).tolist():
        if math.comb(size, initial) > _MAX_CASES:
            raise ValueError(
                f"there are too many ways to pick {initial} initial defects among the {size} that "
                "a unit first shows; add rows at time 0 that name them"
            )
        ways[doubts == size] = math.comb(size, initial)

    owner, way = ragged(ways)
    case, place = ragged(sightings[owner])
    sighting = (np.cumsum(sightings) - sightings)[owner][case] + place
    chosen = in_doubt[sighting] & (initial > 0)
    slot = (np.cumsum(in_doubt) - 1 - (np.cumsum(doubts) - doubts)[unit])[sighting]
    for size in np.unique(doubts[ways > 1]).tolist():
        subsets = np.array(list(itertools.combinations(range(size), initial)))
        rows = in_doubt[sighting] & (doubts[owner][case] == size)
        chosen[rows] = (subsets[way[case[rows]]] == slot[rows, None]).any(axis=1)
    return owner, sighting, case, chosen


def ragged(sizes: Integers) -> tuple[Integers, Integers]:
    """For lists of these sizes laid end to end: each entry's list, and its place in that list."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]
