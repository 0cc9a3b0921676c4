"""The likelihood of defects that speed each other up, or share a cap.

Given every birth, the never-reported ones included, the defects are independent, and a system has
the density ∏ λ(s) L · E[ξ^n exp(-ξ Λ)]. That is averaged over draws of the births.
"""

import math

import numpy as np
import scipy

from nhppgp._inference.gauged.factors import Factors
from nhppgp._inference.gauged.independent import log_total
from nhppgp._inference.gauged.paths import Mesh, Paths
from nhppgp._inference.gauged.proposal import Draws
from nhppgp._laws import Gauge, law_of
from nhppgp._model import Model
from nhppgp.quadrature._types import Array


class Dependent:
    """Fixed draws of the births, for the models near ``home``.

    ``most_shape`` is the greatest total shape of a unit, which sets the rule over the factor ρ.
    """

    def __init__(self, mesh: Mesh, draws: Draws, home: Model, most_shape: float) -> None:
        self.histories, self.paths = mesh.histories, Paths(mesh, draws.births, home)
        self._most_shape, systems = most_shape, len(draws.log_weights)
        self.points = systems // len(self.histories.end)
        _, time, system = draws.births
        assert system is not None
        self._over_paths = scipy.sparse.csr_array(
            (np.ones(len(time)), (system, np.arange(len(time)))), shape=(systems, len(time))
        )
        self._arrived = np.bincount(system[time > 0], minlength=systems)

        # Arrivals stop at the birth that reaches the cap.
        present, cap = np.bincount(system, minlength=systems), home.max_defects or math.inf
        last_birth = np.r_[0.0, time][np.cumsum(present)]
        self._until = np.where(present < cap, self.histories.end.repeat(self.points), last_birth)
        self._log_weights = np.where(present <= cap, draws.log_weights, -np.inf)

    def factors(self, model: Model) -> Factors:
        grade = self.paths.mesh.resolution.grade
        return Factors.of(model, self._most_shape, int(self._arrived.max()), grade)

    def terms(self, model: Model, gauge: Gauge) -> Array:
        """log(weight × density) by unit, point and node of ``factors``."""
        law, time, factors = law_of(model.arrivals), self.paths.births.time, self.factors(model)
        logs = self.paths.ends(model, gauge).log_chances(factors.logs)
        logs[time > 0] += np.log(law.rate(time[time > 0]) + 1e-300)[:, None]
        counted = factors.log_weights(self._arrived, law.expected(0.0, self._until)[:, None])
        terms = self._over_paths @ logs + counted + self._log_weights[:, None]
        return np.asarray(terms).reshape(-1, self.points, len(factors.logs))

    def by_point(self, model: Model, gauge: Gauge) -> Array:
        """Unbiased estimates of each unit's likelihood, as logarithms."""
        return log_total(self.terms(model, gauge))
