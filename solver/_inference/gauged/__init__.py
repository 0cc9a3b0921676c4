"""The likelihood of records that were read through a gauge.

``histories`` arranges the records. ``windows`` places panels over the levels that each reading
allows, as finely as one of the ``grades`` says. ``paths`` follows defects of known birth over those
panels, with the loops in ``compiled``, and ``factors`` averages over a unit's scatter. The births
are integrated by ``independent`` at c = 1. Otherwise ``proposal`` draws them and ``dependent``
weighs them. ``total`` adds up the units for fitting.

The same pieces give what a record says of a unit's present state:

- ``Paths.ends`` holds each path's level at the last inspection, jointly with its reports, and
  ``Ends.log_chances(logs, values)`` integrates any function of that level for every factor ρ.
- ``Independent.terms`` has a path for each node of a history's birth time. Among the paths of one
  history, the softmax of ``Terms.paths`` is the posterior of the birth given ρ. For a unit's silent
  history, its exponential times ξ is the intensity of never-reported defects. ``Terms.units`` is
  the likelihood jointly with ρ, and ``Factors.log_weights`` averages ξ^n exp(-ξ Λ) out.
- ``Dependent.terms`` gives the weight of each drawn system of births jointly with ρ, and
  ``Dependent.paths`` holds all of its defects, the hidden ones too.
"""

from nhppgp._inference.gauged.dependent import Dependent
from nhppgp._inference.gauged.factors import resolution_of
from nhppgp._inference.gauged.grades import FINE, FINEST, ROUGH, STANDARD, Grade
from nhppgp._inference.gauged.histories import Histories, falls, histories_of
from nhppgp._inference.gauged.independent import Independent, hides, log_sums, over_choices
from nhppgp._inference.gauged.paths import Ends, Mesh
from nhppgp._inference.gauged.proposal import Proposal
from nhppgp._inference.gauged.total import GaugedLikelihood, GaugedSurface
from nhppgp._inference.gauged.unknown_sd import Gauged, gauge_at, without_gauge

__all__ = [
    "FINE",
    "FINEST",
    "ROUGH",
    "STANDARD",
    "Dependent",
    "Ends",
    "Gauged",
    "GaugedLikelihood",
    "GaugedSurface",
    "Grade",
    "Histories",
    "Independent",
    "Mesh",
    "Proposal",
    "compiled",
    "falls",
    "gauge_at",
    "hides",
    "histories_of",
    "log_sums",
    "over_choices",
    "resolution_of",
    "without_gauge",
]
