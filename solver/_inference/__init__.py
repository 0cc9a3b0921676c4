"""From records to conclusions: the fitted model, and the risk of each unit."""

from nhppgp._inference.assess import Assessment, assess
from nhppgp._inference.fit import ARRIVAL_PARAMETERS, Fit, fit
from nhppgp._inference.intervals import one_defect_from_the_start

__all__ = ["ARRIVAL_PARAMETERS", "Assessment", "Fit", "assess", "fit", "one_defect_from_the_start"]
