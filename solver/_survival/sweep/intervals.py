"""What maintenance needs of one interval between inspections, read off the sweep's curves."""

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.sweep.refinement import Sweeps
from nhppgp._survival.sweep.resolution import SURVEY, Goal
from nhppgp._survival.sweep.tuning import MOST_CAUTION
from nhppgp.quadrature._estimate import ConvergenceError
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


def swept_terms(chain: Chain, t: float, counts: list[int], atol: float) -> tuple[Array, Array]:
    """The terms of sf(t) that have these numbers of arrivals, and their errors."""
    goal = Goal("survival", max(atol / 100, SURVEY.atol))
    for caution in range(MOST_CAUTION + 1):
        last = Sweeps(chain).curve(goal.tightened(caution), t, lambda _: False).pieces[-1]
        values, errors = np.reshape([last.term(n) for n in counts], (-1, 2)).T
        if (errors <= atol).all():
            break
    return values, errors
