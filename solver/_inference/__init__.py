"""From records to conclusions: the fitted model, and the risk of each unit."""

from nhppgp._inference.assess import Assessment, assess
from nhppgp._inference.fitting import Fit, findings, fit
from nhppgp._inference.likelihood import one_defect_from_the_start
from nhppgp._inference.parameters import ARRIVAL_PARAMETERS, TERMS
from nhppgp._inference.residuals import residuals

__all__ = [
    "ARRIVAL_PARAMETERS",
    "TERMS",
    "Assessment",
    "Fit",
    "assess",
    "findings",
    "fit",
    "one_defect_from_the_start",
    "residuals",
]
