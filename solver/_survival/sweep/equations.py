"""What a sweep solves: the chain for any F and any start, for a whole batch of them.

The chain knows a new defect only through F(a), its chance of surviving a shape a, and the defects
present at first only through their chance G(a) of the same. With f = -F', the unknown is one of

    survival   u_n                     from G,      fed by λ F u_{n-1}
    failure    w_n = P(N = n) - u_n    from 1 - G,  fed by λ F w_{n-1} + λ (1 - F) P(N = n - 1)
    density    v_n = -∂u_n/∂a          from -G',    fed by λ F v_{n-1} + λ f u_{n-1}

No term is negative, so each keeps its relative accuracy where it is small.
"""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nhppgp._survival.chain import Chain
from nhppgp._survival.gaps import Gaps
from nhppgp.quadrature._transport import Factors
from nhppgp.quadrature._types import Array, Integers

Unknown: TypeAlias = Literal["survival", "failure", "density"]


class Chance(Protocol):
    """A chance of surviving a shape a, for each member: results have the shape (member, a)."""

    def tails(self, a: Array) -> tuple[Array, Array]:
        """The chance and its complement."""

    def density(self, a: Array) -> Array:
        """Minus its derivative."""

    def vanishing(self, sizes: Array) -> float:
        """A shape beyond which each member's chance is below its entry of ``sizes``."""


@dataclass(frozen=True)
class Batch:
    """Problems that share their arrivals and rates, and so one mesh.

    ``weights`` has the shape (curve, member of that curve). A sweep gives one curve for each row:
    the weighted sum of its members, held to the goal on its own.
    """

    newborn: Chance  # F
    start: Chance  # G
    weights: Array
    omitted: float = 0.0  # the weight that a rule for an average leaves out

    @classmethod
    def of(
        cls,
        chain: Chain,
        factors: ArrayLike = (1.0,),
        weights: ArrayLike = ((1.0,),),
        omitted: float = 0.0,
    ) -> "Batch":
        """The chain's own problem, with every gap multiplied by each of the ``factors``."""
        newborn, start = Gaps.of([chain.barrier], factors), Gaps.of(chain.gaps, factors)
        return cls(newborn, start, np.asarray(weights, dtype=float), omitted)


@dataclass(frozen=True)
class Equations:
    """One unknown for a batch. The density comes with the survival, as further members."""

    chain: Chain
    batch: Batch
    unknown: Unknown

    @property
    def weights(self) -> Array:
        """A column, by member. They are part of the unknowns."""
        return self.batch.weights.reshape(-1, 1)

    @property
    def curves(self) -> int:
        return len(self.batch.weights)

    @property
    def members(self) -> int:
        return self.batch.weights.size * (2 if self.unknown == "density" else 1)

    @property
    def first_to_fail(self) -> Chance:
        """The factor that every equation with a defect has."""
        return self.batch.start if self.chain.gaps else self.batch.newborn

    def top(self, size: float) -> float:
        """A shape that no system with a defect survives, but for ``size`` in each curve."""
        return self.first_to_fail.vanishing(size / self.weights[:, 0] / self.batch.weights.shape[1])

    def by_group(self, values: Array) -> Array:
        """Sums over the members that are judged together: (..., member, k) to (..., group, k)."""
        each = self.batch.weights.shape[1]
        if each == 1:
            return values
        *rest, members, last = values.shape
        return np.asarray(values.reshape(*rest, members // each, each, last).sum(axis=-2))

    @property
    def started(self) -> range:
        """The counts of arrivals that hold anything at time 0."""
        return range(1)

    def initial(self, a: Array) -> Array:
        """Their equations at that time: shape (n, member, a)."""
        return self._from(self.batch.start, a)[None]

    def earliest(self, a: Array) -> Array:
        """The first state that has a defect, which the first mesh must resolve."""
        return self._from(self.first_to_fail, a)[None]

    def count_chances(self, arrived: Integers, expected: Array) -> Array:
        """P(N = n), by count and Λ."""
        return self.chain.arrival_probabilities(arrived, expected)

    def _from(self, chance: Chance, a: Array) -> Array:
        survive, fail = chance.tails(a)
        if self.unknown == "density":
            return np.vstack([self.weights * survive, self.weights * chance.density(a)])
        return self.weights * (fail if self.unknown == "failure" else survive)

    def factors(self, a: Array) -> Factors:
        survive, fail = self.batch.newborn.tails(a)
        if self.unknown != "density":
            return Factors(survive, fail)
        return Factors(
            np.tile(survive, (2, 1)), np.tile(fail, (2, 1)), self.batch.newborn.density(a)
        )
