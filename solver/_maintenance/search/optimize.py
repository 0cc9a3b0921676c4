"""The cheapest policy: a coarse global search, local refinement, and an independent evaluation."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from nhppgp import _checks as checks
from nhppgp._display import Summarised, Summary
from nhppgp._maintenance.evaluate import evaluate_policy, new_life, pose
from nhppgp._maintenance.evaluation import (
    PolicyEvaluation,
    cost_in_words,
    figure_columns,
    method_note,
)
from nhppgp._maintenance.limits import TooLarge
from nhppgp._maintenance.methods import METHODS
from nhppgp._maintenance.policy import Costs, Policy
from nhppgp._maintenance.search.descent import explore
from nhppgp._maintenance.search.nearby import near_optimal
from nhppgp._maintenance.search.objective import Objective, Progress
from nhppgp._maintenance.search.polish import Polish
from nhppgp._maintenance.search.request import USUAL, Fields, SearchRequest
from nhppgp._maintenance.search.space import Space
from nhppgp._maintenance.search.surface import Surface
from nhppgp._model import Model
from nhppgp._survival import Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate

_MOST_WIDENINGS = 3  # by then a cycle holds more inspections than can be followed
_ATTEMPTS = 5  # at a policy whose final evaluation meets the limits
_MARGIN = 1e-4  # by which the first attempt keeps within them; each further one trebles it


@dataclass(frozen=True, kw_only=True, repr=False)
class PolicyOptimum(Summarised):
    """The best policy found, which prints as a table. Made by ``optimize_policy``.

    Attributes
    ----------
    policy : Policy
        That policy.
    evaluation : PolicyEvaluation
        Its figures, from points that the search never saw.
    near_optimal : dict
        For each variable, the range over which it keeps the cost within 0.1% of the best and meets
        the limits, with the others held.
    bounds : dict
        For each variable, the range that was searched.
    on_bound : tuple of str
        The variables that ended on one of their bounds.

    Examples
    --------
    >>> model, costs = ng.Model(1, 1, 1, max_defects=1), ng.Costs(50, 300, 400, 100)
    >>> best = ng.optimize_policy(model, 8, ng.Policy(6, 5, 1), costs, vary=["first_interval"])
    >>> print(f"{best.policy.first_interval:.1f}", best.on_bound)
    8.1 ()
    """

    policy: Policy
    evaluation: PolicyEvaluation
    near_optimal: dict[str, tuple[float, float]]
    bounds: dict[str, tuple[float, float]]
    on_bound: tuple[str, ...]

    @property
    def cost_rate(self) -> Estimate:
        """The best policy's cost rate, as an ``Estimate``: that of ``evaluation``.

        Examples
        --------
        >>> model, costs = ng.Model(1, 1, 1, max_defects=1), ng.Costs(50, 300, 400, 100)
        >>> best = ng.optimize_policy(model, 8, ng.Policy(6, 5, 1), costs, vary=["first_interval"])
        >>> print(f"{best.cost_rate:.2f}")
        53.18
        """
        return self.evaluation.cost_rate

    def __repr__(self) -> str:
        found = ", ".join(f"{name}={getattr(self.policy, name):.4g}" for name in self.bounds)
        return f"<PolicyOptimum: {found}; {cost_in_words(self.evaluation)}>"

    def _summary(self) -> Summary:
        chosen = {name: x for name, x in vars(self.policy).items() if x is not None}
        figures = figure_columns(self.evaluation)
        ranges = {name: "{:.4g} to {:.4g}".format(*x) for name, x in self.near_optimal.items()}
        columns = {
            "quantity": [*chosen, *figures["quantity"]],
            "value": [*(f"{x:.5g}" for x in chosen.values()), *figures["value"]],
            "error": [""] * len(chosen) + figures["error"],
        }
        columns["near_optimal"] = [ranges.get(name, "") for name in columns["quantity"]]
        notes = [
            method_note(self.evaluation),
            "Over near_optimal, with the rest held, the cost rate is within 0.1% of the best.",
            *(
                "{} is on a bound of its range, {:g} to {:g}.".format(name, *self.bounds[name])
                for name in self.on_bound
            ),
        ]
        return Summary("The cheapest policy found", columns, notes)


def optimize_policy(
    model: Model,
    threshold: float,
    policy: Fields,
    costs: Costs,
    *,
    vary: Iterable[str] = USUAL,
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
    """Find the policy with the least cost rate, by a coarse global search and local refinement.

    Parameters
    ----------
    model : Model
        How the system degrades.
    threshold : float
        The level at which it fails.
    policy : Policy, dict or None
        The fields that are held: a ``Policy``, or a dict of just those, such as
        ``{"min_interval": 1}``, or None if there are none. A value for a field that varies is only
        one more point to try.
    costs : Costs
        What maintenance costs.
    vary : sequence of str
        The fields of the policy to choose.
    bounds : dict, optional
        A range (low, high) for any of them. By default T runs from ``min_interval`` to when 99% of
        systems have failed, M from the initial level to the threshold, k from 0.05 to 1,
        ``min_interval`` up to T, and ``schedule_level`` from a tenth of the way to the threshold
        to ten times the threshold.
    periodic : bool
        Whether the minimum interval follows T.
    max_unavailability : float, optional
        A limit on the share of the time that the system is down.
    max_failure_probability : float, optional
        A limit on the chance that a cycle ends in failure.
    method : {"auto", "sweep", "grid", "qmc"}
        As for ``evaluate_policy``.
    atol, rtol : float, optional
        Of the final evaluation, as for ``evaluate_policy``.
    seed : int
        For the methods that sample.
    progress : callable, optional
        Called with the share done, the best policy and its cost rate as the search goes.

    Returns
    -------
    PolicyOptimum
        Its evaluation meets the tolerance, and the limits with its error included. That no other
        policy is cheaper is not proved.

    Raises
    ------
    ConvergenceError
        If no policy within the bounds meets the limits, or the evaluation misses its tolerance.
    ValueError
        For a bad argument, or a model whose cycles have no finite mean length.

    Examples
    --------
    >>> model, costs = ng.Model(1, 1, 1, max_defects=1), ng.Costs(50, 300, 400, 100)
    >>> held = {"first_interval": 6, "min_interval": 1, "count_factor": 1}
    >>> best = ng.optimize_policy(model, 8, held, costs, vary=["preventive_level"])
    >>> print(f"{best.policy.preventive_level:.1f}")
    6.2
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
    request = SearchRequest.of(policy, threshold, vary, bounds, periodic)
    checks.one_of("method", method, METHODS)
    if method == "sweep" and not request.always_periodic:
        raise ValueError(
            "method 'sweep' needs periodic inspection: pass periodic=True or --periodic"
        )
    surface = Surface(model, threshold, costs, method, checks.whole("seed", seed, 0))
    levels = float(model.initial_level), float(checks.positive("threshold", threshold))
    require_an_end(model, threshold, request)
    space = Space.of(request, surface.life, levels)
    objective = Objective(surface, space, limits * (1 - _MARGIN), progress)

    polish = _search(objective, _MOST_WIDENINGS if costs.inspection else 0)
    ranges = objective.space.ranges
    for attempt in range(1, _ATTEMPTS + 1):
        best = objective.space.policy(polish.point)
        result = evaluate_policy(
            model, threshold, best, costs, method=method, atol=atol, rtol=rtol, seed=seed
        )
        down, failed = result.availability, result.corrective_probability
        worst = np.array([1 - down.value + down.error, failed.value + failed.error])
        if (worst <= limits).all():
            return PolicyOptimum(
                policy=best,
                evaluation=result,
                near_optimal=near_optimal(objective, polish),
                bounds=ranges,
                on_bound=tuple(name for name in ranges if getattr(best, name) in ranges[name]),
            )
        if not polish.feasible:
            break
        shortfall = limits / np.maximum(worst, 1e-300) * (1 - _MARGIN * 3**attempt)
        objective.limits = objective.limits * np.minimum(shortfall, 1.0) ** 1.2
        polish.run()
    raise ConvergenceError(
        f"no policy within the bounds meets the limits: the nearest, {best}, has an unavailability "
        f"of {worst[0]:.3g} and a failure probability of {worst[1]:.3g}",
        result.cost_rate,
    )


def _search(objective: Objective, widenings: int) -> Polish:
    """The best policy, with shorter intervals allowed for as long as a default bound holds it."""
    starts, rough = explore(objective)
    polish = Polish(objective, starts, rough)
    best = objective.space.policy(polish.run())
    for _ in range(widenings):
        if (wider := objective.space.widened(best)) is None:
            break
        objective.space = wider
        polish = Polish(objective, [wider.point(vars(best))], rough)
        best = wider.policy(polish.run())
    return polish


def require_an_end(model: Model, threshold: float, request: SearchRequest) -> None:
    """Refuse a search among cycles that have no finite mean length, whatever their intervals."""
    life, level = new_life(model, threshold), request.stated("preventive_level")
    interval = life.chain.time_scale
    with contextlib.suppress(TooLarge):
        pose(model, threshold, Policy(interval, level[1] if level else threshold, interval), life)
