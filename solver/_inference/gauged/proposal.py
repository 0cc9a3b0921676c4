"""Where the births of dependent defects probably lie, and draws from that guess.

Each interval is cut into cells. A defect is taken as independent of the others, at the rate that
their expected number gives it, and that number is iterated. For each factor ρ this gives every
reported defect a chance of each cell, and the never-reported ones an intensity.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._inference.gauged.factors import Factors
from nhppgp._inference.gauged.independent import hides, log_sums, over_choices
from nhppgp._inference.gauged.paths import Births, Mesh, Paths
from nhppgp._inference.likelihood import ragged
from nhppgp._laws import Gauge, law_of
from nhppgp._model import Model
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers

_ROUNDS = 3
_CELLS_PER_ROOT, _FEWEST_CELLS, _MOST_CELLS = 5, 12, 96  # of an interval, by the root of its shape
_BLIND = 0.02  # the share of the draws that ignore the readings, which bounds the weights
_EXTRA_VARIANCE = 0.1  # of ξ, since a count of hidden defects must not be too rare in the draws
_MOST_HIDDEN = 2000  # in one unit
_MOST_SHAPE = 1e4  # that a guess gains in one step
_DIMENSIONS, _BITS = 24, 30  # of the Sobol points; later coordinates repeat these, shifted anew

UNTRUSTED = (
    "the sampled likelihood cannot be trusted: a few of a unit's possible births, reported or not, "
    "carry nearly all the weight; --fix c=1, with no --max-defects, makes defects independent"
)


class Draws(NamedTuple):
    """Whole systems of births. System s is point s % points of unit s // points."""

    births: Births
    log_weights: Array  # by system: minus the log density of the draw, or -inf if it is impossible


class Proposal:
    """For the models near ``home``. Arrays by cell or unit have a last axis for the factor ρ."""

    def __init__(self, mesh: Mesh, home: Model, gauge: Gauge) -> None:
        h = self._histories = mesh.histories
        self._law, self._hides = law_of(home.arrivals), hides(home, gauge)
        self._room = (home.max_defects or math.inf) - np.maximum(h.count, h.at_start)
        arrivals, starts = h.origins(self._hides)
        arrivals = arrivals if home.arrivals != 0 else arrivals[:0]
        widest = home.alpha * float((h.time - h.before).max()) ** home.age_exponent
        cells = self._cells = int(
            np.clip(_CELLS_PER_ROOT * math.sqrt(widest), _FEWEST_CELLS, _MOST_CELLS)
        )

        # Being an initial defect counts as a cell too, in the place -1.
        entry = np.r_[starts, np.repeat(arrivals, cells)]
        place = np.r_[np.full(len(starts), -1), np.tile(np.arange(cells), len(arrivals))]
        order = np.lexsort((place, entry))
        self._entry, self._place = entry[order], place[order]
        self._history, self._initial = h.history[self._entry], self._place < 0
        self._span = np.where(self._initial, 0.0, (h.time - h.before)[self._entry] / cells)
        self._begin = h.before[self._entry] + self._span * self._place
        self._expected = self._law.expected(self._begin, self._span)

        paths = Paths(mesh, Births(self._entry, self._begin + self._span / 2), home)
        alone, first = paths.shapes(home), np.diff(paths.path, prepend=-1) != 0
        from_cell = np.where(first, np.maximum(self._place[paths.path], 0), 0)
        others: Array = np.outer(np.maximum(h.count - 1, 0)[h.unit[h.history]], np.full(cells, 0.5))
        for _ in range(_ROUNDS):
            rates = np.exp(np.clip(math.log(home.c) * others, -300, 300))
            from_here_on = np.cumsum(rates[:, ::-1], axis=1) / np.arange(1, cells + 1)
            shapes = alone * from_here_on[paths.entry, cells - 1 - from_cell]
            ends = paths.ends(home, gauge, np.minimum(shapes, _MOST_SHAPE))
            most = np.zeros(len(h.unit))
            np.maximum.at(most, self._history, ends.shape)
            self.most_shape = float(np.bincount(h.unit, most).max())
            factors = Factors.of(home, self.most_shape, h.count.max(), mesh.resolution.grade)
            self._weigh(ends.log_chances(factors.logs), factors)
            others = self._others()

    def _weigh(self, logs: Array, factors: Factors) -> None:
        """From each cell's log L: the chances of ρ, of the cells and of the hidden count."""
        h, history, initial = self._histories, self._history, self._initial
        logs = np.maximum(logs, -1e3)
        logs[~initial] += np.log(self._expected[~initial, None] + 1e-300)
        arrived = log_sums(logs[~initial], history[~initial], len(h.unit))
        started = log_sums(logs[initial], history[initial], len(h.unit))
        hidden = np.exp(arrived[h.reported :])
        exposure = np.maximum(self._law.expected(0.0, h.end)[:, None] - hidden, 0.0)
        self._of_factor = special.softmax(
            np.maximum(over_choices(h, arrived, started, factors, exposure), -1e300), axis=1
        )

        count = np.maximum(h.count - h.at_start, 0)
        moments = [np.maximum(factors.log_weights(count + k, exposure), -1e3) for k in range(3)]
        mean = np.exp(np.minimum(moments[1] - moments[0], 10))
        spread = np.expm1(np.clip(moments[2] - 2 * moments[1] + moments[0], 0, 5))
        self._hidden = np.minimum(hidden * mean, self._room[:, None]) + 1e-300
        self._variance = spread + _EXTRA_VARIANCE

        blind = self._expected / (np.bincount(history, self._expected)[history] + 1e-300)
        informed = np.exp(np.where(initial[:, None], 0.0, logs - arrived[history]))
        shares = (1 - _BLIND) * informed + _BLIND * blind[:, None]
        was_initial = self._chance_of_initial(started, arrived + np.log(mean[h.unit] + 1e-300))
        self._shares = np.where(
            initial[:, None], was_initial[history], (1 - was_initial[history]) * shares
        )

    def _chance_of_initial(self, started: Array, arrived: Array) -> Array:
        """By history. Odds are scaled until they leave the right number of initial ones hidden."""
        h = self._histories
        doubt = np.flatnonzero(np.isfinite(started[:, 0] + arrived[:, 0])[: h.reported])
        chance = np.where(np.isfinite(arrived), 0.0, 1.0)
        chance[h.reported :] = 0.0
        if len(doubt):
            odds, unit = started[doubt] - arrived[doubt], h.unit[doubt]
            silent = np.exp(started[h.reported :])
            low, high = np.full(silent.shape, -60.0), np.full(silent.shape, 60.0)
            for _ in range(12):
                scale = (low + high) / 2
                total = silent * np.exp(scale)
                np.add.at(total, unit, special.expit(odds + scale[unit]))
                over = total > h.spare[:, None]
                low, high = np.where(over, low, scale), np.where(over, scale, high)
            chance[doubt] = np.clip(special.expit(odds + scale[unit]), _BLIND, 1 - _BLIND)
        return chance

    def _others(self) -> Array:
        """By entry and cell: how many other defects are expected in the middle of that cell."""
        h, unit = self._histories, self._histories.unit[self._history]
        silent = (self._history >= h.reported)[:, None]
        mass = self._shares * np.where(silent, self._hidden[unit], 1.0) * self._of_factor[unit]
        mass, arrives = mass.sum(axis=1), ~self._initial
        born = np.zeros((len(h.time), self._cells))
        born[self._entry[arrives], self._place[arrives]] = mass[arrives]
        so_far = np.cumsum(born).reshape(born.shape) - born
        own = so_far - so_far[h.start[h.history], :1] + born / 2
        total = np.zeros((h.inspection.max() + 1, self._cells))
        np.add.at(total, h.inspection, own)
        own += np.bincount(self._history, mass * self._initial, len(h.unit))[h.history, None]
        own[h.history >= h.reported] = 0.0
        return np.maximum(total[h.inspection] + h.at_start[h.unit[h.history], None] - own, 0.0)

    def draw(self, points: int, seed: int) -> Draws:
        """So many systems for each unit, from Sobol points with a digital shift of its own."""
        h, uniforms = self._histories, _Uniforms(len(self._histories.end), points, seed)
        unit = np.repeat(np.arange(len(h.end)), points)
        systems = np.arange(len(unit))
        ladder = (np.arange(len(h.end))[:, None] + np.cumsum(self._of_factor, axis=1)).ravel()
        nodes = self._of_factor.shape[1]
        node = np.searchsorted(ladder, unit + uniforms(systems, 0 * unit + 1)) - unit * nodes
        node = np.clip(node, 0, nodes - 1)
        mean, variance = self._hidden[unit], self._variance[unit]
        hidden = _counts(mean[systems, node], variance[systems, node], uniforms(systems, 0 * unit))

        system, rank = ragged(h.count[unit] + hidden)
        owner = unit[system]
        first = np.cumsum(h.count) - h.count
        history = np.where(rank < h.count[owner], first[owner] + rank, h.reported + owner)
        cell, share = self._cells_at(history, node[system], uniforms(system, rank + 2))
        initial = self._initial[cell]
        waited = self._law.wait(self._begin[cell], share * self._expected[cell], self._span[cell])
        time = np.where(initial, 0.0, np.maximum(self._begin[cell] + waited, 1e-300))
        time = np.minimum(time, np.nextafter(h.time[self._entry[cell]], 0))

        # The density of the whole set of births, with the hidden ones in any order.
        density = np.where(initial, 1.0, self._law.rate(time) / (self._expected[cell] + 1e-300))
        joint = np.log(self._of_factor[unit] + 1e-300) + _log_ordered(hidden, mean, variance)
        np.add.at(joint, system, np.log(self._shares[cell] * density[:, None] + 1e-300))
        unseen = h.at_start[unit] - np.bincount(system[initial], minlength=len(unit))
        possible = (unseen == 0) | ((unseen > 0) & self._hides)
        unseen = np.where(possible, unseen, 0)
        orders = -special.gammaln(unseen + 1)
        log_weights = np.where(possible, orders - special.logsumexp(joint, axis=1), -np.inf)

        extra = np.repeat(systems, unseen)
        entry = np.r_[self._entry[cell], h.start[h.reported + unit[extra]]]
        time, system = np.r_[time, np.zeros(len(extra))], np.r_[system, extra]
        order = np.lexsort((time, system))
        return Draws(Births(entry[order], time[order], system[order]), log_weights)

    def _cells_at(self, history: Integers, node: Integers, chance: Array) -> tuple[Integers, Array]:
        """The inverse of each history's distribution function: a cell, and a share of it."""
        cells, histories = len(self._history), len(self._histories.unit)
        first, last = (np.searchsorted(self._history, history, side) for side in ("left", "right"))
        below = np.cumsum(self._shares, axis=0) - self._shares
        below -= below[np.searchsorted(self._history, self._history)]
        ladder = (below + self._history[:, None] + histories * np.arange(below.shape[1])).T.ravel()
        cell = np.searchsorted(ladder, chance + history + histories * node, "right") - 1
        cell = np.clip(cell - cells * node, first, last - 1)
        share = (chance - below[cell, node]) / (self._shares[cell, node] + 1e-300)
        return cell, np.clip(share, 0.0, 1.0)


class _Uniforms:
    """Coordinates of the systems' points."""

    def __init__(self, units: int, points: int, seed: int) -> None:
        from scipy.stats import qmc

        self._rng, self._points = np.random.default_rng(seed), points
        sobol = qmc.Sobol(_DIMENSIONS, bits=_BITS, rng=self._rng).random(points)
        self._digits = (sobol * 2**_BITS).astype(np.int64)
        self._shifts = np.empty((units, 0), dtype=np.int64)

    def __call__(self, system: Integers, coordinate: Integers) -> Array:
        units, drawn = self._shifts.shape
        more = max(int(coordinate.max(initial=0)) + 1 - drawn, 0)
        self._shifts = np.c_[self._shifts, self._rng.integers(2**_BITS, size=(units, more))]
        unit, point = np.divmod(system, self._points)
        digits = self._digits[point, coordinate % _DIMENSIONS] ^ self._shifts[unit, coordinate]
        return np.asarray((digits + 0.5) / 2**_BITS)


def _counts(mean: Array, variance: Array, chance: Array) -> Integers:
    """Quantiles of Poisson counts whose mean has a gamma factor of this variance."""
    odds = variance * mean
    term = np.exp(-np.log1p(odds) / variance)
    counts, left, going = np.zeros(len(mean), dtype=int), chance - term, np.arange(len(mean))
    for n in range(_MOST_HIDDEN):
        if not len(going := going[left[going] > 0]):
            return counts
        term[going] *= (mean[going] + n * odds[going]) / (1 + odds[going]) / (n + 1)
        left[going] -= term[going]
        counts[going] += 1
    raise ConvergenceError(UNTRUSTED)


def _log_ordered(counts: Integers, mean: Array, variance: Array) -> Array:
    """log(n! P(n)) for those counts."""
    n, shape, odds = counts[:, None], 1 / variance, variance * mean
    rising = special.gammaln(shape + n) - special.gammaln(shape)
    return np.asarray(rising + special.xlogy(n, odds) - (shape + n) * np.log1p(odds))
