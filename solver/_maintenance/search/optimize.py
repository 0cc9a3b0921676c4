"""The cheapest policy: a coarse global search, local refinement, and an independent evaluation."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from nhppgp import _checks as checks
from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.evaluate import PolicyEvaluation, evaluate_policy, pose
from nhppgp._maintenance.methods import require_method
from nhppgp._maintenance.policy import Costs, Policy, check_level
from nhppgp._maintenance.search.descent import Progress, Search, Space
from nhppgp._maintenance.search.surface import Surface
from nhppgp._model import Model
from nhppgp._survival import FirstPassage, Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate

VARIABLES = ("first_interval", "preventive_level", "count_factor")
_OUTLIVING = 0.01  # the share of failures that come after the longest interval that is tried


@dataclass(frozen=True, kw_only=True)
class PolicyOptimum:
    """The best policy found. Made by ``optimize_policy``.

    ``evaluation`` uses points that the search never saw. ``near_optimal`` gives the range over
    which each variable, with the others held, keeps the cost within 0.1% of the best and meets the
    limits. ``on_bound`` names the variables that ended on one of their ``bounds``.
    """

    policy: Policy
    evaluation: PolicyEvaluation
    near_optimal: dict[str, tuple[float, float]]
    bounds: dict[str, tuple[float, float]]
    on_bound: tuple[str, ...]

    @property
    def cost_rate(self) -> Estimate:
        return self.evaluation.cost_rate


def optimize_policy(
    model: Model,
    threshold: float,
    policy: Policy,
    costs: Costs,
    *,
    vary: Iterable[str] = ("first_interval", "preventive_level"),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    periodic: bool = False,
    max_unavailability: float | None = None,
    max_failure_probability: float | None = None,
    method: str = "auto",
    atol: float | None = None,
    rtol: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> PolicyOptimum:
    """Minimise the cost rate over the fields named in ``vary``; ``policy`` gives the others.

    By default T runs from ``min_interval`` to when 99% of systems have failed, M from the initial
    level to the threshold, and k from 0.05 to 1. With ``periodic``, the minimum interval follows T.
    The limits hold for the final evaluation, its error included. ``method``, ``atol`` and ``rtol``
    are those of ``evaluate_policy``. ``progress(share_done, best_policy, its_cost_rate)`` is called
    as the search goes.
    """
    Tolerance(atol, rtol)
    limits = np.array(
        [
            math.inf if value is None else checks.positive(name, value)
            for name, value in (
                ("max_unavailability", max_unavailability),
                ("max_failure_probability", max_failure_probability),
            )
        ]
    )
    surface = Surface(model, threshold, costs, method, checks.whole("seed", seed, 0))
    problem = pose(model, threshold, policy, surface.life)
    require_method(model, problem, method)
    levels = float(model.initial_level), float(checks.positive("threshold", threshold))
    ranges = _ranges(problem, levels, vary, bounds or {}, periodic)
    search = Search(surface, Space(policy, ranges, periodic), limits, progress)

    point = search.globally()
    for _ in range(4):
        best = search.space.policy(point)
        result = evaluate_policy(
            model, threshold, best, costs, method=method, atol=atol, rtol=rtol, seed=seed
        )
        down, failed = result.availability, result.corrective_probability
        worst = np.array([1 - down.value + down.error, failed.value + failed.error])
        if (worst <= limits).all():
            return PolicyOptimum(
                policy=best,
                evaluation=result,
                near_optimal=search.near_optimal(point),
                bounds=ranges,
                on_bound=tuple(name for name, x in zip(ranges, point, strict=True) if x in (0, 1)),
            )
        if not search.feasible(point):
            break
        search.limits = search.limits * np.minimum(limits / worst, 1.0) ** 1.5
        point = search.locally(point, step=0.01, fine=True)
    raise ConvergenceError(
        f"no policy within the bounds meets the limits: the nearest, {best}, has an unavailability "
        f"of {worst[0]:.3g} and a failure probability of {worst[1]:.3g}",
        result.cost_rate,
    )


def _ranges(
    problem: Problem,
    levels: tuple[float, float],
    vary: Iterable[str],
    bounds: Mapping[str, tuple[float, float]],
    periodic: bool,
) -> dict[str, tuple[float, float]]:
    """The bounds of each variable, checked. ``levels`` are the initial one and the threshold."""
    policy = problem.policy
    vary = [vary] if isinstance(vary, str) else list(dict.fromkeys(vary))
    for name in (*vary, *bounds):
        checks.one_of("variable", name, VARIABLES)
    if not vary or set(bounds) - set(vary):
        raise ValueError("vary must name at least one variable, and each that has bounds")
    ranges = {"preventive_level": levels, "count_factor": (0.05, 1.0)}
    if "first_interval" in set(vary) - set(bounds):
        longest = _longest_interval(problem)
        shortest = min(policy.min_interval, longest / 50) if periodic else policy.min_interval
        ranges["first_interval"] = float(shortest), longest
    for name, stated in bounds.items():
        ends = checks.sequence(f"the bounds of {name}", stated)
        if len(ends) != 2 or ends[0] > ends[1]:
            raise ValueError(f"the bounds of {name} must be a low and a high value, not {stated}")
        ranges[name] = float(ends[0]), float(ends[1])
    ranges = {name: ranges[name] for name in vary}
    for corner in (0, 1):
        check_level(Space(policy, ranges, periodic).policy(np.full(len(vary), corner)), levels[1])
    return ranges


def _longest_interval(problem: Problem) -> float:
    """When nearly all failures have happened, and beyond the stated interval in any case."""
    life, longest = FirstPassage(problem.life), 1.5 * problem.policy.first_interval

    def rough_sf(t: float) -> float:
        return float(life.estimate(t, atol=_OUTLIVING / 3))

    never = rough_sf(math.inf) if problem.limit == 0 and problem.chain.c < 1 else 0.0
    left = min(never + _OUTLIVING, 1.0)
    if problem.swept:
        return max(float(life.isf(left)), longest)
    while rough_sf(longest) > left:  # an accurate quantile would take as long as the search
        longest *= 1.5
    return longest
