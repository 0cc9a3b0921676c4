"""Averages over units that differ, where a method takes one unit at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nhppgp._laws import Scatter
from nhppgp._survival.chain import MAX_BARRIER, Chain
from nhppgp._survival.closed import ClosedForm
from nhppgp._survival.readings import PDF, Readings
from nhppgp._survival.route import Route
from nhppgp._survival.tolerance import DENSITIES, LEFTOVER_SLOPE, Allowance, Wanted
from nhppgp.quadrature._gamma_rule import GammaRule, average
from nhppgp.quadrature._types import Array

_ROWS = "sf", "cdf", "pdf"
_ROUGH = 1e-6  # the error of a first look at each unit
_SAMPLED_LOOK = 1e-3  # and where that is sampled
_FINEST_SHARE = 0.2  # of the mean's relative tolerance: no unit needs to be better than this
_KEPT_UNITS = 500
_CROWD = 10  # arrivals, beyond which the life changes with log ξ and not with √ξ


@dataclass(frozen=True)
class Factor:
    """One of a unit's random factors: rules for it, and the chain of a unit that has drawn it."""

    rule: GammaRule
    given: Callable[[float], Chain]


def growth_factor(chain: Chain) -> Factor:
    """ζ. The first failure of many defects is sharper than that of one."""
    rest = replace(chain.scatter, growth=0.0)
    sharpness = max((chain.barrier, *chain.gaps)) * (1 + math.log1p(len(chain.gaps)) / 2)
    rule = GammaRule(chain.scatter.growth**-2, sharpness)
    return Factor(rule, lambda x: replace(chain.stretched(x), scatter=rest))


def arrival_factor(chain: Chain, horizon: float) -> Factor:
    """ξ, for times up to ``horizon``."""
    scatter = chain.scatter
    expected = min(float(chain.expected(horizon)), 1e200) if horizon < math.inf else _CROWD
    sharpness = _CROWD + scatter.link**2 * chain.first_gap
    # The depth moves in whole steps, so that most horizons share their nodes.
    depth = 2 + 2 * math.floor(math.log(max(expected / _CROWD, 1.0)) / 4)

    def given(x: float) -> Chain:
        unit = chain.stretched(math.exp(np.clip(-scatter.link * math.log(x), -600, 600)))
        return replace(unit, law=chain.law.scaled(x), scatter=Scatter(scatter.growth))

    return Factor(GammaRule(1 / scatter.variance, sharpness, depth), given)


def over_units(
    chain: Chain,
    horizon: float,
    compute: Callable[[Chain, Array], tuple[Array, Array]],
    needed: Callable[[Array], Array],
    ceiling: float = 1.0,
) -> tuple[Array, Array]:
    """The mean of anything that is computed for a unit without scatter, and its error.

    ``compute(unit, allowed)`` gives values and errors, and ``needed(values)`` the errors allowed.
    """
    if not chain.scatter:
        return compute(chain, needed(np.zeros(())))
    factor = arrival_factor(chain, horizon) if chain.scatter.arrivals else growth_factor(chain)

    def evaluate(x: float, allowed: Array | None) -> tuple[Array, Array]:
        share = np.array(_ROUGH * ceiling) if allowed is None else allowed
        return over_units(factor.given(x), horizon, compute, lambda _: share, ceiling)

    return average(factor.rule, evaluate, lambda value, _: needed(value) + 0 * value, ceiling)


class Mixture(Route):
    """The mean over one factor of what the route ``inner`` gives for each unit."""

    def __init__(
        self, chain: Chain, inner: Callable[[Chain], Route], *, over_arrivals: bool
    ) -> None:
        super().__init__(chain)
        self._inner, self._over_arrivals = inner, over_arrivals
        self._routes: dict[float, Route] = {}  # of the units, which keep their work
        typical = inner(replace(chain, scatter=Scatter()))
        self.name, self.error_kind = typical.name, typical.error_kind

    def solve(self, t: Array, wanted: Wanted, hazard_floor: float = 0.0) -> Readings:
        chain = self.chain
        factor = arrival_factor(chain, t[-1]) if self._over_arrivals else growth_factor(chain)
        density = any(name in wanted for name in DENSITIES)
        ceiling = np.array([1 + 0 * t.clip(0, 1)] * 2 + [LEFTOVER_SLOPE / t.clip(1e-300, 1e300)])
        first_look = _SAMPLED_LOOK if self.error_kind == "ci99" else _ROUGH
        relative = np.zeros(ceiling.shape)

        def needed(values: Array, errors: Array) -> Array:
            allowed = Readings(values, errors).needs(t, wanted, hazard_floor)
            relative[:] = _FINEST_SHARE * allowed / np.maximum(values + errors, 1e-300)
            return allowed

        def evaluate(x: float, allowed: Array | None) -> tuple[Array, Array]:
            allowed = first_look * ceiling if allowed is None else allowed
            rows = [k for k in range(2 + density) if np.isfinite(allowed[k]).any()]
            readings = self._of_unit(self._route(factor, x), t, allowed, relative, rows)
            if not density:
                readings.errors[PDF] = ceiling[PDF]
            return readings

        return Readings(*average(factor.rule, evaluate, needed, ceiling))

    def _route(self, factor: Factor, x: float) -> Route:
        if len(self._routes) > _KEPT_UNITS:
            self._routes.clear()
        return self._routes.get(x) or self._routes.setdefault(x, self._inner(factor.given(x)))

    def _of_unit(
        self, route: Route, t: Array, allowed: Array, relative: Array, rows: list[int]
    ) -> Readings:
        def allowance(row: int) -> Allowance:
            def at(value: Array, times: Array) -> Array:
                place = np.searchsorted(t, times)
                with np.errstate(invalid="ignore"):
                    return np.asarray(np.fmax(allowed[row, place], relative[row, place] * value))

            return at

        unit = route.chain
        if unit.barrier > self.chain.barrier and t[-1] < math.inf:
            risk = unit.failure_ceiling(t[-1])
            errors = risk * np.array([1 + 0 * t, 1 + 0 * t, LEFTOVER_SLOPE / t])
            if (errors <= allowed).all():
                return Readings(np.array([1 + 0 * t, 0 * t, 0 * t]), errors)
        if self.name != ClosedForm.name and unit.first_gap > 10 * MAX_BARRIER:
            raise ValueError(
                f"with this scatter_link, units that may fail by t = {t[-1]:g} have a "
                f"beta * threshold of {unit.first_gap:.2g}, which is past the limit"
            )
        return route.solve(t, {_ROWS[row]: allowance(row) for row in rows})
