"""The stationary law just after an inspection: each state's share of the visits in a cycle."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from nhppgp._maintenance.cycle import Followed, Problem, Visits
from nhppgp._maintenance.solutions import Runs
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._types import Array

_FEWEST_LISTED = 3  # counts up to this are given even if no run has met them


class StationaryLaw:
    """The runs' visits joined with those of a new system, at levels in the user's units.

    Where the runs do not follow each level, the densities come from ``following_levels()``.
    """

    def __init__(self, runs: Runs, problem: Problem, following_levels: Callable[[], Runs]) -> None:
        self._runs, self._scale, self._following_levels = runs, problem.scale, following_levels
        self._new, self._initial = problem.new_visits, problem.initial
        self._listed = max(int(min(problem.most_defects, _FEWEST_LISTED)), problem.initial)

    def counts(self) -> Estimate:
        """The chance of 0, 1, 2, ... defects."""
        most = max(self._listed, *(len(run.counts()) for run in self._runs.visits))
        new = np.where(np.arange(most + 1) == self._initial, self._new, 0.0)
        return self._share(lambda run: new + np.r_[0.0, run.counts(), np.zeros(most)][: most + 1])

    def largest_level_cdf(self, levels: Array) -> Estimate:
        flat, start = levels.ravel(), self._scale.start
        new = np.where(flat >= (start if self._initial else 0.0), self._new, 0.0)
        scaled = self._scaled(flat)

        def visits(run: Visits) -> Array:
            return (new + np.where(flat > start, run.largest_below(scaled), 0.0)).reshape(
                levels.shape
            )

        return self._share(visits)

    def density(self, edges: list[Array], with_new: bool) -> Estimate:
        """The chance of each box over its volume, with as many defects as there are ``edges``."""
        start = self._scale.start
        volumes = reduce(np.multiply.outer, [np.diff(each) for each in edges])
        holds_start = [(each[:-1] <= start) & (start < each[1:]) for each in edges]
        new = self._new if with_new and len(edges) == self._initial else 0.0
        atom = new * reduce(np.multiply.outer, holds_start)
        scaled = [self._scaled(each) for each in edges]

        def visits(run: Visits) -> Array:
            assert isinstance(run, Followed)
            return np.asarray(atom + run.boxes(scaled))

        boxes = self._by_level.share(visits, self._new)
        return replace(boxes, value=boxes.value / volumes, error=boxes.error / volumes)

    @cached_property
    def _by_level(self) -> Runs:
        return (
            self._runs if isinstance(self._runs.visits[0], Followed) else self._following_levels()
        )

    def _scaled(self, levels: Array) -> Array:
        """Levels on the scale; those below the initial one are only kept negative and in order."""
        start = self._scale.start
        return np.where(
            levels < start, levels - start, self._scale.scaled(np.maximum(levels, start))
        )

    def _share(self, visits: Callable[[Visits], Array]) -> Estimate:
        return self._runs.share(visits, self._new)
