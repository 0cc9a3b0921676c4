"""The paper's n-fold integrals taken literally, by cubature or by Sobol points."""

from nhppgp._survival.literal.integrand import Integrand
from nhppgp._survival.literal.sampling import Sampled, sample
from nhppgp._survival.literal.series import Series

__all__ = ["Integrand", "Sampled", "Series", "sample"]
