"""Which route serves which chain. This is the one place that chooses."""

from functools import cached_property

from nhppgp._survival.chain import Chain
from nhppgp._survival.closed import ClosedForm, holds
from nhppgp._survival.literal import CHEAP_DIMENSIONS, Literal
from nhppgp._survival.mixture import Mixture
from nhppgp._survival.route import Route
from nhppgp._survival.sweep import Sweeps
from nhppgp._survival.tolerance import EXACT, SAMPLED, SCATTERED, Promise


class Routes:
    """The routes to one chain's life. The sweep is made once, so that it can keep its work."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain

    @property
    def promise(self) -> Promise:
        if not (self._chain.ageing.steady or holds(self._chain)):
            return SAMPLED
        return SCATTERED if self._chain.scatter else EXACT

    def of(self, method: str, seed: int = 0) -> list[Route]:
        """The routes to try in turn, for "auto" or "sweep"."""
        chain = self._chain
        if method == "sweep":
            return [self.sweep]
        if not holds(chain):
            return [self.sweep] if chain.ageing.steady else _literal(chain, seed)
        if chain.complete or not chain.ageing.steady:
            return [_closed(chain)]
        # Under a cap the closed form is a nested integral, and the sweep is quicker.
        return [_closed(chain), self.sweep] if chain.room is None else [self.sweep]

    @cached_property
    def sweep(self) -> Route:
        """It takes both factors itself, but for a link, or growth that the arrivals may freeze."""
        chain = self._chain
        if not chain.ageing.steady:
            raise ValueError(
                "the sweep needs a rate that all defects share, and with an age_exponent they have "
                "none; use the method 'auto'"
            )
        if chain.scatter.link or (chain.scatter.arrivals and chain.may_freeze):
            return Mixture(chain, Sweeps, Sweeps.name, over_arrivals=True)
        return Sweeps(chain)


def _closed(chain: Chain) -> Route:
    """The forms take scatter in arrivals themselves, but for a link or a cap."""
    scatter = chain.scatter
    if scatter.link or (scatter.arrivals and chain.room and not chain.complete):
        return Mixture(chain, _closed, ClosedForm.name, over_arrivals=True)
    if scatter.growth:
        return Mixture(chain, ClosedForm, ClosedForm.name, over_arrivals=False)
    return ClosedForm(chain)


def _literal(chain: Chain, seed: int) -> list[Route]:
    few = chain.room is not None and chain.room <= CHEAP_DIMENSIONS and not chain.scatter
    methods = ["adaptive", "qmc"] if few else ["qmc"]
    return [Literal(chain, method, seed) for method in methods]
