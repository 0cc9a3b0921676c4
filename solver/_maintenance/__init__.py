"""Inspection and replacement: what a policy costs, and which policy is best.

``cycle`` states the problem, a folder for each method gives the expected visits and totals of a
cycle, ``methods`` chooses among those, and ``evaluate`` turns the result into figures with errors.
"""

from typing import TYPE_CHECKING

from nhppgp._lazy import EAGER, on_first_use

if EAGER:
    from nhppgp._maintenance.evaluate import evaluate_policy, pose
    from nhppgp._maintenance.evaluation import PolicyEvaluation, figures, method_note
    from nhppgp._maintenance.kernel import TransitionKernel
    from nhppgp._maintenance.methods import METHODS
    from nhppgp._maintenance.policy import (
        Costs,
        Policy,
        changed,
        check_level,
        next_intervals,
        schedule_level,
    )
    from nhppgp._maintenance.search import (
        LETTERS,
        LOGARITHMIC,
        USUAL,
        VARIABLES,
        Effort,
        Fields,
        PolicyOptimum,
        SearchRequest,
        Surface,
        optimize_policy,
        require_an_end,
        stated_fields,
        variables,
    )
elif not TYPE_CHECKING:
    __getattr__ = on_first_use(
        __name__, "policy", "methods", "evaluation", "evaluate", "search", "kernel"
    )

__all__ = [
    "LETTERS",
    "LOGARITHMIC",
    "METHODS",
    "USUAL",
    "VARIABLES",
    "Costs",
    "Effort",
    "Fields",
    "Policy",
    "PolicyEvaluation",
    "PolicyOptimum",
    "SearchRequest",
    "Surface",
    "TransitionKernel",
    "changed",
    "check_level",
    "evaluate_policy",
    "figures",
    "method_note",
    "next_intervals",
    "optimize_policy",
    "pose",
    "require_an_end",
    "schedule_level",
    "stated_fields",
    "variables",
]
