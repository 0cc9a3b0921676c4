"""Sobol points shared out among the terms of a series."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nhppgp._survival.literal.drawn import Drawn
from nhppgp._survival.literal.integrand import Integrand
from nhppgp.quadrature._sobol import REPLICATES, Replications, half_width
from nhppgp.quadrature._types import Array

_BRIEF_WORK, _MAX_WORK = 8e6, 4e8  # gamma functions for one time: a second, and a minute


@dataclass
class Sampled:
    """A term's running sums over Sobol points, one for each replicate."""

    integrand: Integrand
    count: int = 0
    totals: Array = field(default_factory=lambda: np.zeros(REPLICATES))

    @cached_property
    def drawn(self) -> Drawn:
        return Drawn(self.integrand)

    @property
    def means(self) -> Array:
        return self.totals / self.count

    @property
    def work(self) -> int:
        return REPLICATES * self.count * (self.drawn.dimension + len(self.integrand.chain.gaps))

    def double(self, replications: Replications) -> None:
        n = self.drawn.dimension
        stop = 2 * self.count or 2 ** max(
            1, round(math.log2(1024 / n * self.integrand.weight**0.5))
        )
        for block in replications.points(self.count, stop, n, stream=n):
            self.totals += self.drawn.sampled(block.reshape(-1, n)).reshape(REPLICATES, -1).sum(1)
        self.count = stop


def sample(parts: list[Sampled], atol: float, enough: float, seed: int) -> float:
    """Double the points of the terms that repay it best, and return the interval of the sum."""
    replications = Replications(max(part.drawn.dimension for part in parts), seed)
    chosen = parts
    while True:
        for part in chosen:
            part.double(replications)
        # The terms are uncorrelated, so their intervals add in squares.
        widths = np.array([float(half_width(part.means)) for part in parts])
        work = np.array([part.work for part in parts])
        spread = math.hypot(*widths)
        done = spread <= atol or (spread <= enough and work.sum() > _BRIEF_WORK)
        hopeless = spread > max(atol, enough) * (_MAX_WORK / work.sum()) ** 1.5
        if done or hopeless:
            return spread
        gain = (widths / spread) ** 2 / work
        chosen = list(itertools.compress(parts, gain >= gain.max() / 4))
