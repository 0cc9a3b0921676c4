"""How far each variable can move from the best policy before the cost has risen by 0.1%."""

import math
from collections.abc import Callable

import numpy as np

from nhppgp._maintenance.search.objective import Objective
from nhppgp._maintenance.search.polish import Polish
from nhppgp._maintenance.search.request import Ranges
from nhppgp._maintenance.search.space import from_share, to_share
from nhppgp.quadrature._types import Array

_RISE = math.log1p(1e-3)
_CLOSE = 0.15  # a rise within this share of that, or within the noise, is corrected by its root
_BRACKET = 0.05  # or else the end is bracketed to this share of its distance
_NO_ROOM = 2e-4  # of the range: less than this counts as none
_GUESSES = np.geomspace(_NO_ROOM, 1, 200)
_BLIND_GUESS, _STRIDE = 0.03, 3.0
_MOST_TRIALS = 10


def near_optimal(objective: Objective, polish: Polish) -> Ranges:
    """The fit says where each end should be, and one evaluation mostly confirms it."""
    space = objective.space
    policy, at_best = space.policy(polish.point), objective.logs(polish.point, polish.effort)
    ceilings = np.maximum(np.log(objective.limits), at_best[1:])

    def end(name: str, bound: float) -> float:
        room = space.room(name, policy)
        best = to_share(name, getattr(policy, name), *room)

        def value(distance: float) -> float:
            share = bound if distance >= abs(bound - best) else best + (2 * bound - 1) * distance
            return from_share(name, share, *room) if distance else getattr(policy, name)

        def point(distance: float) -> Array:
            return space.point(vars(policy) | {name: value(distance)})

        def rise(distance: float) -> float:
            logs = objective.logs(point(distance), polish.effort)
            return float(logs[0] - at_best[0]) if (logs[1:] <= ceilings).all() else math.inf

        guess = _BLIND_GUESS
        if polish.fit:
            changes = polish.fit(np.array([point(x) for x in _GUESSES])) - polish.fit(polish.point)
            outside = (changes[:, 0] > _RISE) | (at_best[1:] + changes[:, 1:] > ceilings).any(
                axis=1
            )
            guess = float(_GUESSES[outside.argmax()]) if outside.any() else 1.0
        close = min(max(_CLOSE, 2 * polish.noise / _RISE), 0.5)
        return value(_distance(rise, guess, abs(bound - best), close))

    return {name: (end(name, 0.0), end(name, 1.0)) for name in space.ranges}


def _distance(rise: Callable[[float], float], guess: float, most: float, close: float) -> float:
    """Where the rise reaches its mark. It is taken to go as a power of the distance."""
    inside, outside, trial = 0.0, math.inf, min(guess, most)
    power, last = 2.0, None
    for _ in range(_MOST_TRIALS):
        ratio = rise(trial) / _RISE
        inside, outside = (trial, outside) if ratio <= 1 else (inside, trial)
        if inside == most or outside <= max(_NO_ROOM, inside * (1 + _BRACKET)):
            break
        step = _STRIDE if ratio <= 1 else 1 / _STRIDE**2
        if close < ratio < math.inf:
            if last:
                power = max(math.log(ratio / last[1]) / math.log(trial / last[0]), 1.0)
            step, last = ratio ** (-1 / power), (trial, ratio)
        trial = min(trial * step, most)
        if abs(ratio - 1) <= close:
            return trial
        if not inside < trial < outside:
            trial = math.sqrt(inside * outside)
    return inside
