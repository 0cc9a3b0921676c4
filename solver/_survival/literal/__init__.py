"""The paper's n-fold integrals taken literally, by cubature or by Sobol points."""

from nhppgp._survival.literal.integrand import Integrand
from nhppgp._survival.literal.route import Literal
from nhppgp._survival.literal.sampling import Sampled, sample
from nhppgp._survival.literal.series import CHEAP_DIMENSIONS, DEFAULT_ATOL, Series

__all__ = [
    "CHEAP_DIMENSIONS",
    "DEFAULT_ATOL",
    "Integrand",
    "Literal",
    "Sampled",
    "Series",
    "sample",
]
