"""Systems that have stayed below the level M, and how near they are to failing at z.

Let u be the chain for M, with F = P(a, M). Let d_n(t, a; b) be the probability of n defects, all
below M after a further shape a, and one past z after b more. It obeys the same equation, fed by

    λ [H u_{n-1} + (F - H) d_{n-1}],

where H(a, b) is the ``Overshoot``. The b are a batch. No term is negative, and each member is
divided by the size of its H, so a failure chance of 1e-12 keeps its digits.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.equations import Batch, Equations
from nhppgp._survival.sweep.march import Stride, strides
from nhppgp._survival.sweep.profiles import Profiles
from nhppgp._survival.sweep.resolution import Goal
from nhppgp._survival.sweep.step import Step
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._transport import Factors, transformed
from nhppgp.quadrature._types import EPS, Array


@dataclass(frozen=True)
class _Onward(Equations):
    """The first member is u, and the others are d."""

    profiles: Profiles

    def initial(self, a: Array) -> Array:
        return self._all_new(a, len(self.chain.gaps))

    def earliest(self, a: Array) -> Array:
        return self._all_new(a, max(len(self.chain.gaps), 1))

    def factors(self, a: Array) -> Factors:
        survive, fail = self.batch.newborn.tails(a)
        overshoot = np.vstack([np.zeros(len(a)), self.profiles.overshoot(a).T])
        return Factors(survive - overshoot, fail + overshoot, (self.weights * overshoot)[1:])

    def _all_new(self, a: Array, defects: int) -> Array:
        passing = self.batch.newborn.tails(a)[0] ** defects
        failing = -np.expm1(self.profiles.overshoot.log_spared(a, defects)).T
        return np.asarray(self.weights * np.vstack([passing, passing * failing]))[None]


class Passed(NamedTuple):
    """Systems with a defect that an inspection lets pass, by arrivals from ``fewest`` on."""

    fewest: int
    series: Array  # d at a = 0, as ``Profiles`` holds it: (count, coefficient)


class _Outflow(NamedTuple):
    """u and d at a = 0 on one panel, in one order."""

    start: float
    width: float
    fall: float
    fewest: int
    coefficients: Array  # (count, member, degree)

    @classmethod
    def of(cls, step: Step, equations: Equations) -> "_Outflow":
        panel, rows = step.panel, step.last.rows
        values = transformed(step.last.outflow, panel.basis.to_values) / panel.scale[rows, None]
        coefficients = transformed(values / equations.weights, panel.basis.to_coefficients)
        fewest = int(panel.arrived[0]) + rows.start
        if fewest == 0 and not equations.chain.gaps:  # systems without a defect are known exactly
            fewest, coefficients = 1, coefficients[1:]
        fall = step.front.cells[-1].fall
        return cls(panel.span.start, panel.span.width, fall, fewest, coefficients)

    @property
    def counts(self) -> slice:
        return slice(self.fewest, self.fewest + len(self.coefficients))

    def polynomials(self, t: Array) -> Array:
        """What turns the coefficients into values at these times: shape (degree, time)."""
        x = (t - self.start) / self.width
        return np.asarray(basis(self.coefficients.shape[2]).at(x).T * np.exp(-self.fall * x))


class Onward:
    """One sweep of u and d for the chain's new systems, until at most ``goal.depth`` is left.

    ``report`` is told the share of them that has passed M.
    """

    def __init__(
        self, chain: Chain, profiles: Profiles, goal: Goal, report: Callable[[float], object]
    ) -> None:
        limit = profiles.overshoot.limit
        due = replace(chain, barrier=limit, gaps=(limit,) * len(chain.gaps))
        weights = np.r_[1.0, 1 / (profiles.size * profiles.scale)]
        batch = replace(Batch.of(due), weights=weights[None])
        equations = _Onward(due, batch, "survival", profiles)
        self.profiles = profiles
        self.edges = [0.0]
        self._panels: list[tuple[_Outflow, _Outflow]] = []
        for stride in strides((equations, equations), goal, math.inf):
            self.edges.append(stride.end)
            self._panels.append(
                (_Outflow.of(stride.low, equations), _Outflow.of(stride.high, equations))
            )
            if (left := _left(stride)) < goal.depth:
                break
            report(1 - left)
        # A probability that was dropped from one b is interpolated to the others.
        self.unseen = left + stride.dropped * profiles.size
        self.misplaced = stride.misplaced  # as the members are scaled, this is a relative error

    def chances(self, t: Array) -> tuple[Array, Array]:
        """u at a = 0 by time and arrivals, and its errors, for times within one panel."""
        pair = self._panel_of(t[0])
        checked = pair[1].start + pair[1].width * basis(pair[1].coefficients.shape[2]).nodes
        values = np.zeros((2, max(x.counts.stop for x in pair), len(t) + len(checked)))
        for each, outflow in zip(values, pair, strict=True):
            each[outflow.counts] = outflow.coefficients[:, 0] @ outflow.polynomials(
                np.r_[t, checked]
            )
        low, high = values
        rounding = tuning.MOST_ROUNDINGS * EPS * np.abs(high).max(axis=1)
        errors = tuning.GAP_SAFETY * np.abs(high - low).max(axis=1) + rounding
        return high[:, : len(t)].T, np.tile(errors, (len(t), 1))

    def passed(self, rules: list[tuple[Array, Array]]) -> tuple[Passed, Passed]:
        """A weighted sum over times, in the two orders. Each rule lies within one panel.

        The lower order loses the end of its series, so that their gap shows that error too.
        """
        pairs = [self._panel_of(t[0]) for t, _ in rules]
        spans = [x.counts for pair in pairs for x in pair]
        fewest, stop = min(x.start for x in spans), max(x.stop for x in spans)
        sums = np.zeros((2, stop, self.profiles.size))
        for (t, weights), pair in zip(rules, pairs, strict=True):
            for total, outflow in zip(sums, pair, strict=True):
                total[outflow.counts] += outflow.coefficients[:, 1:] @ (
                    outflow.polynomials(t) @ weights
                )
        low, high = (
            Passed(fewest, self.profiles.series(total[fewest:], share))
            for total, share in zip(sums, (tuning.ROUGH_PROFILE, 1.0), strict=True)
        )
        return low, high

    def _panel_of(self, t: float) -> tuple[_Outflow, _Outflow]:
        return self._panels[min(bisect.bisect(self.edges, t), len(self._panels)) - 1]


def _left(stride: Stride) -> float:
    """The probability that is still below M at the end of a panel."""
    return float(np.abs(stride.high.output.terms).sum())
