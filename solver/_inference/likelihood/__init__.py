"""The likelihood of inspection records, integrated over birth times and each unit's own factors.

``increments`` and ``pieces`` arrange the records. ``births`` places points over the birth times,
``shapes`` and ``evidence`` give the density at them, and ``factors`` averages it over the scatter.
``total`` adds up the units for fitting, and ``posterior`` looks at them one by one.
"""

from nhppgp._inference.likelihood.factors import log_rate_prior, rate_moments
from nhppgp._inference.likelihood.increments import (
    Cases,
    cases_of,
    one_defect_from_the_start,
    ragged,
)
from nhppgp._inference.likelihood.posterior import Posterior, posteriors
from nhppgp._inference.likelihood.total import Likelihood, Surface

__all__ = [
    "Cases",
    "Likelihood",
    "Posterior",
    "Surface",
    "cases_of",
    "log_rate_prior",
    "one_defect_from_the_start",
    "posteriors",
    "ragged",
    "rate_moments",
]
