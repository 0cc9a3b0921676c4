"""The cheapest policy: a descent without derivatives on a cheap surface of cost rates."""

from nhppgp._maintenance.search.optimize import VARIABLES, PolicyOptimum, optimize_policy
from nhppgp._maintenance.search.surface import Surface

__all__ = ["VARIABLES", "PolicyOptimum", "Surface", "optimize_policy"]
