"""A rough view of each system's risk, and of the likeliest way to its failure.

It only steers the sampling: an outlook that is wrong costs time, and adds no bias.

A failure needs a last inspection that leaves the leading defect at some level, and then a rise
across the gap G from there to the threshold. Each arrival multiplies the shape A of that rise by c,
for the share of the interval that is left. So if log Q(A, G) rises by σ for each unit of log A,
then given failure the intensity is about c^σ times the true one before that last interval, and
c^(σ × the share left) within it. The likeliest σ is found by a scan.
"""

import math
from typing import NamedTuple

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.sampled.population import Population
from nhppgp._maintenance.sampled.tilts import Tilt
from nhppgp.quadrature._compile import fused, kernel
from nhppgp.quadrature._elementary import exp, log
from nhppgp.quadrature._gamma_compiled import gamma_tails
from nhppgp.quadrature._types import Array

_SCAN_STEP, _SCAN_STEPS = 0.3, 40  # in the logarithm of the intensity
# The scan takes blocks of systems, with each field at a fixed place: only then is it vectorised.
_LANES, _FIELDS = 32, 10
_GAP, _SHAPE, _BEFORE, _DURING, _ROOM, _LASTING = range(0, 6 * _LANES, _LANES)
_BEST, _RAISED, _EFFORT, _SURPRISE = range(6 * _LANES, _FIELDS * _LANES, _LANES)
_NEARLY_0 = 1e-5  # an exponent that has no effect, but can be divided by twice
_FAINTEST, _VAST = 1e-200, 1e100  # keep risks, shapes and gaps from 0 and from overflow
# Each tilt is only a share of the likeliest one, since too much of it costs more than too little.
_OF_EFFORT, _OF_FIRST, _OF_LATE, _OF_DEPTH = 0.9, 0.7, 0.4, 0.6
_STEEPEST = 30.0  # slope of a leaned time
_DEEPEST = 1e-9  # chance of passing M that the largest level is pushed toward
_REACH = 2.0  # times its mean rise: a level further from M than this is left alone
_SMALL_STEP, _NO_BURST = 3.0, 0.5  # a shape, and a relative entropy


class Outlook(NamedTuple):
    """For each system, a risk, and the tilt of the next interval that leads to it."""

    risks: Array
    tilt: Tilt


class _Route(NamedTuple):
    """The likeliest failure in an interval that starts at a given level."""

    risks: Array
    shapes: Array  # A, with the arrivals that failure brings
    slopes: Array  # σ at that A
    effort: Array  # the σ that the arrivals are tilted by
    surprise: Array  # the relative entropy of those arrivals


@fused
def _tilted(
    slope: float, before: float, during: float, room: float, lasting: float, within: float
) -> tuple[float, float]:
    """What arrivals tilted by this σ add to log A, and their relative entropy."""
    more, early = slope * lasting, slope * within + math.copysign(_NEARLY_0, within)
    factor, rise = exp(more), exp(early)
    count = before * factor
    faster = max(within, _NEARLY_0)  # a system that grows faster has less time for arrivals
    count = min(log(1 + faster * count) / faster, room)
    mean = (rise - 1) / early  # of exp(early × r), over the share r of the interval that is left
    moment = (rise - mean) / early  # and of r times that
    fitting = min(during, (room - count) / mean)
    entropy = count * (more - 1 + 1 / factor) + fitting * (early * moment - mean + 1)
    return min(lasting * count + within * fitting * moment, 200.0), entropy


@kernel
def _scan(blocks: Array, within: float) -> None:
    """Maximise log Q less the arrivals' relative entropy, with Chernoff's bound standing for Q."""
    for b in range(len(blocks)):
        x = blocks[b]
        for k in range(_SCAN_STEPS):
            unsettled = 0
            for i in range(_LANES):
                gap, before, during = x[_GAP + i], x[_BEFORE + i], x[_DURING + i]
                room, lasting, best = x[_ROOM + i], x[_LASTING + i], x[_BEST + i]
                strongest = max(max(abs(lasting), abs(within)), _NEARLY_0)
                step = _SCAN_STEP / (strongest * math.sqrt(1 + (before + during) / 8))
                slope = k * min(step, gap / 12)
                folds, entropy = _tilted(slope, before, during, room, lasting, within)
                shape = max(x[_SHAPE + i] * exp(folds), _FAINTEST)
                met = min(shape, gap)
                value = met * (1 + log(gap / met)) - gap - entropy
                if k == 0 or value > best:
                    best = x[_BEST + i] = value
                    x[_RAISED + i], x[_EFFORT + i], x[_SURPRISE + i] = shape, slope, entropy
                can_gain = (entropy < -best) & (math.e * slope < gap)  # σ is at most G / e
                unsettled += can_gain & (strongest > _NEARLY_0) & (room > 0)
            if not unsettled:
                break


def _likeliest(given: list[Array], within: float) -> Array:
    """The rows A, σ and entropy of the likeliest failure.

    ``given`` holds G, A, the arrivals expected before and during the last interval, the room for
    them, and what one before it adds to log A. One during it adds at most ``within``.
    """
    size = len(given[0])
    blocks = np.zeros((-(-size // _LANES), _FIELDS, _LANES))
    for field, values in enumerate(given):
        whole = values if size % _LANES == 0 else np.resize(values, len(blocks) * _LANES)
        blocks[:, field] = whole.reshape(-1, _LANES)
    _scan(blocks.reshape(len(blocks), -1), within)
    return blocks[:, -3:].transpose(1, 0, 2).reshape(3, -1)[:, :size].copy()


class Lookout:
    """Follows each system's leading defect, taken to be its oldest, at the present intensity."""

    def __init__(self, problem: Problem, population: Population, lengths: Array) -> None:
        self._problem, self._population, self._lengths = problem, population, lengths
        self._counts = np.maximum(population.counts, 1)
        self._rates = np.maximum(problem.rates(self._counts), _FAINTEST)
        self._room = np.asarray(problem.most_defects - self._counts, dtype=float)
        open_for = np.where(self._room > 0, lengths, 0.0)
        expected = problem.chain.law.expected(population.ages, open_for)
        self._arrivals = population.units.pace * expected
        self._zeros, self._log_c = np.zeros(len(lengths)), math.log(problem.chain.c)

    def now(self) -> Outlook:
        """For failure within the next interval."""
        zeros = self._zeros
        route = self._route(self._population.wear, zeros, self._lengths, zeros)
        in_time = route.slopes * self._problem.chain.ageing.exponent
        first = np.minimum(_OF_FIRST * in_time / (1 + self._arrivals), _STEEPEST)
        late = np.minimum(_OF_LATE * in_time, _STEEPEST)
        return Outlook(route.risks, Tilt(zeros, route.effort * self._log_c, first, late, zeros))

    def later(self) -> Outlook:
        """For failure after it: from just under M, or from the level that is usual after it."""
        zeros, highest = self._zeros, self._population.highest
        if self._problem.limit == 0:
            return Outlook(zeros, Tilt(*[zeros] * 5))
        limit = self._problem.limit * self._population.units.stretch
        rises, gaps = self._shapes(zeros, self._lengths), np.clip(limit - highest, _FAINTEST, _VAST)
        staying, passing = gamma_tails(rises, gaps)
        near, more_near = self._route_from(limit)
        usual, more_usual = self._route_from(np.minimum(highest + rises, limit))
        # Inspections find the leading defect within 1 of a given level about 1 / A times.
        from_near = np.minimum(near.risks / near.shapes, 1.0)
        from_usual = usual.risks / np.maximum(usual.shapes, 1.0)
        risks = np.maximum(from_near, from_usual) + _FAINTEST
        more = np.where(from_near >= from_usual, more_near, more_usual)

        steepness = np.minimum(near.slopes / near.shapes, 1.0)  # about that of log Q in the level
        hazard = 1 - rises / np.maximum(gaps, rises) + rises**-0.5  # of the rise
        of_the_tail = np.minimum(steepness / np.minimum(hazard, 1.0), 1.0)
        depth = np.log1p(steepness * np.sqrt(rises)) - of_the_tail * np.log(passing + _DEEPEST)
        within_reach = np.exp(-np.square(np.minimum(gaps / (_REACH * (rises + 1)), 10.0) ** 2))
        high = _OF_DEPTH * depth * within_reach * from_near / risks
        return Outlook(risks * staying, Tilt(more, zeros, zeros, zeros, high))

    def is_ordinary(self) -> bool:
        """Whether failure needs nothing unusual but the last rise, which is scored exactly.

        Small steps often leave a level just under M, so it is enough that no burst is needed.
        """
        zeros, limit = self._zeros, self._problem.limit * self._population.units.stretch
        routes = [self._route(zeros, zeros, self._lengths, zeros)]
        if self._problem.limit:
            routes.append(self._route_from(limit)[0])
        return all(x.shapes.max() < _SMALL_STEP and x.surprise.max() < _NO_BURST for x in routes)

    def _shapes(self, wait: Array, length: Array) -> Array:
        """The leading defect's gain in an interval after this wait, without arrivals."""
        elapsed = self._problem.chain.ageing.elapsed(self._population.oldest + wait, length)
        return np.asarray(np.clip(self._rates * elapsed, _FAINTEST, _VAST))

    def _route_from(self, level: Array) -> tuple[_Route, Array]:
        """The route by a later inspection at this level, and the tilt of arrivals till then."""
        problem, population, ageing = self._problem, self._population, self._problem.chain.ageing
        clock = np.minimum((level - population.highest) / self._rates, _VAST)
        wait = np.minimum(ageing.wait(population.oldest, clock), 1e9 * self._lengths)
        length, with_one_more = (
            problem.intervals(self._counts + k, level / population.units.stretch) for k in (0, 1)
        )
        lasting = self._log_c + ageing.exponent * np.log(with_one_more / length)
        route = self._route(level, wait, length, lasting)
        return route, route.effort * lasting

    def _route(self, level: Array, wait: Array, length: Array, lasting: Array) -> _Route:
        barrier = self._problem.chain.barrier * self._population.units.stretch
        gaps, shapes = np.clip(barrier - level, 1e-3, _VAST), self._shapes(wait, length)
        before, during = (self._arrivals * span / self._lengths for span in (wait, length))
        given = [gaps, shapes, before, during, self._room, lasting]
        shapes, effort, surprise = _likeliest(given, self._log_c)
        risks = gamma_tails(shapes, gaps)[1] * np.exp(-surprise)
        slopes = np.maximum(shapes * (np.log(gaps) - np.log(shapes)), 0.0)
        return _Route(risks, shapes, slopes, _OF_EFFORT * effort, surprise)
