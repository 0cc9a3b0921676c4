"""The plots behind ``nhppgp.plot`` and the commands. Importing this folder loads Matplotlib."""

from nhppgp._plots.fits import diagnostics, records
from nhppgp._plots.lives import mean_levels, sample_path, survival, survival_curve
from nhppgp._plots.policies import (
    around_optimum,
    cost_surface,
    one_defect_density,
    two_defect_density,
)
from nhppgp._plots.smooth import traced
from nhppgp._plots.style import curve

__all__ = [
    "around_optimum",
    "cost_surface",
    "curve",
    "diagnostics",
    "mean_levels",
    "one_defect_density",
    "records",
    "sample_path",
    "survival",
    "survival_curve",
    "traced",
    "two_defect_density",
]
