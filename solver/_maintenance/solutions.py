"""Several solutions of one problem, and the errors that their differences give."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from nhppgp._maintenance.cycle import Visits
from nhppgp._maintenance.ledger import Ledger
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._sobol import half_width
from nhppgp.quadrature._types import EPS, Array

Amount: TypeAlias = Callable[[Ledger], Any]  # sums of its totals, with no negative factor


@dataclass(frozen=True)
class Runs:
    """Grids of rising order, independent replicates, or one sweep that knows its own errors."""

    method: str
    visits: list[Visits]
    large: bool = False  # whether the next grid would take several seconds

    def ratio(self, top: Amount, bottom: Amount | None = None) -> Estimate:
        """The ratio of two sums of totals, or without ``bottom`` the expected sum in a cycle."""
        tops = np.array([top(run.ledger) for run in self.visits])
        bottoms = np.array([bottom(run.ledger) if bottom else 1.0 for run in self.visits])
        estimate = self._compared(tops, bottoms)
        doubts = [
            np.add(top(run.doubt), estimate.value * bottom(run.doubt) if bottom else 0.0)
            for run in self.visits
        ]
        return replace(estimate, error=estimate.error + np.mean(doubts, axis=0) / bottoms.mean())

    def share(self, visits: Callable[[Visits], Array], new: float) -> Estimate:
        """The share of all visits that these make up, where a new system has ``new`` of them."""
        tops = np.array([visits(run) for run in self.visits])
        estimate = self._compared(tops, np.array([new + run.counts().sum() for run in self.visits]))
        return replace(estimate, error=estimate.error + np.mean([run.bias for run in self.visits]))

    def _compared(self, tops: Array, bottoms: Array) -> Estimate:
        """A ratio, with the error that the differences between the runs show."""
        if self.method == "qmc":
            value = tops.mean(axis=0) / bottoms.mean()
            spread = half_width(tops - np.multiply.outer(bottoms, value)) / bottoms.mean()
            return Estimate(value, spread, "ci99", self.method)
        values = (tops.T / bottoms).T
        if self.method == "sweep":
            return Estimate(values[0], 4 * EPS * np.abs(values[0]), "estimate", self.method)
        # Two orders can agree by chance, so the step before counts too.
        earlier, latest = np.abs(np.diff(values[-3:], axis=0))
        return Estimate(values[-1], np.maximum(2 * latest, earlier / 8), "estimate", self.method)
