"""Maximum likelihood: from a request to a ``Fit``.

``request`` and ``origin`` turn arguments and records into a ``problem``. ``maximum`` and
``profile`` solve it by ``climbing``, and ``errors`` gives the covariance. ``selection`` tries other
terms, and ``wording`` reports. ``observed`` gives the search one face for exact, gauged and
untracked records; ``instrument`` sets up a gauge, ``plausible`` holds the records against it,
and ``preliminary`` fits prepare the search.
"""

from nhppgp._inference.fitting.fit import fit
from nhppgp._inference.fitting.origin import levels_of_a_new_unit
from nhppgp._inference.fitting.result import Fit, covariance_of_the_model, findings

__all__ = ["Fit", "covariance_of_the_model", "findings", "fit", "levels_of_a_new_unit"]
