"""The sweep: Lemmas 4 and 7 as a chain of transport equations, solved for all times at once.

``refinement`` repeats sweeps until a tolerance is met. One sweep is a ``march`` through panels of
time, each a ``step`` over cells of shape, on a mesh that ``resolution`` judges.
"""

from nhppgp._survival.sweep.curve import Curve
from nhppgp._survival.sweep.horizon import reach
from nhppgp._survival.sweep.refinement import SURVEY, Sweeps
from nhppgp._survival.sweep.resolution import Goal
from nhppgp._survival.sweep.tuning import MOST_CAUTION

__all__ = ["MOST_CAUTION", "SURVEY", "Curve", "Goal", "Sweeps", "reach"]
