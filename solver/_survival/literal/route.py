"""The literal integrals as a route to every quantity, for models that nothing quicker takes."""

import math

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.literal.series import Series
from nhppgp._survival.readings import CDF, PDF, SF, Readings
from nhppgp._survival.route import Route
from nhppgp._survival.sweep import reach
from nhppgp._survival.tolerance import Wanted
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import EPS, Array

_FIRST_LOOK = 1e-4  # the error of the first attempt, where the value decides what is allowed
_DESCENT = 1e-6  # how much further each attempt looks for a value that is lost in its error
_MOST_ATTEMPTS = 12
_SETTLED = 1e-30  # what may still happen after the time that stands for all later ones


class Literal(Route):
    """One series for each time and quantity. Under "adaptive", no term may be sampled."""

    def __init__(self, chain: Chain, method: str, seed: int) -> None:
        super().__init__(chain)
        self.name, self._seed = method, seed
        self.error_kind = "ci99" if method == "qmc" else "estimate"

    def solve(self, t: Array, wanted: Wanted, hazard_floor: float = 0.0) -> Readings:
        each = [self._at(time, wanted, hazard_floor) for time in t.tolist()]
        return Readings(*np.concatenate(each, axis=2))

    def _at(self, t: float, wanted: Wanted, hazard_floor: float) -> Readings:
        readings, here = Readings.unknown(1), np.ones(1, dtype=bool)
        readings.errors[[SF, CDF]] = 1.0
        stop, reason = reach(self.chain, t, _SETTLED)
        if reason == "dead":
            return Readings(np.c_[[0.0, 1.0, 0.0]], np.c_[[_SETTLED, EPS, _SETTLED / stop]])
        if reason == "quiet":
            t, readings.errors[PDF] = stop, _SETTLED / stop
        hopeless: set[int] = set()
        for _ in range(_MOST_ATTEMPTS):
            allowed = readings.needs(np.array([t]), wanted, hazard_floor)[:, 0]
            value, error = (side[:, 0] for side in readings)
            unmet = [
                row for row in (SF, CDF, PDF) if error[row] > allowed[row] and row not in hopeless
            ]
            if not unmet:
                break
            row, unit = unmet[0], 1 / t if unmet[0] == PDF else 1.0
            aim = 0.95 * allowed[row]
            if value[row] <= error[row]:
                aim = max(aim, _FIRST_LOOK * unit if error[row] >= unit else _DESCENT * error[row])
            found = self._row(row, t, max(aim, 1e-280))
            readings.improve(here, found)
            if found.errors[row, 0] > aim:
                hopeless.add(row)
        return readings

    def _row(self, row: int, t: float, atol: float) -> Readings:
        series = Series(self.chain, ("sf", "cdf", "pdf")[row], self.name, self._seed)
        estimate, readings = series.summed(t, atol), Readings.unknown(1)
        if estimate.error_kind == "ci99" and self.error_kind != "ci99":
            raise ConvergenceError("a term has to be sampled", estimate)
        value = min(max(estimate.value, 0.0), math.inf if row == PDF else 1.0)
        readings.values[row], readings.errors[row] = value, estimate.error
        if row != PDF:
            readings.values[1 - row], readings.errors[1 - row] = 1 - value, estimate.error + EPS
        return readings
