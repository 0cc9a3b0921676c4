"""Reference solver for the dependent NHPP-GP degradation model of Castro and Landesa."""

from nhppgp._arrivals import Intensity, LogLinear, Piecewise, PowerLaw
from nhppgp._life import FirstPassage
from nhppgp._model import Model
from nhppgp._version import __version__
from nhppgp.quadrature._estimate import ConvergenceError, Estimate

__all__ = [
    "ConvergenceError",
    "Estimate",
    "FirstPassage",
    "Intensity",
    "LogLinear",
    "Model",
    "Piecewise",
    "PowerLaw",
    "__version__",
]
