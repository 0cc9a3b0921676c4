"""The survival function split by the number of arrivals, which the transition kernel needs."""

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.literal import Series
from nhppgp._survival.mixture import over_units
from nhppgp._survival.sweep import swept_terms
from nhppgp._survival.tolerance import SAMPLED, SCATTERED
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import Array


def survival_by_arrivals(chain: Chain, t: float, counts: list[int]) -> Estimate:
    """The terms of sf(t) that have these numbers of arrivals: to 1e-10, or 1e-4 with ageing."""
    atol = (SCATTERED if chain.ageing.steady else SAMPLED).sf.most

    def swept(unit: Chain, allowed: Array) -> tuple[Array, Array]:
        if unit.barrier > chain.barrier and (risk := unit.failure_ceiling(t)) < allowed.min():
            return unit.chances_of(counts, float(unit.expected(t))), np.full(len(counts), risk)
        return swept_terms(unit, t, counts, min(float(allowed.min()), 1e-6))

    if not chain.ageing.steady:
        estimate = Series(chain, "sf", "adaptive", seed=0).terms(t, counts, atol)
    elif chain.scatter.link:
        estimate = Estimate(
            *over_units(chain, t, swept, lambda _: np.array(atol)), "estimate", "sweep"
        )
    else:
        estimate = Estimate(*swept_terms(chain, t, counts, atol), "estimate", "sweep")
    if (estimate.error > atol).any():
        raise ConvergenceError("the survival by number of defects missed its tolerance", estimate)
    return estimate
