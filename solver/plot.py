"""Plots. Each function draws on the given Matplotlib axes, or on new ones, and returns them."""

from nhppgp._plots import (
    cost_surface,
    curve,
    mean_levels,
    one_defect_density,
    records,
    sample_path,
    survival,
    two_defect_density,
)

__all__ = [
    "cost_surface",
    "curve",
    "mean_levels",
    "one_defect_density",
    "records",
    "sample_path",
    "survival",
    "two_defect_density",
]
