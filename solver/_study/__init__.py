"""Problems as flat settings, their tables, and studies over a grid of them.

A study runs one task at every point, in parallel, into a file that can be resumed.
"""

from typing import TYPE_CHECKING

from nhppgp._lazy import EAGER, on_first_use

if EAGER:
    from nhppgp._study.run import run_study, study
    from nhppgp._study.scenario import GAUGE_KEYS, KEYS, LAWS, LIST_VALUED, Scenario, names, plain
    from nhppgp._study.table import MAX_ROWS, reliability_table
    from nhppgp._study.tasks import TASKS
elif not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__, "scenario", "table", "tasks", "run")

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
