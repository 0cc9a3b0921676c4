"""One replicate: the totals that are known exactly, joined with what its systems add to them."""

from collections.abc import Sequence

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.ledger import Ledger, Totals
from nhppgp._maintenance.sampled.units import unfollowed_share
from nhppgp.quadrature._types import EPS, Array

_SPENT, _RISKS = slice(0, 2), slice(3, 5)  # of a ledger's columns: inspections and length; the last
_LENGTH, _PREVENTIVE, _FAILURES = map(Totals._fields.index, ("length", "preventive", "failures"))
_TABLE_BIAS = 1e-7  # the share of a sampled total that the table of quantiles may move
_FAINTEST = 1e-18  # a chance of failure so far out that the steering is not relied on to find it


class Particles:
    """The visits of one replicate of ``size`` systems.

    Where failure is rare, as many again are steered toward it, or ``steered`` if that is given.
    """

    def __init__(
        self, problem: Problem, size: int, seed: Sequence[int], steered: int | None = None
    ) -> None:
        # These load Numba.
        from nhppgp._maintenance.sampled.steered import needs_steering, steered_risks
        from nhppgp._maintenance.sampled.walk import Walk

        self.is_steered = needs_steering(problem)
        walk = Walk(problem, size, seed, scored=not self.is_steered)
        self._tally, sampled = walk.tally, walk.totals
        if self.is_steered:
            sampled[:, _RISKS] = steered_risks(problem, steered or size, [*seed, 1])[:, _RISKS]

        totals = np.array(problem.opening.ledger) + sampled
        self.bias = _TABLE_BIAS + walk.miscounted / totals[0, 0] + unfollowed_share(problem)
        doubts = np.array(problem.opening.doubt) + self.bias / 2 * sampled
        doubts[:, _RISKS] += _FAINTEST * np.array([1, problem.policy.first_interval])
        if (exact := problem.periodic) is not None:
            totals[:, _SPENT], doubts[:, _SPENT] = (np.array(each)[:, _SPENT] for each in exact)
        # A cycle ends in one replacement, whose discount factor is 1 - δ × the discounted length.
        discounts = np.array([0.0, problem.discount])
        totals[:, _PREVENTIVE] = 1 - discounts * totals[:, _LENGTH] - totals[:, _FAILURES]
        doubts[:, _PREVENTIVE] = 4 * EPS + discounts * doubts[:, _LENGTH] + doubts[:, _FAILURES]
        self.ledger, self.doubt = Ledger.of(totals), Ledger.of(doubts)

    def counts(self) -> Array:
        return self._tally.counts()

    def boxes(self, edges: Sequence[Array]) -> Array:
        return self._tally.boxes(edges)

    def largest_below(self, levels: Array) -> Array:
        return self._tally.largest_below(levels)
