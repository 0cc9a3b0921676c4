"""The life of a system that is not maintained.

A ``Chain`` states the problem, and a ``Life`` answers questions about it by the methods in the
folders here. ``FirstPassage`` is the public face of a ``Life``.
"""

from nhppgp._survival.adjoint import (
    COARSE,
    FINE,
    Edges,
    Fleet,
    Mesh,
    Precision,
    Weights,
    common_times,
    panel_errors,
    starting_functions,
    steepest,
)
from nhppgp._survival.by_count import survival_by_arrivals
from nhppgp._survival.chain import MAX_BARRIER, MAX_DEFECTS, Chain, refusal
from nhppgp._survival.distribution import METHODS, SOLVERS, Life, require
from nhppgp._survival.life import FirstPassage
from nhppgp._survival.literal import Integrand, Sampled, sample
from nhppgp._survival.mean_levels import lemma_1, lemma_3, mean_level
from nhppgp._survival.mixture import Factor, arrival_factor, growth_factor
from nhppgp._survival.overshoot import Overshoot, root_edges
from nhppgp._survival.sweep import (
    Goal,
    Onward,
    Profiles,
    Worn,
    failure_after,
    failure_and_downtime,
    reach,
)
from nhppgp._survival.tails import (
    crowding_index,
    factor_shape,
    growth_index,
    slowness,
    waiting_index,
)
from nhppgp._survival.tolerance import DEEPEST, QUANTITIES, Accuracy, Promise, Tolerance, met

__all__ = [
    "COARSE",
    "DEEPEST",
    "FINE",
    "MAX_BARRIER",
    "MAX_DEFECTS",
    "METHODS",
    "QUANTITIES",
    "SOLVERS",
    "Accuracy",
    "Chain",
    "Edges",
    "Factor",
    "FirstPassage",
    "Fleet",
    "Goal",
    "Integrand",
    "Life",
    "Mesh",
    "Onward",
    "Overshoot",
    "Precision",
    "Profiles",
    "Promise",
    "Sampled",
    "Tolerance",
    "Weights",
    "Worn",
    "arrival_factor",
    "common_times",
    "crowding_index",
    "factor_shape",
    "failure_after",
    "failure_and_downtime",
    "growth_factor",
    "growth_index",
    "lemma_1",
    "lemma_3",
    "mean_level",
    "met",
    "panel_errors",
    "reach",
    "refusal",
    "require",
    "root_edges",
    "sample",
    "slowness",
    "starting_functions",
    "steepest",
    "survival_by_arrivals",
    "waiting_index",
]
