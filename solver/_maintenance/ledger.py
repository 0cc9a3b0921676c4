"""The expected sums over one cycle, and what they cost.

A cycle runs from a new system to its replacement. With a discount rate δ, whatever happens at the
time t counts exp(-δ t). The cost rate is then the cycle's discounted cost over its discounted
length, which is δ times the present value of all costs to come.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp._maintenance.policy import Costs
from nhppgp.quadrature._types import Array


class Totals(NamedTuple):
    """None is negative and every figure is a ratio of sums of them, so no error cancels."""

    inspections: float
    length: float
    preventive: float  # replacements
    failures: float
    downtime: float


class Ledger(NamedTuple):
    """The totals as they happen, and with each discounted at its own time."""

    plain: Totals
    discounted: Totals

    @classmethod
    def of(cls, rows: ArrayLike) -> "Ledger":
        """The inverse of ``np.array(ledger)``."""
        return cls(*(Totals(*row) for row in np.reshape(rows, (2, -1)).tolist()))


def cost_parts(totals: Totals, costs: Costs) -> tuple[float, float, float, float]:
    """What is spent on inspections, on each kind of replacement, and on downtime."""
    return (
        costs.inspection * totals.inspections,
        costs.preventive * totals.preventive,
        costs.corrective * totals.failures,
        costs.downtime * totals.downtime,
    )


def cycle_cost(totals: Totals, costs: Costs) -> float:
    return sum(cost_parts(totals, costs))


def discounted_span(span: ArrayLike, discount: ArrayLike) -> Array:
    """The integral of exp(-δ t) from 0 to ``span``."""
    return np.asarray(span * special.exprel(-np.multiply(discount, span)))
