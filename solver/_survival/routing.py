"""Which route serves which chain. This is the one place that chooses."""

from functools import cached_property, partial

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
            return self._sweeps
        if not holds(chain):
            return self._sweeps if chain.ageing.steady else _literal(chain, seed)
        if chain.complete or not chain.ageing.steady:
            return [_closed(chain)]
        # Under a cap the closed form is a nested integral, and the sweep is quicker.
        return [_closed(chain), *self._sweeps] if chain.room is None else self._sweeps

    @cached_property
    def _sweeps(self) -> list[Route]:
        if not self._chain.ageing.steady:
            raise ValueError(
                "the sweep needs a rate that all defects share, and with an age_exponent they have "
                "none; use the method 'auto'"
            )
        one_by_one = Mixture(self._chain, Sweeps, over_arrivals=True)
        return [one_by_one] if self._chain.scatter.link else _then(Sweeps(self._chain), one_by_one)


def _then(route: Route, one_by_one: Route) -> list[Route]:
    """Where the counts of arrivals spread without end, the far future takes units one by one."""
    return [route, one_by_one] if route.chain.spreads else [route]


def _closed(chain: Chain) -> Route:
    """The forms take scatter in arrivals themselves, but for a link or a cap."""
    scatter = chain.scatter
    if scatter.link or (scatter.arrivals and chain.room and not chain.complete):
        return Mixture(chain, _closed, over_arrivals=True)
    if scatter.growth:
        return Mixture(chain, ClosedForm, over_arrivals=False)
    return ClosedForm(chain)


def _literal(chain: Chain, seed: int) -> list[Route]:
    few = chain.room is not None and chain.room <= CHEAP_DIMENSIONS and not chain.scatter
    sampled = partial(Literal, method="qmc", seed=seed)
    routes = _then(sampled(chain), Mixture(chain, sampled, over_arrivals=True))
    return [Literal(chain, "adaptive", seed), *routes] if few else routes
