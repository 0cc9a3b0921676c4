"""Grids of rising order, whose differences give the error."""

from collections.abc import Iterator

from nhppgp._maintenance.cycle import Problem, Visits
from nhppgp._maintenance.grid.invariance import Grid, Opening
from nhppgp._maintenance.solutions import Runs

_HIGHEST_ORDER = 12


def grids(problem: Problem) -> Iterator[Runs]:
    """Ever finer grids, until one is too large."""
    if problem.limit == 0:  # no inspection leaves a defect, and the first interval is exact
        yield Runs("grid", [Opening(problem)] * 3)
        return
    visits: list[Visits] = [Grid(problem, 2), Grid(problem, 3)]
    for order in range(4, _HIGHEST_ORDER + 1):
        visits = [*visits[-2:], finest := Grid(problem, order)]
        yield Runs("grid", visits, large=finest.size > 70**3)
