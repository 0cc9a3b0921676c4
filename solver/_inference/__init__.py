"""From records to conclusions: the fitted model, and the risk of each unit."""

from typing import TYPE_CHECKING

from nhppgp._lazy import EAGER, on_first_use

if EAGER:
    from nhppgp._inference.assessment import Assessment, assess, assess_with
    from nhppgp._inference.bands import Covariance, life_band
    from nhppgp._inference.diagnostics import residuals
    from nhppgp._inference.fitting import (
        Fit,
        covariance_of_the_model,
        findings,
        fit,
        levels_of_a_new_unit,
    )
    from nhppgp._inference.likelihood import one_defect_from_the_start
    from nhppgp._inference.parameters import ARRIVAL_PARAMETERS, TERMS, parameters_of
elif not TYPE_CHECKING:
    __getattr__ = on_first_use(
        __name__, "parameters", "bands", "likelihood", "fitting", "diagnostics", "assessment"
    )

__all__ = [
    "ARRIVAL_PARAMETERS",
    "TERMS",
    "Assessment",
    "Covariance",
    "Fit",
    "assess",
    "assess_with",
    "covariance_of_the_model",
    "findings",
    "fit",
    "levels_of_a_new_unit",
    "life_band",
    "one_defect_from_the_start",
    "parameters_of",
    "residuals",
]
