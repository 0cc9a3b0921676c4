"""Several solutions of one problem, and the errors that their differences give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nhppgp._maintenance.cycle import Visits
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._sobol import half_width


@dataclass(frozen=True)
class Runs:
    """Grids of rising order, or independent replicates."""

    method: str
    visits: list[Visits]
    large: bool = False  # whether the next grid would take several seconds

    def ratio(self, top: Callable[[Visits], Any], bottom: Callable[[Visits], float]) -> Estimate:
        """The ratio of two expected sums over a cycle."""
        tops, bottoms = (np.array([f(run) for run in self.visits]) for f in (top, bottom))
        if self.method == "grid":
            values = (tops.T / bottoms).T
            # Two orders can agree by chance, so the step before counts too.
            earlier, latest = np.abs(np.diff(values[-3:], axis=0))
            error = (
                np.maximum(2 * latest, earlier / 8)
                + 1e-9 * np.abs(values[-1])
                + 1e-11 / bottoms[-1]
            )
            return Estimate(values[-1], error, "estimate", "grid")
        value = tops.mean(axis=0) / bottoms.mean()
        spread = half_width(tops - np.multiply.outer(bottoms, value)) / bottoms.mean()
        share = 1e-7 + np.mean([run.bias for run in self.visits])
        bias = share * np.abs(value) + 1e-9 / bottoms.mean()  # with the tables' and exact parts'
        return Estimate(value, spread + bias, "ci99", "qmc")
