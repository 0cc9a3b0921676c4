"""Inspection records: reading them as people save them, and finding what is inconsistent.

``Inspections`` is the public face of ``Records``, which is what fitting and assessment read.

``sources`` gives rows of text, a layout (``long``, ``wide`` or ``columns``) picks from them the
cells of each reading, and ``assemble`` turns those into names, ages and levels. ``tally`` adds
what pipe tallies need to the long layout, and ``join`` makes one of two runs.
"""

from nhppgp._records.dates import DATE_ORDERS
from nhppgp._records.inspections import Inspections, records_of
from nhppgp._records.read import LAYOUTS, read_inspections
from nhppgp._records.records import Readings, Records, listing
from nhppgp._records.times import SECONDS

__all__ = [
    "DATE_ORDERS",
    "LAYOUTS",
    "SECONDS",
    "Inspections",
    "Readings",
    "Records",
    "listing",
    "read_inspections",
    "records_of",
]
