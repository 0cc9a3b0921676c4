"""Reference solver for the dependent NHPP-GP degradation model of Castro and Landesa.

The examples in these docstrings take ``import nhppgp as ng`` and ``import numpy as np`` as read.
"""

import importlib
from typing import TYPE_CHECKING

from nhppgp._lazy import EAGER, on_first_use
from nhppgp._version import __version__

if EAGER:
    from nhppgp._inference import Assessment, Fit, assess, fit
    from nhppgp._laws import Gauge, Intensity, LogLinear, Piecewise, PowerLaw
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
    from nhppgp.quadrature._estimate import ConvergenceError, Estimate

__all__ = [
    "Assessment",
    "ConvergenceError",
    "Costs",
    "Estimate",
    "FirstPassage",
    "Fit",
    "Gauge",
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

# Where the public names live, each after those that it imports.
_HOMES = (
    "quadrature._estimate",
    "_laws",
    "_survival",
    "_model",
    "_maintenance",
    "_records",
    "_inference",
    "_study",
)
_MODULES = ("plot", "quadrature", "validation")

if not TYPE_CHECKING:
    _find = on_first_use(__name__, *_HOMES)

    def __getattr__(name: str) -> object:
        """Load a name on first use, so that the command can handle Ctrl-C before NumPy loads."""
        return importlib.import_module(f"{__name__}.{name}") if name in _MODULES else _find(name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *_MODULES})
