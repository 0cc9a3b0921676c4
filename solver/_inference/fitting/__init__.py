"""Maximum likelihood: from a request to a ``Fit``.

``request`` and ``origin`` turn arguments and records into a ``problem``. ``maximum`` and
``profile`` solve it by ``climbing``, and ``errors`` gives the covariance. ``selection`` tries other
terms, and ``wording`` reports.
"""

from nhppgp._inference.fitting.fit import Fit, findings, fit
from nhppgp._inference.fitting.origin import levels_of_a_new_unit

__all__ = ["Fit", "findings", "fit", "levels_of_a_new_unit"]
