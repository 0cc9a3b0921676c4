"""Records cut into pieces: the smallest parts whose birth times must be integrated together.

| The model                                       | A piece with births is |
|-------------------------------------------------|------------------------|
| gives a unit's defects a random rate in common  | a unit                 |
| otherwise, has c = 1 and no cap                 | a defect               |
| otherwise, has an age exponent                  | a unit                 |
| otherwise                                       | an interval            |

What is left of a case is its base piece, which also carries the chance of its count.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from nhppgp._inference.likelihood.increments import Cases, Increments
from nhppgp._model import Model
from nhppgp.quadrature._types import Array, Integers

# The rows of a batch, by its pieces' births: none, one or more. They keep arrays to a few MB.
_BATCH_ROWS = (200_000, 4_000, 1_500)
_SEGMENTS_PER_ROW = 3  # under ageing, this many cost as much as one log Γ


class Coupling(NamedTuple):
    """What ties one birth time to others."""

    crowding: bool  # c != 1, or a cap
    ageing: bool
    common_rate: bool

    @classmethod
    def of(cls, model: Model, varying: Collection[str] = ()) -> "Coupling":
        """What holds for this model, whatever values the ``varying`` parameters take."""

        def has(name: str, neutral: float = 0.0) -> bool:
            return name in varying or getattr(model, name) != neutral

        linked = has("arrival_scatter") and has("scatter_link")
        crowding = has("c", 1.0) or model.max_defects is not None
        return cls(crowding, has("age_exponent", 1.0), has("growth_scatter") or linked)


class Intervals(NamedTuple):
    """Spans between inspections. Without crowding, a defect may have one to itself."""

    start: Array
    length: Array
    old: Integers
    born: Integers


@dataclass(frozen=True)
class Pieces:
    """A batch of pieces that have no birth each, or one each, or several each."""

    case: Integers
    born: Integers  # the arrivals of the whole case for a base piece, and 0 for another
    end: Array  # likewise, the time of the case's last inspection, or 0 if it was full from new
    capped: Integers  # the pieces that hold the birth that reached the cap
    increments: Increments  # in order of piece, defect and time
    piece: Integers  # of each increment
    interval: Integers  # of each increment
    ageing: bool
    resolution: float

    def __len__(self) -> int:
        return len(self.case)

    @cached_property
    def births(self) -> Integers:
        """The increments in which a defect is born."""
        return np.flatnonzero(self.increments.arrives)

    @property
    def sampled(self) -> bool:
        return len(self.births) > len(self)

    @cached_property
    def birth_of(self) -> Integers:
        """For each increment, its defect's place in ``births``, or -1 if it is not there."""
        defect = self.piece * (self.increments.defect.max(initial=0) + 1) + self.increments.defect
        names, index = np.unique(defect, return_inverse=True)
        place = np.full(len(names), -1)
        place[index[self.births]] = np.arange(len(self.births))
        return place[index]

    @cached_property
    def intervals(self) -> Intervals:
        steps = self.increments.take(np.unique(self.interval, return_index=True)[1])
        born = np.bincount(self.interval[self.births], minlength=len(steps.old))
        return Intervals(steps.start, steps.end - steps.start, steps.old, born)

    @cached_property
    def over_births(self) -> Any:
        """The matrix that adds up the births of each piece."""
        return adder(self.piece[self.births], len(self))

    @cached_property
    def rows(self) -> int:
        """The numbers to compute at each point, roughly."""
        return int(_rows(self.increments, self.interval, self.ageing).sum()) + len(self)

    @property
    def held(self) -> int:
        """The numbers to keep for each point, roughly."""
        return self.rows * (_SEGMENTS_PER_ROW if self.ageing else 1)


def pieces_of(cases: Cases, coupling: Coupling, whole_units: bool = False) -> Iterator[Pieces]:
    """Every piece, in batches. With ``whole_units`` each case is one piece."""
    steps = cases.increments
    own_interval = (not coupling.crowding) & (steps.arrives | coupling.ageing)
    alone = steps.inspection.max(initial=0) + 1 + np.arange(len(own_interval))
    interval = np.where(own_interval, alone, steps.inspection)
    piece = steps.case
    if not (whole_units or coupling.common_rate or (coupling.crowding and coupling.ageing)):
        piece = _split(cases, interval, coupling.ageing)

    size = max(len(cases.unit), piece.max(initial=0) + 1)
    case = np.arange(size)
    case[piece] = steps.case
    base = np.arange(size) < len(cases.unit)
    kind = np.minimum(np.bincount(piece[steps.arrives], minlength=size), 2)
    rows = 1 + np.bincount(piece, _rows(steps, interval, coupling.ageing), size)
    batch = np.empty(size, dtype=int)
    for births, limit in enumerate(_BATCH_ROWS):
        alike = np.flatnonzero(kind == births)
        filled, unit = np.cumsum(rows[alike]) - rows[alike], cases.unit[case[alike]]
        opens_unit = np.diff(unit, prepend=-1) != 0  # the cases of a unit stay together
        batch[alike] = births + 3 * np.maximum.accumulate(filled // limit * opens_unit)

    order = np.lexsort((piece, batch[piece]))
    sorted_batches = batch[piece][order]
    for name in np.unique(batch):
        members = np.flatnonzero(batch == name)
        own = order[slice(*np.searchsorted(sorted_batches, [name, name + 1]))]
        born = cases.born[case[members]] * base[members]
        full = cases.full[case[members]]
        yield Pieces(
            case=case[members],
            born=born,
            end=np.where(base[members] & ~full, cases.end[case[members]], 0.0),
            capped=np.flatnonzero(full & (born > 0)),
            increments=steps.take(own),
            piece=np.searchsorted(members, piece[own]),
            interval=np.unique(interval[own], return_inverse=True)[1],
            ageing=coupling.ageing,
            resolution=cases.resolution,
        )


def _split(cases: Cases, interval: Integers, ageing: bool) -> Integers:
    """Each increment's piece. Base pieces have the numbers of their cases; the rest follow."""
    steps = cases.increments
    group = np.cumsum(steps.first) if ageing else interval
    last_birth = np.zeros(len(cases.unit))
    np.maximum.at(last_birth, steps.case[steps.arrives], steps.end[steps.arrives])
    reaches_cap = cases.full[steps.case] & (steps.end == last_birth[steps.case])
    apart = np.isin(group, group[steps.arrives]) & ~reaches_cap
    piece = steps.case.copy()
    piece[apart] = len(cases.unit) + np.unique(group[apart], return_inverse=True)[1]
    return piece


def _rows(steps: Increments, interval: Integers, ageing: bool) -> Array:
    """What each increment adds to the work at a point."""
    if ageing:
        return np.asarray(1 + np.bincount(interval, steps.arrives)[interval] / _SEGMENTS_PER_ROW)
    pooled = 1 / np.bincount(interval)[interval]
    return np.asarray(pooled + steps.arrives + steps.flat)


def adder(group: Integers, groups: int, weights: Array | None = None) -> Any:
    """The sparse matrix that adds up the rows of an array by group."""
    entries = np.ones(len(group)) if weights is None else weights
    return scipy.sparse.csr_array(
        (entries, (group, np.arange(len(group)))), shape=(groups, len(group))
    )
