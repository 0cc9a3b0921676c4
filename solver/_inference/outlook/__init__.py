"""What a record that was read through a gauge says of a unit's true levels, now and later.

``looks`` picks and checks the records. ``prospects`` turns the law of a defect's level into its
chance of staying below a threshold. ``summed`` combines those over independent defects by a fixed
rule, and ``sampled`` over draws of every birth, past and to come. Both count the defects that
were never reported.
"""

from nhppgp._inference.outlook.looks import Looks, doubts, gauge_for
from nhppgp._inference.outlook.sampled import Sampled
from nhppgp._inference.outlook.summed import Summed

__all__ = ["Looks", "Sampled", "Summed", "doubts", "gauge_for"]
