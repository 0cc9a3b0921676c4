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

    It prints as a table. A cycle runs from a new system to its replacement. The stationary law
    describes the system just after an inspection; a replaced system counts as a new one, with its
    initial defects at the initial level. The tolerance holds for the cost rate, and every other
    figure comes with the error that it reached.

    Attributes
    ----------
    cost_rate : Estimate
        The cost per unit of time.
    inspection_cost_rate, preventive_cost_rate, corrective_cost_rate, downtime_cost_rate : Estimate
        The parts that add up to it.
    preventive_probability, corrective_probability : Estimate
        The chances that a cycle ends in each kind of replacement.
    downtime : Estimate
        The mean time down in a cycle.
    availability : Estimate
        The share of the time that the system works.
    mean_interval : Estimate
        The mean time between inspections.
    mean_cycle_length : Estimate
        The mean time between replacements.
    count_probabilities, count_errors : ndarray
        The stationary chances of 0, 1, 2, ... defects, and their errors.

    Examples
    --------
    >>> model, costs = ng.Model(1, 1, 1, max_defects=1), ng.Costs(50, 300, 400, 100)
    >>> result = ng.evaluate_policy(model, 8, ng.Policy(6, 5, 1), costs)
    >>> print(f"{result.availability:.2%}", result.count_probabilities.round(3))
    97.87% [0.522 0.478]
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
        """The stationary density of having one defect at a level, averaged between edges.

        Averages are given because the density itself is infinite at the initial level.

        Parameters
        ----------
        edges : array_like
            At least two increasing levels.
        with_new : bool
            New systems that have one defect are a point mass at the initial level. Whether it
            counts, in the span that starts at or holds that level.

        Returns
        -------
        Estimate
            A value and its error for each span.

        Examples
        --------
        >>> model, costs = ng.Model(1, 1, 1, max_defects=1), ng.Costs(50, 300, 400, 100)
        >>> result = ng.evaluate_policy(model, 8, ng.Policy(6, 5, 1), costs)
        >>> print(f"{result.one_defect_density([0, 2, 5]):.4f}")
        [0.0213 0.1452]
        """
        return self._law.density([_checked(edges)], with_new)

    def two_defect_density(
        self, older: ArrayLike, younger: ArrayLike, *, with_new: bool = True
    ) -> Estimate:
        """The stationary density of having two defects at two levels, averaged over boxes.

        Parameters
        ----------
        older, younger : array_like
            The edges of the boxes for each defect: at least two increasing levels.
        with_new : bool
            Whether new systems that have two defects count, as a point mass at the initial level.

        Returns
        -------
        Estimate
            Values and errors, with a row for each span of ``older``.

        Examples
        --------
        >>> model, costs = ng.Model(1, 1, 1, max_defects=2), ng.Costs(50, 300, 400, 100)
        >>> result = ng.evaluate_policy(model, 8, ng.Policy(6, 5, 1), costs, rtol=1e-4)
        >>> print(f"{result.two_defect_density([0, 5], [0, 2, 5]):.3f}")
        [[0.009 0.018]]
        """
        return self._law.density([_checked(older), _checked(younger)], with_new)

    def largest_level_cdf(self, level: ArrayLike) -> Estimate:
        """The stationary probability that no level exceeds a given one.

        Parameters
        ----------
        level : array_like
            Levels.

        Returns
        -------
        Estimate
            Values and errors of the same shape.

        Examples
        --------
        >>> model, costs = ng.Model(1, 1, 1, max_defects=1), ng.Costs(50, 300, 400, 100)
        >>> result = ng.evaluate_policy(model, 8, ng.Policy(6, 5, 1), costs)
        >>> print(f"{result.largest_level_cdf([0, 3, 5]):.4f}")
        [0.5216 0.6333 1.0000]
        """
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
