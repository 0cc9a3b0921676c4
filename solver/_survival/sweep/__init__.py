"""The sweep: Lemmas 4 and 7 as a chain of transport equations, solved for all times at once.

``refinement`` repeats sweeps until a tolerance is met. One sweep is a ``march`` through panels of
time, each a ``step`` over cells of shape, on a mesh that ``resolution`` judges.
"""

from nhppgp._survival.sweep.horizon import reach
from nhppgp._survival.sweep.intervals import failure_and_downtime, swept_terms
from nhppgp._survival.sweep.onward import Onward
from nhppgp._survival.sweep.panel import longest_span
from nhppgp._survival.sweep.profiles import Profiles
from nhppgp._survival.sweep.refinement import Sweeps
from nhppgp._survival.sweep.resolution import SURVEY, Goal
from nhppgp._survival.sweep.resumed import Worn, failure_after

__all__ = [
    "SURVEY",
    "Goal",
    "Onward",
    "Profiles",
    "Sweeps",
    "Worn",
    "failure_after",
    "failure_and_downtime",
    "longest_span",
    "reach",
    "swept_terms",
]
