"""How far in time shared weights must reach. A unit that lives longer is left to another method."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._inference.assessment.beliefs import Belief
from nhppgp._inference.assessment.units import Units
from nhppgp._laws import Scatter
from nhppgp._survival import Chain, FirstPassage, Life, reach

SETTLED_WITHIN = 1e-13
_MARGIN = 1.05  # on the longest life that is expected


class Extent(NamedTuple):
    end: float
    settled: bool  # whether sf changes by less than ``SETTLED_WITHIN`` after that
    endless: bool = False  # whether it does not, and some unit may never reach the risk


def extent_of(belief: Belief, ages: Sequence[float], horizon: float, risk: float) -> Extent:
    """A time past the horizon, by which every unit should have reached the risk.

    The slowest unit is taken to have the fewest or the most defects, each as far from its
    threshold as any is, and factors that are slow even for the slowest posterior.
    """
    units = belief.units
    on_rate, on_arrivals = _slow_factors(belief, share=max(risk + (1 - risk) / 4, 0.5))
    widest = on_rate * float(units.gaps.max(initial=0.0))
    empties = [chain_given(units, on_rate, on_arrivals, age) for age in set(ages)]
    counts = {int(units.counts.min()), int(units.counts.max())}
    if units.empty.c >= 1:  # then more defects never make a unit safer
        counts = {min(counts)}
    lives = [
        FirstPassage(Life(_with_defects(empty, count, widest))).ppf(risk)
        for empty in empties
        for count in counts
    ]
    if max(lives) == math.inf and not units.empty.scatter:
        stops = [reach(empty, math.inf, SETTLED_WITHIN) for empty in empties]
        if all(stop.reason == "quiet" for stop in stops):
            return Extent(max(horizon, *(stop.time for stop in stops)), settled=True)
    finite = [_MARGIN * life for life in lives if life < math.inf]
    return Extent(max(horizon, 1e-300, *finite), settled=False, endless=max(lives) == math.inf)


def chain_given(units: Units, on_rate: float, on_arrivals: float, age: float) -> Chain:
    """A system without defects that has these factors."""
    chain = replace(units.empty, age=float(age), scatter=Scatter())
    if on_arrivals != 1:
        chain = replace(chain, law=chain.law.scaled(float(on_arrivals)))
    return chain.stretched(on_rate)


def _slow_factors(belief: Belief, share: float) -> tuple[float, float]:
    """The largest ρ and the least ξ that any unit has at this quantile of its posterior."""
    below = np.cumsum(belief.weights.mean(axis=1))  # each unit adds 1
    nodes = belief.node[np.searchsorted(below, np.arange(len(belief.units)) + min(share, 1 - 1e-6))]
    on_rate = float(belief.factors.on_rate(nodes).max())
    summary, scatter = belief.summary, belief.factors.scatter
    if not scatter.arrivals:
        return on_rate, 1.0
    k = 1 / scatter.variance
    slow = special.gammainccinv(k + summary.born, share) / (k + summary.exposure)
    return on_rate, float(slow.min())


def _with_defects(empty: Chain, count: int, gap: float) -> Chain:
    room = None if empty.room is None else empty.room - count
    return replace(empty, gaps=(gap,) * count, defect_ages=(0.0,) * count, room=room)
