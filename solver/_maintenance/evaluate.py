"""The long-run cost rate of a policy, by renewal-reward, and its other figures."""

from dataclasses import replace

from nhppgp import _checks as checks
from nhppgp._laws import Constant
from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.evaluation import PolicyEvaluation
from nhppgp._maintenance.ledger import cost_parts
from nhppgp._maintenance.methods import Progress, Request, cost_rate, require_method
from nhppgp._maintenance.periodic import require_risks
from nhppgp._maintenance.policy import Costs, Policy, check_level
from nhppgp._maintenance.solutions import Runs
from nhppgp._maintenance.stationary import StationaryLaw
from nhppgp._model import Model, chain_of, scale_of
from nhppgp._survival import Life, Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import EPS


def evaluate_policy(
    model: Model,
    threshold: float,
    policy: Policy,
    costs: Costs,
    *,
    method: str = "auto",
    atol: float | None = None,
    rtol: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> PolicyEvaluation:
    """The long-run cost rate of a policy, its risks and its stationary law.

    Parameters
    ----------
    model : Model
        How the system degrades.
    threshold : float
        The level at which it fails.
    policy : Policy
        When it is inspected and replaced.
    costs : Costs
        What that costs.
    method : {"auto", "sweep", "grid", "qmc"}
        "sweep" needs periodic inspection and no age exponent. "grid" needs a constant intensity,
        three defects at most, and neither scatter nor an age exponent. "qmc" takes any model, and
        gives 99% intervals. "auto" takes the first of these that applies and meets the tolerance
        in reasonable time.
    atol, rtol : float, optional
        The error of the cost rate is at most ``max(atol, rtol * cost_rate)``. With neither, rtol
        is 1e-8 for "sweep", 1e-6 for "grid" and 1e-4 for "qmc"; "sweep" then also holds the chance
        of failure and the downtime to 1e-6 relative.
    seed : int
        For "qmc".
    progress : callable, optional
        Called with the share done during long work.

    Returns
    -------
    PolicyEvaluation
        Each figure has its own error.

    Raises
    ------
    ConvergenceError
        If the tolerance is not met. It holds the best estimate of the cost rate.
    ValueError
        If the method cannot take the problem, the preventive level is above the threshold, or a
        cycle has no finite mean length.

    Examples
    --------
    >>> model, costs = ng.Model(1, 1, 1, max_defects=1), ng.Costs(50, 300, 400, 100)
    >>> result = ng.evaluate_policy(model, 8, ng.Policy(6, 5, 1), costs)
    >>> print(f"{result.cost_rate:.3f}")
    56.094
    """
    stated, seed = Tolerance(atol, rtol), checks.whole("seed", seed, 0)
    problem = pose(model, threshold, policy, discount=costs.discount_rate)
    require_method(model, problem, method)
    request = Request(problem, costs, method, stated, seed)
    runs = request.solve(progress)
    result = _evaluation(runs, request)
    if request.excess(runs) > 1:
        raise ConvergenceError(
            f"the cost rate stopped at an error of {result.cost_rate.error:.2g} by {runs.method}; "
            "allow a larger atol or rtol",
            result.cost_rate,
        )
    if method == "sweep" and not stated.given:
        require_risks(result.corrective_probability, result.downtime, policy.first_interval)
    return result


def pose(
    model: Model, threshold: float, policy: Policy, life: Life | None = None, discount: float = 0.0
) -> Problem:
    """The problem for the numerics. ``life`` lets several policies share the model's sweeps."""
    life = life or new_life(model, threshold)
    check_level(policy, checks.positive("threshold", threshold))
    return Problem(life, scale_of(model), policy, float(discount))


def new_life(model: Model, threshold: float) -> Life:
    """The life of a new system. Every way of saying that no defect can arrive gives one chain."""
    chain = chain_of(model, threshold)
    if chain.room == 0 or not chain.expects(0.0):
        scatter = chain.scatter if chain.scatter.link else replace(chain.scatter, arrivals=0.0)
        chain = replace(chain, law=Constant(0.0), room=0, scatter=scatter)
    return Life(chain)


def _evaluation(runs: Runs, request: Request) -> PolicyEvaluation:
    costs = request.costs

    def complement(estimate: Estimate) -> Estimate:
        return replace(estimate, value=1 - estimate.value, error=estimate.error + EPS)

    parts = runs.ratio(lambda x: cost_parts(x.discounted, costs), lambda x: x.discounted.length)
    inspection, preventive, corrective, downtime = (
        replace(parts, value=value, error=error)
        for value, error in zip(parts.value, parts.error, strict=True)
    )
    failures = runs.ratio(lambda x: x.plain.failures)
    law = StationaryLaw(runs, request.problem, request.following_levels)
    counts = law.counts()
    return PolicyEvaluation(
        cost_rate=cost_rate(runs, costs),
        inspection_cost_rate=inspection,
        preventive_cost_rate=preventive,
        corrective_cost_rate=corrective,
        downtime_cost_rate=downtime,
        preventive_probability=complement(failures),
        corrective_probability=failures,
        downtime=runs.ratio(lambda x: x.plain.downtime),
        availability=complement(runs.ratio(lambda x: x.plain.downtime, lambda x: x.plain.length)),
        mean_interval=runs.ratio(lambda x: x.plain.length, lambda x: x.plain.inspections),
        mean_cycle_length=runs.ratio(lambda x: x.plain.length),
        count_probabilities=counts.value,
        count_errors=counts.error,
        _law=law,
    )
