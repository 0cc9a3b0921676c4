"""The points of a study by number, and the search for a mistake that they all share."""

import itertools
import random
from collections.abc import Iterator
from typing import Any

from nhppgp._study.scenario import Scenario
from nhppgp._study.tasks import Options, Task

_TRIALS = 1_000  # points tried before a grid is given up: about a tenth of a second


def point_at(scenario: Scenario, index: int) -> dict[str, Any]:
    """The varied settings of the point that ``Scenario.points`` gives at this place."""
    varied, point = scenario.varied(), {}
    for name, values in reversed(varied.items()):
        index, place = divmod(index, len(values))
        point[name] = values[place]
    return {name: point[name] for name in varied}


def require_a_valid_point(scenario: Scenario, task: Task, options: Options) -> None:
    """A mistake that every point shares is bad input, not a study of failures."""
    large, first = scenario.count() > _TRIALS, None
    for point in _trials(scenario):
        try:  # a small study reports point by point what only a thorough check would find
            task.check(scenario.changed(point), options, large)
        except ValueError as error:
            first = first or error
        else:
            return
    raise ValueError(f"{first}; no point tried across the grid is valid" if large else str(first))


def _trials(scenario: Scenario) -> Iterator[dict[str, Any]]:
    """Every point of a small grid. Of a large one, the corners and then a sample.

    Settings are refused for being too large or too small, so a few valid points lie at a corner.
    """
    varied, total = scenario.varied(), scenario.count()
    if total <= _TRIALS:
        yield from (point_at(scenario, index) for index in range(total))
        return
    corners = itertools.product(*((values[0], values[-1]) for values in varied.values()))
    for corner in itertools.islice(corners, _TRIALS):
        yield dict(zip(varied, corner, strict=True))
    for index in random.Random(0).sample(range(total), _TRIALS):
        yield point_at(scenario, index)
