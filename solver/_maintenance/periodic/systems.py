"""From the chances of single defects to those of a system, where defects do not interact.

Each kind of system gives the law by which its defects are born. It is then told the expected
arrivals that are ``sound``, or below M, at an inspection, and those that are ``over`` it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nhppgp._laws import Law
from nhppgp._survival import Chain
from nhppgp.quadrature._types import Array

_UNLISTED = 1e-17  # the chance of a count of defects that is left out


class Crowd:
    """Defects of each kind are a Poisson process, or with scatter a mixture of such."""

    @staticmethod
    def births(chain: Chain) -> Law:
        return chain.law

    def __init__(self, chain: Chain, t: float, sound: float, over: float, initial: float) -> None:
        """``initial`` is the chance that the initial defects are all below M."""
        self._chain, self._pace = chain, 1 / float(chain.scatter.multiples(over))  # the mean ξ
        self._arrivals = self._pace * sound
        self.passing = initial * chain.untouched(over)
        any_arrived = -float(np.expm1(-chain.scatter.clocked(self._arrivals)))
        self.with_defects = self.passing * (1.0 if chain.gaps else any_arrived)

    def list_counts(self, counts: Array) -> None:
        """Fill in the chances of passing with 1, 2, ... defects."""
        chain, initial = self._chain, len(self._chain.gaps)
        fewest, most = chain.arrival_range(self._arrivals, _UNLISTED)
        arrived = np.arange(max(fewest, 1 - initial), min(most, len(counts) - initial) + 1)
        logs = chain.scatter.log_counts(arrived, self._arrivals) if len(arrived) else 0.0
        counts[arrived + initial - 1] = self.passing * np.exp(logs)

    def failed(self, failing: Array, log_spared: Array) -> Array:
        """The chance of passing and then failing, from the arrivals that are expected to, and the
        logarithm of the chance that no initial defect does."""
        clocked = self._chain.scatter.clocked(self._pace * failing)
        return np.asarray(-self.passing * np.expm1(log_spared - clocked))


class Lone:
    """A system that gets one defect at most. Its expected numbers are probabilities."""

    @staticmethod
    def births(chain: Chain) -> Law:
        return _FirstArrival(chain.clock)

    def __init__(self, chain: Chain, t: float, sound: float, over: float, initial: float) -> None:
        self.with_defects = sound
        self.passing = sound + chain.untouched(float(chain.expected(t)))

    def list_counts(self, counts: Array) -> None:
        counts[0] = self.with_defects

    def failed(self, failing: Array, log_spared: Array) -> Array:
        return failing


def kind_of(chain: Chain) -> type[Crowd | Lone] | None:
    """None if defects interact, or if a user's function needs the sweep to find its kinks."""
    if chain.complete:
        return Crowd
    if chain.supplied:
        return None
    if chain.room == 1 and not chain.gaps:
        return Lone
    return Crowd if chain.c == 1 and chain.room is None else None


@dataclass(frozen=True)
class _FirstArrival(Law):
    """The density of the time at which a ``clock`` brings its first arrival."""

    clock: Law

    def _none_by(self, t: ArrayLike) -> Array:
        return np.asarray(np.exp(-self.clock.expected(0.0, t)))

    def rate(self, t: Array) -> Array:
        return np.asarray(np.minimum(self.clock.rate(t), 1e300) * self._none_by(t))

    def expected(self, age: ArrayLike, span: ArrayLike) -> Array:
        return np.asarray(-self._none_by(age) * np.expm1(-self.clock.expected(age, span)))

    def wait(self, age: ArrayLike, expected: Array, within: ArrayLike) -> Array:
        return self.clock.wait(age, -np.log1p(-expected / self._none_by(age)), within)
