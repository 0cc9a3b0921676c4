"""A route to the life: a method that gives readings, and what follows from those alone."""

from abc import ABC, abstractmethod

from nhppgp._survival.chain import Chain
from nhppgp._survival.moments import integrated_moment
from nhppgp._survival.quantiles import searched_quantiles
from nhppgp._survival.readings import Readings
from nhppgp._survival.tolerance import Moment, Promise, Wanted
from nhppgp.quadrature._estimate import ErrorKind
from nhppgp.quadrature._types import Array


class Route(ABC):
    """One method for one chain that has not failed yet."""

    name: str
    error_kind: ErrorKind = "estimate"

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    @abstractmethod
    def solve(self, t: Array, wanted: Wanted, hazard_floor: float = 0.0) -> Readings:
        """The best readings at increasing positive times, which may still miss what is wanted.

        The last time is infinite only if the chain may freeze. Hazards are not pursued where sf is
        known to be below ``hazard_floor``.
        """

    def quantiles(self, quantity: str, targets: Array, promise: Promise) -> Array:
        """The times at which "sf" or "cdf" has these values, each at most 1/2; inf if never."""
        return searched_quantiles(self.chain, self.solve, quantity, targets, promise)

    def moment(self, moment: Moment, promise: Promise) -> float:
        """A moment that is known to be finite."""
        return integrated_moment(self.chain, self.solve, moment, promise)
