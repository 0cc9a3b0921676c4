"""The risk and the remaining life of each unit of a fleet.

``units`` reads the state of each at its latest inspection, and ``beliefs`` what its whole record
says about its ``factors`` and its defects' ages. Four methods answer a ``question`` about the
future: ``products`` where no defect is to come, ``shared`` adjoint weights, a unit's ``own`` life,
and sampled ``futures``. ``ladder`` chooses among them until each answer meets its tolerance, and
``uncertainty`` repeats that for the bands. Records that were read through a gauge are answered by
``through_gauge`` instead of the ladder.
"""

from nhppgp._inference.assessment.assess import assess, assess_with
from nhppgp._inference.assessment.result import Assessment

__all__ = ["Assessment", "assess", "assess_with"]
