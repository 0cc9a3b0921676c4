"""The cheapest policy: a descent without derivatives on a cheap surface of cost rates."""

from nhppgp._maintenance.search.optimize import PolicyOptimum, optimize_policy, require_an_end
from nhppgp._maintenance.search.request import (
    LETTERS,
    USUAL,
    VARIABLES,
    Fields,
    SearchRequest,
    stated_fields,
    variables,
)
from nhppgp._maintenance.search.space import LOGARITHMIC
from nhppgp._maintenance.search.surface import Effort, Surface

__all__ = [
    "LETTERS",
    "LOGARITHMIC",
    "USUAL",
    "VARIABLES",
    "Effort",
    "Fields",
    "PolicyOptimum",
    "SearchRequest",
    "Surface",
    "optimize_policy",
    "require_an_end",
    "stated_fields",
    "variables",
]
