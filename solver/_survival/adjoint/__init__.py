"""Adjoint weights: one solve that gives the survival of many systems, whatever their levels.

``weights`` states the equations, and solves them at a constant intensity; ``changing`` does so for
any other. Both work on a ``mesh``. The weights apply to the ``starts`` of the systems, and a
``fleet`` puts the two together.
"""

from nhppgp._survival.adjoint.fleet import Fleet, panel_errors, steepest
from nhppgp._survival.adjoint.mesh import COARSE, FINE, Edges, Mesh, Precision, common_times
from nhppgp._survival.adjoint.starts import starting_functions
from nhppgp._survival.adjoint.weights import Weights

__all__ = [
    "COARSE",
    "FINE",
    "Edges",
    "Fleet",
    "Mesh",
    "Precision",
    "Weights",
    "common_times",
    "panel_errors",
    "starting_functions",
    "steepest",
]
