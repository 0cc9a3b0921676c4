"""Which route serves which chain. This is the one place that chooses."""

from functools import cached_property

from nhppgp._survival.chain import Chain
from nhppgp._survival.closed import ClosedForm, holds
from nhppgp._survival.route import Route
from nhppgp._survival.sweep import Sweeps
from nhppgp._survival.tolerance import EXACT, Promise


class Routes:
    """The routes to one chain's life. Each is made once, so that it can keep its work."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain

    @property
    def promise(self) -> Promise:
        return EXACT

    def of(self, method: str) -> list[Route]:
        """The routes to try in turn, for "auto" or "sweep"."""
        chain = self._chain
        if chain.scatter:
            raise ValueError("first_passage does not take scatter")
        if method == "sweep" or not holds(chain):
            return [self.sweep]
        if chain.complete or not chain.ageing.steady:
            return [ClosedForm(chain)]
        # Under a cap the closed form is a nested integral, and the sweep is quicker.
        return [ClosedForm(chain), self.sweep] if chain.room is None else [self.sweep]

    @cached_property
    def sweep(self) -> Route:
        if not self._chain.ageing.steady:
            raise ValueError("the sweep does not take an age_exponent; use method='auto'")
        return Sweeps(self._chain)
