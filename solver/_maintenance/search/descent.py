"""Finding the right valley, on few random points: a cover of the cube, and a race of descents."""

import math

import numpy as np
import scipy

from nhppgp._maintenance.search.objective import HOPELESS, Objective
from nhppgp._maintenance.search.surface import Effort
from nhppgp.quadrature._types import Array

_GLANCE = Effort(2**7)  # for the cover: fewer points would save little time
_COVER = {1: 32, 2: 64, 3: 64, 4: 128, 5: 128}  # points, by the number of variables
_CLEARLY_WORSE = 1.25  # times the best so far: a policy known to cost more is not evaluated
_STARTS, _APART = 3, 0.3  # descents start from this many of the best, this far from each other
_ROUGH_NOISE, _MOST_ROUGH_POINTS = 2e-3, 2**11
_FIRST_STEP, _LAST_STEP = 0.1, 0.02  # of a simplex, in the cube
_STEPS = 25  # evaluations in a descent, for each variable
_SAME_VALLEY = 0.06  # a descent this near to the end of a better one would only follow it
_HOPE = 3.0  # a descent may yet gain this many times the spread of its latest scores
_TRIALS = 4  # replicates that measure the noise


def explore(objective: Objective) -> tuple[list[Array], Effort]:
    """The ends of the descents that may be the best, and the effort that they took."""
    starts = _starts(objective)
    noise = float(np.linalg.norm(objective.noise(starts[0], _GLANCE, _TRIALS)[:, 0]))
    effort = _GLANCE.scaled(noise / _ROUGH_NOISE, _MOST_ROUGH_POINTS)
    ends: list[tuple[float, Array]] = []
    for start in starts:
        ends.append(_descend(objective, start, effort, ends))
    ends.sort(key=lambda end: end[0])
    doubt = 3 * max(_ROUGH_NOISE, noise * effort.gain_over(_GLANCE))
    return [point for score, point in ends if score <= ends[0][0] + doubt], effort


def _starts(objective: Objective) -> list[Array]:
    """A few good points, far apart."""
    space = objective.space
    cover = [space.start, *scipy.stats.qmc.Sobol(space.size, rng=0).random(_COVER[space.size])]
    floors = [objective.surface.floor(space.policy(point)) for point in cover]
    # Short intervals are the slowest to evaluate. They come last, to be ruled out by their floor.
    scored: list[tuple[float, int]] = []
    for k in np.argsort(floors, kind="stable").tolist():
        if scored and floors[k] > 0 and math.log(floors[k] / _CLEARLY_WORSE) > min(scored)[0]:
            break
        scored.append((objective.score(cover[k], _GLANCE), k))
    best, *others = (cover[k] for _, k in sorted(scored)[: len(cover) // 4])
    starts = [best]
    for point in others:
        if len(starts) < _STARTS and all(np.abs(point - x).max() > _APART for x in starts):
            starts.append(point)
    return starts


def _descend(
    objective: Objective, start: Array, effort: Effort, rivals: list[tuple[float, Array]]
) -> tuple[float, Array]:
    """Nelder and Mead's descent, given up once it cannot beat its ``rivals``."""
    scores, latest = [], 2 * len(start) + 2

    def score(x: Array) -> float:
        scores.append(objective.score(_fold(x), effort))
        return scores[-1]

    def race(x: Array) -> None:
        best = min(scores)
        following = any(
            other <= best and np.abs(_fold(x) - end).max() < _SAME_VALLEY for other, end in rivals
        )
        hope = best - _HOPE * np.ptp(scores[-latest:]) if len(scores) > latest else -math.inf
        if following or best == HOPELESS or any(other < hope for other, _ in rivals):
            raise StopIteration

    steps = np.diag(np.where(start + _FIRST_STEP > 1, -_FIRST_STEP, _FIRST_STEP))
    options = {
        "initial_simplex": [start, *(start + steps)],
        "xatol": _LAST_STEP,
        "fatol": math.inf,
        "maxfev": _STEPS * len(start),
    }
    found = scipy.optimize.minimize(
        score, start, method="Nelder-Mead", callback=race, options=options
    )
    return float(found.fun), _fold(found.x)


def _fold(point: Array) -> Array:
    """Reflecting at the faces of the cube keeps a simplex from collapsing onto them."""
    return np.asarray(np.abs((point + 1) % 2 - 1))
