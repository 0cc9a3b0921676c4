"""Integration rules and special functions. Nothing here knows about defects."""

from nhppgp.quadrature._estimate import ConvergenceError, Estimate

__all__ = ["ConvergenceError", "Estimate"]
