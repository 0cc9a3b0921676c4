"""Problems as flat settings, their tables, and studies over a grid of them.

A study runs one task at every point, in parallel, into a file that can be resumed.
"""

from nhppgp._study.run import run_study, study
from nhppgp._study.scenario import GAUGE_KEYS, KEYS, LAWS, LIST_VALUED, Scenario, names, plain
from nhppgp._study.table import MAX_ROWS, reliability_table
from nhppgp._study.tasks import TASKS

__all__ = [
    "GAUGE_KEYS",
    "KEYS",
    "LAWS",
    "LIST_VALUED",
    "MAX_ROWS",
    "TASKS",
    "Scenario",
    "names",
    "plain",
    "reliability_table",
    "run_study",
    "study",
]
