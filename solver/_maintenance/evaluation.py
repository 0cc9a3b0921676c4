"""The figures of a policy, as the user gets them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._display import Summarised, Summary
from nhppgp._maintenance.stationary import StationaryLaw
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._types import Array

_ERRORS = {
    "estimate": "Errors are deterministic estimates.",
    "ci99": "Errors are half-widths of 99% intervals.",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class PolicyEvaluation(Summarised):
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
    _law: StationaryLaw = field(compare=False)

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

    def __repr__(self) -> str:
        return f"<PolicyEvaluation: {cost_in_words(self)}>"

    def _summary(self) -> Summary:
        return Summary("A policy in the long run", figure_columns(self), [method_note(self)])


def _checked(stated: ArrayLike) -> Array:
    edges = np.array(checks.sequence("edges", stated))
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise ValueError("edges must be at least two increasing levels")
    return edges


def figures(result: PolicyEvaluation) -> dict[str, Estimate]:
    """The evaluation's single numbers, by name."""
    return {name: value for name, value in vars(result).items() if isinstance(value, Estimate)}


def figure_columns(result: PolicyEvaluation) -> dict[str, list[str]]:
    """The same as the columns of a summary."""
    found = figures(result)
    return {
        "quantity": list(found),
        "value": [f"{estimate:.7g}" for estimate in found.values()],
        "error": [f"{estimate.error:.1e}" for estimate in found.values()],
    }


def method_note(result: PolicyEvaluation) -> str:
    return f"Method: {result.cost_rate.method}. {_ERRORS[result.cost_rate.error_kind]}"


def cost_in_words(result: PolicyEvaluation) -> str:
    rate = result.cost_rate
    return f"cost rate {rate:.7g} with error {rate.error:.2g}, by {rate.method}"
