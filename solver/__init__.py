"""Reference solver for the dependent NHPP-GP degradation model of Castro and Landesa."""

from nhppgp._inference.assess import Assessment, assess
from nhppgp._inference.fit import Fit, fit
from nhppgp._laws.arrivals import Intensity, LogLinear, Piecewise, PowerLaw
from nhppgp._maintenance.evaluate import PolicyEvaluation, evaluate_policy
from nhppgp._maintenance.kernel import TransitionKernel
from nhppgp._maintenance.policy import Costs, Policy
from nhppgp._maintenance.search.optimize import PolicyOptimum, optimize_policy
from nhppgp._model import Model
from nhppgp._records.inspections import Inspections
from nhppgp._records.read import read_inspections
from nhppgp._study.run import study
from nhppgp._survival.life import FirstPassage
from nhppgp._version import __version__
from nhppgp.quadrature._estimate import ConvergenceError, Estimate

__all__ = [
    "Assessment",
    "ConvergenceError",
    "Costs",
    "Estimate",
    "FirstPassage",
    "Fit",
    "Inspections",
    "Intensity",
    "LogLinear",
    "Model",
    "Piecewise",
    "Policy",
    "PolicyEvaluation",
    "PolicyOptimum",
    "PowerLaw",
    "TransitionKernel",
    "__version__",
    "assess",
    "evaluate_policy",
    "fit",
    "optimize_policy",
    "read_inspections",
    "study",
]
