"""Adjoint weights: one solve that gives the survival of many systems, whatever their levels."""

from nhppgp._survival.adjoint.fleet import Fleet
from nhppgp._survival.adjoint.weights import Weights

__all__ = ["Fleet", "Weights"]
