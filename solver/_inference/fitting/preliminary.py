"""Rough fits that come before one through a gauge: for a start, and to see what can be told."""

import contextlib
import math

from scipy import special

from nhppgp._inference.fitting.maximum import approach, maximise
from nhppgp._inference.fitting.request import Request
from nhppgp.quadrature._estimate import ConvergenceError

_NO_GAIN = 0.1  # in log-likelihood over a gauge without error, below which there is no maximum
_VAGUE = 0.5  # the standard error of log gauge_sd, from which its interval spans a factor of 7
_UNTOLD = "The records cannot tell gauge_sd from growth"


def from_independence(request: Request) -> Request:
    """Start where c = 1 fits best, found without sampling. Raise now if sampling fails there."""
    problem = request.problem
    if problem.observed.gauge is None or "c" not in problem.free:
        return request
    independent = problem.holding(problem.point(problem.model), c=1.0)
    if independent.likelihood.sampled:
        return request
    with contextlib.suppress(ConvergenceError):
        if (rough := approach(independent)).reached:
            problem = problem.changed(independent.model_at(rough.point), problem.free)
    if problem is not request.problem:
        problem.likelihood.at(problem.model)
    return request._replace(problem=problem)


def with_settled_sd(request: Request) -> Request:
    """Hold a free gauge_sd where it has no maximum, and say where it has a poor one."""
    problem = request.problem
    if "gauge_sd" not in problem.free:
        return request
    observed, k = problem.observed, problem.free.index("gauge_sd")
    stated = observed.gauge.sd if observed.gauge else 0.0

    def held(sd: float, reason: str) -> Request:
        note = (
            f"{_UNTOLD}: {reason}. It is held at {sd:.3g}, and the errors of the other estimates "
            "do not allow for that. If the gauge's sd is known, state it and do not free it."
        )
        start = problem.holding(problem.point(problem.model), gauge_sd=sd)
        return request._replace(problem=start, notes=[*request.notes, note])

    try:
        rough = approach(problem)
        perfect = problem.holding(rough.point, gauge_sd=observed.least_sd)
        gain = math.inf if observed.errs else rough.height - approach(perfect).height
        if gain < _NO_GAIN:
            return held(observed.least_sd, "they are fitted as well with no error at all")
        best = maximise(problem.holding(rough.point))
    except ConvergenceError as error:
        if problem.likelihood.sampled:
            raise
        if stated > observed.least_sd:
            return held(stated, "the likelihood has no clear maximum with it free")
        raise ConvergenceError(f"{_UNTOLD.lower()}, so state it with --gauge-sd: {error}") from None

    notes, error_of_log = [], math.sqrt(best.covariance[k, k] * observed.overcount)
    if 2 * gain < special.chdtri(1, 0.05) * observed.overcount or error_of_log > _VAGUE:
        notes = [f"{_UNTOLD} with any precision: see its interval, and state it if it is known."]
    return request._replace(problem=problem.holding(best.point), notes=request.notes + notes)
