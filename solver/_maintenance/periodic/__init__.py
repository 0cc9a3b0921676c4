"""The method "sweep": periodic inspection without sampling, for any number of defects.

With inspections T apart, a cycle's totals are sums over k of what happens to the systems that are
still below M at k T. ``unit`` states those sums, ``independent`` has them in closed form,
``dependent`` sweeps them, and ``population`` averages them over units that differ.
``Swept`` puts them together; with a loose tolerance its ledger is quick enough for a search.
"""

from nhppgp._maintenance.periodic.solution import (
    Swept,
    is_affordable,
    is_periodic,
    require_risks,
)

__all__ = ["Swept", "is_affordable", "is_periodic", "require_risks"]
