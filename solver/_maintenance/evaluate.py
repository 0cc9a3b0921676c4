"""The long-run cost rate of a policy, by renewal-reward, and the stationary law at inspections."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._maintenance.cycle import Problem, Totals, Visits
from nhppgp._maintenance.grid import supports
from nhppgp._maintenance.policy import Costs, Policy, check_level
from nhppgp._maintenance.solutions import Runs, grids, replicates
from nhppgp._model import Model, chain_of, refuse_terms, terms_of
from nhppgp._survival import Life, Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import Array

METHODS = ("auto", "grid", "qmc")
_DEFAULT_RTOL = {"grid": 1e-6, "qmc": 1e-4}


@dataclass(frozen=True, kw_only=True)
class PolicyEvaluation:
    """What a policy costs and does in the long run. Made by ``evaluate_policy``.

    The four ``*_cost_rate`` parts add up to ``cost_rate``. The two probabilities and ``downtime``
    are per cycle, from a new system to its replacement. The stationary law describes the system
    just after an inspection; a replaced system counts as one without defects.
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
    _runs: Runs = field(repr=False, compare=False)
    _empty: float = field(repr=False)
    _beta: float = field(repr=False)

    def one_defect_density(self, edges: ArrayLike) -> Estimate:
        """The stationary density of having one defect at a level, averaged between ``edges``.

        Averages are given because the density itself is infinite at level 0.
        """
        return self._density([edges])

    def two_defect_density(self, older: ArrayLike, younger: ArrayLike) -> Estimate:
        """The same for two defects, on the boxes that the edges for each of them make."""
        return self._density([older, younger])

    def largest_level_cdf(self, level: ArrayLike) -> Estimate:
        """The stationary probability that no level exceeds ``level``."""
        level = checks.array("level", level)
        flat = self._beta * level.ravel()

        def visits(run: Visits) -> Array:
            return ((self._empty + run.largest_below(flat)) * (flat >= 0)).reshape(level.shape)

        return _stationary(self._runs, self._empty, visits)

    def _density(self, stated: list[ArrayLike]) -> Estimate:
        edges = [np.array(checks.sequence("edges", each)) for each in stated]
        if any(len(each) < 2 or (np.diff(each) <= 0).any() for each in edges):
            raise ValueError("edges must be at least two increasing levels")
        volumes = np.prod(np.meshgrid(*map(np.diff, edges), indexing="ij"), axis=0)
        scaled = [self._beta * each for each in edges]
        return _stationary(self._runs, self._empty, lambda run: run.boxes(scaled) / volumes)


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

    "grid" needs a constant intensity and ``max_defects`` of at most 3, and defaults to
    rtol = 1e-6. "qmc" takes any model, gives 99% intervals, and defaults to rtol = 1e-4.
    "auto" uses the grid where it can meet the tolerance, and "qmc" otherwise; its default is
    1e-6 where a quick grid reaches that, and 1e-4 elsewhere.
    """
    stated, seed = Tolerance(atol, rtol), checks.whole("seed", seed, 0)
    refuse_terms(model, "a policy", terms_of(model))
    problem = pose(model, threshold, policy)
    require_method(problem, method)

    def excess(runs: Runs) -> float:
        # By default "auto" settles for the tolerance of "qmc" once finer grids would be slow.
        default = _DEFAULT_RTOL["qmc" if method == "auto" and runs.large else runs.method]
        tolerance = stated if stated.given else Tolerance(rtol=default)
        estimate = _rate(runs, lambda totals: cycle_cost(totals, costs))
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
    result = _evaluation(best, problem, costs, model.beta)
    if excess(best) > 1:
        raise ConvergenceError(
            f"the cost rate stopped at an error of {result.cost_rate.error:.2g} by {best.method}; "
            "allow a larger atol or rtol",
            result.cost_rate,
        )
    return result


def pose(model: Model, threshold: float, policy: Policy, life: Life | None = None) -> Problem:
    """The problem for the numerics. ``life`` lets several policies share the model's sweeps."""
    life = life or Life(chain_of(model, threshold))
    check_level(policy, checks.positive("threshold", threshold))
    return Problem(life, policy, min(model.beta * policy.preventive_level, life.chain.barrier))


def figures(result: PolicyEvaluation) -> dict[str, Estimate]:
    """The evaluation's single numbers, by name."""
    return {name: value for name, value in vars(result).items() if isinstance(value, Estimate)}


def require_method(problem: Problem, method: str) -> None:
    checks.one_of("method", method, METHODS)
    if method == "grid" and not supports(problem):
        raise ValueError("method 'grid' needs a constant arrival rate and max_defects of at most 3")


def cycle_cost(totals: Totals, costs: Costs) -> float:
    return sum(_parts(totals, costs))


def _parts(totals: Totals, costs: Costs) -> tuple[float, ...]:
    return (
        costs.inspection * totals.inspections,
        costs.preventive * (1 - totals.failures),
        costs.corrective * totals.failures,
        costs.downtime * totals.downtime,
    )


def _rate(runs: Runs, amount: Callable[[Totals], Any]) -> Estimate:
    return runs.ratio(lambda run: amount(run.totals), lambda run: run.totals.length)


def _stationary(runs: Runs, empty: float, visits: Callable[[Visits], Array]) -> Estimate:
    return runs.ratio(visits, lambda run: empty + run.counts().sum())


def _evaluation(runs: Runs, problem: Problem, costs: Costs, beta: float) -> PolicyEvaluation:
    def per_cycle(amount: Callable[[Totals], float]) -> Estimate:
        return runs.ratio(lambda run: amount(run.totals), lambda _: 1.0)

    def complement(estimate: Estimate) -> Estimate:
        return replace(estimate, value=1 - estimate.value)

    parts = _rate(runs, lambda totals: _parts(totals, costs))
    inspection, preventive, corrective, downtime = (
        replace(parts, value=value, error=error)
        for value, error in zip(parts.value, parts.error, strict=True)
    )
    failures, empty = per_cycle(lambda totals: totals.failures), problem.empty_visits
    most = max(min(problem.chain.room or 3, 3), *(len(run.counts()) for run in runs.visits))
    counts = _stationary(
        runs, empty, lambda run: np.r_[empty, run.counts(), np.zeros(most)][: most + 1]
    )
    return PolicyEvaluation(
        cost_rate=_rate(runs, lambda totals: cycle_cost(totals, costs)),
        inspection_cost_rate=inspection,
        preventive_cost_rate=preventive,
        corrective_cost_rate=corrective,
        downtime_cost_rate=downtime,
        preventive_probability=complement(failures),
        corrective_probability=failures,
        downtime=per_cycle(lambda totals: totals.downtime),
        availability=complement(_rate(runs, lambda totals: totals.downtime)),
        mean_interval=runs.ratio(lambda run: run.totals.length, lambda run: run.totals.inspections),
        mean_cycle_length=per_cycle(lambda totals: totals.length),
        count_probabilities=counts.value,
        count_errors=counts.error,
        _runs=runs,
        _empty=empty,
        _beta=beta,
    )
