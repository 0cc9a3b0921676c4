"""The records as a search sees them, whether exact or through a gauge, and tracked or not."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nhppgp._inference.gauged import GaugedLikelihood, Histories
from nhppgp._inference.likelihood import Cases, Likelihood
from nhppgp._laws import Gauge
from nhppgp._model import Model
from nhppgp._records import Records
from nhppgp.quadrature._types import Integers


@dataclass(frozen=True, eq=False)
class Observed:
    """The likelihood is a product over looks.

    A look is a unit's whole record; or, if its defects are untracked, one of its inspections. Looks
    at the same unit are not independent, so their product gives sound estimates but no errors.
    """

    cases: Cases  # through a gauge they are rough, and serve only for guesses
    owner: Integers  # by look: its unit
    gauge: Gauge | None = None
    histories: Histories | None = None
    least_sd: float = 0.0  # below which a free gauge_sd is not searched
    errs: bool = False  # whether some reading is impossible without an error

    def likelihood(self, model: Model, free: Collection[str]) -> Likelihood | GaugedLikelihood:
        if self.gauge is None or self.histories is None:
            return Likelihood(self.cases, model, free)
        return GaugedLikelihood(self.histories, self.gauge, model, free)

    @cached_property
    def count(self) -> int:
        """The increments, each counted once; through a gauge, the readings."""
        if self.histories is not None:
            return int((~np.isnan(self.histories.reading)).sum())
        steps, first_case = self.cases.increments, np.diff(self.cases.unit, prepend=-1) != 0
        return int(((steps.grown | steps.flat) & first_case[steps.case]).sum())

    @cached_property
    def overcount(self) -> float:
        """How often a unit's evidence would be counted, if its looks all said the same."""
        return float(np.bincount(self.owner)[self.owner].mean())


def looks_of(records: Records) -> tuple[Records, Integers]:
    """Records with a unit for each look, and the true unit of each."""
    if records.tracked:
        return records, np.arange(len(records.units))
    readings = records.readings.take(records.readings.time > 0)
    if not len(readings.time):
        raise ValueError("the records hold too little growth to fit: every row is at time 0")
    looks, look = np.unique(readings.unit + 1j * readings.time, return_inverse=True)
    owner = looks.real.astype(int)
    names = tuple(records.units[k] for k in owner.tolist())
    single = replace(records, units=names, readings=readings._replace(unit=look), tracked=True)
    return single, np.unique(owner, return_inverse=True)[1]
