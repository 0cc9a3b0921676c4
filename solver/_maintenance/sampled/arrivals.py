"""The defects that arrive in one interval."""

from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.limits import MAX_CYCLE_DEFECTS, too_many_defects
from nhppgp._maintenance.sampled import coordinates, loops
from nhppgp._maintenance.sampled.coordinates import Uniforms
from nhppgp._maintenance.sampled.population import Population
from nhppgp._maintenance.sampled.ragged import Ragged
from nhppgp._maintenance.sampled.tilts import Tilt, leaned
from nhppgp.quadrature._types import Array

_MOST_DEFECTS = 4 * MAX_CYCLE_DEFECTS  # in one system, where the limit is on those expected


class Arrivals(NamedTuple):
    """Each system's arrivals, in order."""

    layout: Ragged
    times: Array  # from the start of the interval
    weights: Array | float  # that make up for a tilt


def draw_arrivals(
    problem: Problem, points: Uniforms, population: Population, lengths: Array, tilt: Tilt | None
) -> Arrivals:
    """Arrivals within these lengths. Systems without a defect are taken given that one comes."""
    law, pace = problem.chain.law, population.units.pace
    room = min(problem.most_defects, _MOST_DEFECTS + 1) - population.counts
    total = law.expected(population.ages, np.where(room > 0, lengths, 0.0))
    if population.counts.any():
        layout, shares, weights = _poisson(points, pace * total, room, tilt)
        expected = total.take(layout.owners) * (1 - shares)
    else:
        u = points.column(coordinates.FIRST_ARRIVAL)
        by_first: Array | float = 1.0
        if tilt:
            u, by_first = leaned(u, -tilt.first)
        wait = -np.log1p(u * np.expm1(-pace * total)) / pace
        rest = np.maximum(total - wait, 0.0)
        later, shares, weights = _poisson(points, pace * rest * (room > 1), room - 1, tilt)
        layout, weights = Ragged(later.counts + 1), weights * by_first
        expected = wait.take(layout.owners)
        expected[np.arange(later.size) + later.owners + 1] += rest.take(later.owners) * (1 - shares)
    if (population.counts + layout.counts).max() > _MOST_DEFECTS:
        raise too_many_defects(problem.chain)
    within = lengths.take(layout.owners)
    waits = law.wait(population.ages.take(layout.owners), expected, within)
    return Arrivals(layout, np.minimum(waits, within * (1 - 1e-15)), weights)


def _poisson(
    points: Uniforms, means: Array, room: Array, tilt: Tilt | None
) -> tuple[Ragged, Array, Array | float]:
    """The arrivals that have room, as the shares of the mean still to come after each; weights."""
    tilted = means * np.exp(tilt.more) * special.exprel(tilt.early) if tilt else means
    drawn = np.empty(len(means), dtype=np.int64)
    loops.poisson_counts(tilted, points.column(coordinates.COUNT), drawn)
    layout = Ragged(np.minimum(drawn, room).astype(np.int64))
    evenly = layout.uniforms(points, coordinates.arrival)
    loops.descending_uniforms(layout.bounds, drawn, evenly)
    if not tilt:
        return layout, evenly, 1.0

    shares, _ = leaned(evenly, tilt.early.take(layout.owners))
    favoured = tilt.more * layout.counts
    favoured += tilt.early * np.bincount(layout.owners, shares, minlength=len(means))
    surplus = tilted - means
    # Whatever is drawn after a system has become full makes no difference, and has no weight.
    full = np.flatnonzero((layout.counts == room) & (room > 0))
    last = layout.bounds[full + 1] - 1
    surplus[full] -= tilted[full] * evenly[last] - means[full] * shares[last]
    return layout, shares, np.exp(surplus - favoured)
