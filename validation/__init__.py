"""Exact simulation, and checks of formulas against the solver."""

from nhppgp.validation._check import Check, check_formula
from nhppgp.validation._inspections import simulate_inspections
from nhppgp.validation._maintained import Cycles, simulate_cycles
from nhppgp.validation._simulate import Paths, simulate_first_passage, simulate_paths

__all__ = [
    "Check",
    "Cycles",
    "Paths",
    "check_formula",
    "simulate_cycles",
    "simulate_first_passage",
    "simulate_inspections",
    "simulate_paths",
]
