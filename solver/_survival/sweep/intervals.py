"""What maintenance needs of one interval between inspections, read off the sweep's curves."""

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.sweep.refinement import Sweeps
from nhppgp._survival.sweep.resolution import SURVEY
from nhppgp._survival.sweep.tuning import MOST_CAUTION
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import Array


def failure_and_downtime(sweeps: Sweeps, t: float) -> Array:
    """cdf(t) and its integral from 0 to t, to within 1e-10 of 1 and of t."""
    for caution in range(MOST_CAUTION + 1):
        curve = sweeps.up_to(SURVEY.tightened(caution), t)
        nodes, weights = curve.rule(t)
        (sf, _), (errors, _) = curve.at(np.append(nodes, t))
        if errors.max() < 1e-10:
            return np.maximum([1 - sf[-1], t - sf[:-1] @ weights], 0.0)
    raise ConvergenceError(f"the downtime before t = {t:g} could not be found to its tolerance")


def survival_by_arrivals(chain: Chain, t: float, counts: list[int]) -> Estimate:
    """The terms of sf(t) that have these numbers of arrivals, to 1e-10."""
    for caution in range(MOST_CAUTION + 1):
        last = Sweeps(chain).curve(SURVEY.tightened(caution), t, lambda _: False).pieces[-1]
        values, errors = np.reshape([last.term(n) for n in counts], (-1, 2)).T
        estimate = Estimate(values, errors, "estimate", "sweep")
        if (errors <= 1e-10).all():
            return estimate
    raise ConvergenceError("the survival by number of defects missed its tolerance", estimate)
