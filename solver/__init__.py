"""Reference solver for the dependent NHPP-GP degradation model of Castro and Landesa."""

from nhppgp._inference import Assessment, Fit, assess, fit
from nhppgp._laws import Intensity, LogLinear, Piecewise, PowerLaw
from nhppgp._maintenance import (
    Costs,
    Policy,
    PolicyEvaluation,
    PolicyOptimum,
    TransitionKernel,
    evaluate_policy,
    optimize_policy,
)
from nhppgp._model import Model
from nhppgp._records import Inspections, read_inspections
from nhppgp._study import study
from nhppgp._survival import FirstPassage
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
