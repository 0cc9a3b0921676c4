"""One interval between inspections, for a whole population.

Given the arrival times, defects grow independently. So failure and downtime are scored by gamma
tails, and levels are drawn conditionally on staying below M.
"""

from functools import cached_property

import numpy as np

from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.ledger import discounted_span
from nhppgp._maintenance.sampled import coordinates, loops
from nhppgp._maintenance.sampled.arrivals import draw_arrivals
from nhppgp._maintenance.sampled.coordinates import Uniforms
from nhppgp._maintenance.sampled.population import Defects, Population
from nhppgp._maintenance.sampled.ragged import Ragged
from nhppgp._maintenance.sampled.tilts import Tilt, crowded, leaned
from nhppgp.quadrature._gamma_compiled import gamma_tails
from nhppgp.quadrature._gamma_table import gamma_p_inverse
from nhppgp.quadrature._types import Array, Integers

_TEMPERED = 0.25  # of √M, by which levels spread on the way there: defects this close are rivals


class Interval:
    """A population on its way to the next inspection, with the newly arrived at level 0."""

    def __init__(
        self,
        problem: Problem,
        points: Uniforms,
        population: Population,
        lengths: Array,
        tilt: Tilt | None = None,
    ) -> None:
        self._problem, self._points, self._tilt = problem, points, tilt
        self.population, self.lengths = population, lengths
        self._arrivals = draw_arrivals(problem, points, population, lengths, tilt)
        self.counts: Integers = population.counts + self._arrivals.layout.counts
        self._layout = Ragged(self.counts)
        self._rates = problem.rates(np.arange(self._layout.longest + 1))
        self._levels = self._laid_out(population.defects.levels)
        self._shapes = self._gained(lengths)

    def score(self, masses: Array) -> Array:
        """A ledger's rows that hold the expected failures and downtime."""
        u = self._points.column(coordinates.MOMENT)
        by_moment: Array | float = 1.0
        if self._tilt:
            u, by_moment = leaned(u, self._tilt.late)
        moments = np.sqrt(u)  # shares with the density 2x
        gaps, masses = self._gaps(self._problem.chain.barrier), masses * self._arrivals.weights
        failed, down = (
            masses * self._none_and_any(*gamma_tails(shapes, gaps))[1]
            for shapes in (self._shapes, self._gained(moments * self.lengths))
        )
        down *= by_moment * self.lengths / (2 * moments)
        discounted = plain = [0, 0, 0, failed.sum(), down.sum()]
        if discount := self._problem.discount:
            worth, folds = self.population.worth, discount * self.lengths
            failed, down = failed * worth * np.exp(-folds), down * worth * np.exp(-folds * moments)
            discounted = [0, 0, 0, failed.sum(), down.sum()]
        return np.array([plain, discounted])

    def staying(self) -> Array:
        """The chance that each system is still below M at the inspection, times a tilt's weight."""
        if self._problem.limit == 0:
            return np.zeros(len(self.counts))
        return np.asarray(self._none_and_any(*self._at_limit)[0] * self._arrivals.weights)

    def inspected(self, weights: Array) -> Population:
        """The systems after the inspection, given that they were not replaced."""
        problem, points, layout, old = self._problem, self._points, self._layout, self.population
        u, p = layout.uniforms(points, coordinates.rise), np.empty(layout.size)
        tops = u.take(layout.bounds[:-1])
        if self._tilt:
            tops, by_top = crowded(tops, self._tilt.high)
            weights = weights * by_top
        leads, order = points.column(coordinates.LEADER), np.empty(layout.longest, dtype=np.int64)
        loops.led_quantiles(layout.bounds, self._at_limit[0].copy(), u, tops, leads, order, p)

        levels, (highest, wear) = self._levels.copy(), np.empty((2, len(weights)))
        ceilings = problem.limit * (1 - 1e-15) * old.units.stretch
        rises, width = gamma_p_inverse(self._shapes, p), max(_TEMPERED * problem.limit**0.5, 1.0)
        loops.grow(layout.bounds, rises, ceilings, width, levels, highest, wear)
        ages = old.defects.ages
        if not problem.chain.ageing.steady:
            ages = self._defect_ages + self.lengths.take(layout.owners)
        worth = old.worth
        if problem.discount:
            worth = worth * np.exp(-problem.discount * self.lengths)
        return Population(
            Defects(levels, ages),
            layout.bounds[:-1],
            self.counts,
            highest,
            wear,
            old.ages + self.lengths,
            worth,
            old.units,
            weights,
        )

    def _laid_out(self, store: Array) -> Array:
        """What the store holds for each defect, and 0 for the newly arrived."""
        out, old = np.zeros(self._layout.size), self.population
        loops.lay_out(store, old.firsts, old.counts, self._layout.bounds, out)
        return out

    def _gaps(self, level: float) -> Array:
        """From each defect up to a level of the problem's scale, on the scale of its unit."""
        stretch = self.population.units.stretch
        own = stretch.take(self._layout.owners) if self._problem.chain.scatter else 1.0
        return np.asarray(np.maximum(level * own - self._levels, 1e-300))

    @cached_property
    def _at_limit(self) -> tuple[Array, Array]:
        """The chances that each defect is below M at the inspection, and that it is not."""
        return gamma_tails(self._shapes, self._gaps(self._problem.limit))

    def _none_and_any(self, lower: Array, upper: Array) -> Array:
        chances = np.empty((2, len(self.counts)))
        loops.none_and_any(self._layout.bounds, lower, upper, *chances)
        return chances

    def _gained(self, until: Array) -> Array:
        """The shape that each defect gains by a time in its interval."""
        (arrived, times, _), shapes = self._arrivals, np.empty(self._layout.size)
        if self._problem.chain.ageing.steady:
            bounds = self._layout.bounds
            loops.steady_shapes(bounds, arrived.bounds, times, self._rates, until, shapes)
            return shapes
        batches = np.frexp(arrived.counts)[1]  # systems with about as many arrivals share a matrix
        for batch in np.unique(batches):
            rows = np.flatnonzero(batches == batch)
            ends = until[rows, None]
            changes = np.minimum(arrived.padded(times, rows, ends), ends)
            present = self.population.counts[rows, None] + np.arange(changes.shape[1] + 1)
            gained = self._problem.chain.ageing.gained(
                self._layout.padded(self._defect_ages, rows, -np.inf),
                np.c_[np.zeros(len(rows)), changes, ends],
                self._rates.take(present, mode="clip"),
            )
            is_defect = np.arange(gained.shape[1]) < self.counts[rows, None]
            shapes[(batches == batch).take(self._layout.owners)] = gained[is_defect]
        return shapes

    @cached_property
    def _defect_ages(self) -> Array:
        """At the start of the interval: negative for the defects that arrive in it."""
        ages, layout = self._laid_out(self.population.defects.ages), self._layout
        ages[layout.ranks >= self.population.counts.take(layout.owners)] = -self._arrivals.times
        return ages


def planned(problem: Problem, population: Population, lengths: Array) -> Array:
    """A ledger's rows that hold these systems' next intervals, with their inspections."""
    masses = population.masses
    discounted = plain = [masses.sum(), (masses * lengths).sum(), 0, 0, 0]
    if discount := problem.discount:
        worth = masses * population.worth
        spent = np.exp(-discount * lengths), discounted_span(lengths, discount)
        discounted = [*((worth * each).sum() for each in spent), 0, 0, 0]
    return np.array([plain, discounted])
