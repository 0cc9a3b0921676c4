"""Closed forms: the life where defects do not interact, in one-dimensional integrals at most.

That is so without new arrivals, at c = 1, and with one defect at most. ``forms`` holds the
formulas, and ``births`` integrates over the time at which a defect arrived.
"""

from nhppgp._survival.closed.forms import ClosedForm, holds, present

__all__ = ["ClosedForm", "holds", "present"]
