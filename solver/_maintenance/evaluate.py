"""The long-run cost rate of a policy, by renewal-reward, and its other figures."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._laws import Constant
from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.grid import grids, supports
from nhppgp._maintenance.ledger import cost_parts, cycle_cost
from nhppgp._maintenance.policy import Costs, Policy, check_level
from nhppgp._maintenance.sampled import replicates
from nhppgp._maintenance.solutions import Runs
from nhppgp._maintenance.stationary import StationaryLaw
from nhppgp._model import BEYOND_THE_CHAIN, Model, chain_of, refuse_terms, scale_of
from nhppgp._survival import Life, Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import EPS, Array

METHODS = ("auto", "grid", "qmc")
_DEFAULT_RTOL = {"grid": 1e-6, "qmc": 1e-4}


@dataclass(frozen=True, kw_only=True)
class PolicyEvaluation:
    """What a policy costs and does in the long run. Made by ``evaluate_policy``.

    The four ``*_cost_rate`` parts add up to ``cost_rate``. The two probabilities and ``downtime``
    are per cycle, from a new system to its replacement. The stationary law describes the system
    just after an inspection; a replaced system counts as a new one, with its initial defects at
    the initial level.
    """

    cost_rate: Estimate
    inspection_cost_rate: Estimate
    preventive_cost_rate: Estimate
    corrective_cost_rate: Estimate
    downtime_cost_rate: Estimate
    preventive_probability: Estimate
    corrective_probability: Estimate
    downtime: Estimate
    availability: Estimate
    mean_interval: Estimate
    mean_cycle_length: Estimate
    count_probabilities: Array  # index = defects present
    count_errors: Array
    _law: StationaryLaw = field(repr=False, compare=False)

    def one_defect_density(self, edges: ArrayLike, *, with_new: bool = True) -> Estimate:
        """The stationary density of having one defect at a level, averaged between ``edges``.

        Averages are given because the density itself is infinite at the initial level. New systems
        that have one defect are a point mass there, which counts in the span that starts at or
        holds that level, unless ``with_new`` is false.
        """
        return self._law.density([_checked(edges)], with_new)

    def two_defect_density(
        self, older: ArrayLike, younger: ArrayLike, *, with_new: bool = True
    ) -> Estimate:
        """The same for two defects, on the boxes that the edges for each of them make."""
        return self._law.density([_checked(older), _checked(younger)], with_new)

    def largest_level_cdf(self, level: ArrayLike) -> Estimate:
        """The stationary probability that no level exceeds ``level``."""
        return self._law.largest_level_cdf(checks.array("level", level))


def _checked(stated: ArrayLike) -> Array:
    edges = np.array(checks.sequence("edges", stated))
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise ValueError("edges must be at least two increasing levels")
    return edges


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
) -> PolicyEvaluation:
    """Evaluate a policy, with an error in the cost rate of at most max(atol, rtol * cost rate).

    "grid" needs a constant intensity, three defects at most, and neither scatter nor an age
    exponent; it defaults to rtol = 1e-6.
    "qmc" takes any model, gives 99% intervals, and defaults to rtol = 1e-4.
    "auto" uses the grid where it can meet the tolerance, and "qmc" otherwise; its default is
    1e-6 where a quick grid reaches that, and 1e-4 elsewhere.
    """
    stated, seed = Tolerance(atol, rtol), checks.whole("seed", seed, 0)
    problem = pose(model, threshold, policy, discount=costs.discount_rate)
    require_method(model, problem, method)

    def excess(runs: Runs) -> float:
        # By default "auto" settles for the tolerance of "qmc" once finer grids would be slow.
        default = _DEFAULT_RTOL["qmc" if method == "auto" and runs.large else runs.method]
        tolerance = stated if stated.given else Tolerance(rtol=default)
        estimate = _cost_rate(runs, costs)
        allowed = tolerance.stated(estimate.value)
        return float(estimate.error / allowed) if allowed else 0.0

    tried: list[Runs] = []
    if method != "qmc" and supports(problem):
        try:
            for runs in grids(problem):
                tried.append(runs)
                if excess(runs) <= 1:
                    break
        except ConvergenceError:
            if method == "grid" and not tried:
                raise
    if method != "grid" and not (tried and excess(tried[-1]) <= 1):
        tried.append(replicates(problem, seed, excess))
    best = min(tried, key=excess)
    result = _evaluation(best, problem, costs)
    if excess(best) > 1:
        raise ConvergenceError(
            f"the cost rate stopped at an error of {result.cost_rate.error:.2g} by {best.method}; "
            "allow a larger atol or rtol",
            result.cost_rate,
        )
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


def figures(result: PolicyEvaluation) -> dict[str, Estimate]:
    """The evaluation's single numbers, by name."""
    return {name: value for name, value in vars(result).items() if isinstance(value, Estimate)}


def require_method(model: Model, problem: Problem, method: str) -> None:
    checks.one_of("method", method, METHODS)
    if method == "grid" and not supports(problem):
        refuse_terms(model, "method 'grid'", BEYOND_THE_CHAIN)
        raise ValueError("method 'grid' needs a constant arrival rate and max_defects of at most 3")


def _cost_rate(runs: Runs, costs: Costs) -> Estimate:
    return runs.ratio(lambda x: cycle_cost(x.discounted, costs), lambda x: x.discounted.length)


def _evaluation(runs: Runs, problem: Problem, costs: Costs) -> PolicyEvaluation:
    def complement(estimate: Estimate) -> Estimate:
        return replace(estimate, value=1 - estimate.value, error=estimate.error + EPS)

    parts = runs.ratio(lambda x: cost_parts(x.discounted, costs), lambda x: x.discounted.length)
    inspection, preventive, corrective, downtime = (
        replace(parts, value=value, error=error)
        for value, error in zip(parts.value, parts.error, strict=True)
    )
    failures, law = runs.ratio(lambda x: x.plain.failures), StationaryLaw(runs, problem)
    counts = law.counts()
    return PolicyEvaluation(
        cost_rate=_cost_rate(runs, costs),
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
