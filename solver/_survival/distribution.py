"""The law of the life as the numerics see it: every route to it, behind one object."""

import contextlib
import math
from collections.abc import Callable, Mapping
from functools import partial
from operator import methodcaller
from typing import TypeVar

import numpy as np

from nhppgp._survival.bounds import lemma_6
from nhppgp._survival.chain import Chain
from nhppgp._survival.draws import inverted
from nhppgp._survival.ends import at_the_end, at_the_start, earliest, finite_moment
from nhppgp._survival.literal import DEFAULT_ATOL, Series
from nhppgp._survival.logarithms import log_cdf, log_pdf
from nhppgp._survival.readings import in_any_order
from nhppgp._survival.route import Route
from nhppgp._survival.routing import Routes
from nhppgp._survival.sweep import Sweeps
from nhppgp._survival.tolerance import (
    MEAN,
    SAMPLED,
    VARIANCE,
    Allowance,
    Moment,
    Tolerance,
    Wanted,
    met,
)
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._ordered import Scheme
from nhppgp.quadrature._types import Array, Mask

SOLVERS = ("auto", "sweep")
METHODS = (*SOLVERS, "adaptive", "qmc", "simplex")
_BEFORE_START = {"sf": 1.0, "cdf": 0.0, "pdf": 0.0, "hf": 0.0, "chf": 0.0}
_FAILED = {"sf": 0.0, "cdf": 1.0, "pdf": 0.0, "hf": math.inf, "chf": math.inf}
_LEAST_QUANTILE = 1e-275
_T = TypeVar("_T")


class Life:
    """The life of one chain. Arguments are taken as checked, and times are arrays."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._routes = Routes(chain)
        self.promise = self._routes.promise

    @property
    def sweeps(self) -> Sweeps:
        """The sweeps of a chain without scatter or ageing, for what is read off their curves."""
        (sweeps,) = self._routes.of("sweep")
        assert isinstance(sweeps, Sweeps)
        return sweeps

    def estimate(
        self,
        t: Array,
        quantity: str,
        tolerance: Tolerance,
        method: str = "auto",
        seed: int = 0,
        rule: Callable[[int], Scheme | None] | None = None,
    ) -> Estimate:
        """A quantity that meets the tolerance."""
        if method in SOLVERS:
            allowance = tolerance.allowance(quantity, self.promise)
            estimate = self.best(t, {quantity: allowance}, method, seed=seed)[quantity]
            return require(estimate, quantity, t, allowance)
        if quantity not in ("sf", "cdf"):
            raise ValueError(
                f"the method {method!r} gives sf and cdf only; {quantity} needs 'auto'"
            )
        series, inner = Series(self.chain, quantity, method, seed, rule), self._inner(t)
        atol = SAMPLED.sf.most if self.promise is SAMPLED else DEFAULT_ATOL
        return series.estimate(t, inner, self._ends(quantity, t, inner), tolerance, atol)

    def best(
        self,
        t: Array,
        wanted: Wanted,
        method: str = "auto",
        hazard_floor: float = 0.0,
        seed: int = 0,
    ) -> dict[str, Estimate]:
        """The best estimates of several quantities, not yet held to their allowances.

        Hazards are not pursued where sf is known to be below ``hazard_floor``.
        """
        *preferred, last = self._routes.of(method, seed)
        for route in preferred:
            with contextlib.suppress(ConvergenceError):
                found = self._by(route, t, wanted, hazard_floor)
                if all(_settled(found, quantity, wanted, t) for quantity in wanted):
                    return found
        return self._by(last, t, wanted, hazard_floor)

    def bounds(self, t: Array) -> tuple[Array, Array]:
        """Lemma 6."""
        inner = self._inner(t)
        ends = self._ends("sf", t, inner)
        lower, upper = np.array(ends.value - ends.error), np.array(ends.value + ends.error)
        pairs = np.reshape([lemma_6(self.chain, time) for time in t[inner].tolist()], (-1, 2))
        lower[inner], upper[inner] = pairs.T
        return lower.clip(0, 1)[()], upper.clip(0, 1)[()]

    def logarithm(self, quantity: str, t: Array) -> Array:
        """That of "cdf" or "pdf", as accurate as that of sf."""

        def best(t: Array, quantity: str, allowance: Allowance) -> Estimate:
            return self.best(t, {quantity: allowance})[quantity]

        find = log_cdf if quantity == "cdf" else log_pdf
        return find(self.chain, best, t, self.promise.chf)[()]

    def support(self) -> tuple[float, float]:
        return (0.0, 0.0) if self.chain.failed else (earliest(self.chain), math.inf)

    def moment(self, moment: Moment) -> float:
        if moment.power == 0:
            return 1.0
        if self.chain.failed:
            return 0.0
        if not finite_moment(self.chain, moment.power):
            return math.inf
        if moment == Moment(2):
            return self.moment(VARIANCE) + self.moment(MEAN) ** 2
        try:
            return self._first(lambda route: route.moment(moment, self.promise))
        except OverflowError:
            raise ConvergenceError(
                f"the {moment} is decided too far in the tail, or is past the range of a float"
            ) from None

    def quantiles(self, sf: Array, cdf: Array) -> Array:
        """The first times at which sf and cdf, which add up to 1, have these values."""
        lesser = np.minimum(sf, cdf)
        if ((lesser > 0) & (lesser < _LEAST_QUANTILE)).any() and not self.chain.failed:
            raise ValueError(f"probabilities below {_LEAST_QUANTILE:g} are past the limit")
        times, inner = self._plain_quantiles(sf, cdf)
        for quantity, targets, where in ("cdf", cdf, cdf < sf), ("sf", sf, cdf >= sf):
            if (where := where & inner).any():
                times[where] = self._first(
                    methodcaller("quantiles", quantity, targets[where], self.promise)
                )
        return times[()]

    def draws(self, uniform: Array) -> Array:
        """A random life for each uniform number."""
        times, inner = self._plain_quantiles(1 - uniform, uniform)
        if inner.any():
            times[inner] = self._first(
                lambda route: inverted(self.chain, route.solve, uniform[inner], self.promise.draws)
            )
        return times[()]

    def _plain_quantiles(self, sf: Array, cdf: Array) -> tuple[Array, Mask]:
        """The quantiles that are 0 or plainly infinite, and where the others are."""
        times = np.where((cdf == 0) | self.chain.failed, 0.0, math.inf)
        inner = (cdf > 0) & (sf > 0) & (not self.chain.failed)
        if not self.chain.gaps and inner.any():  # a system without a defect cannot fail
            with np.errstate(divide="ignore"):
                needed = self.chain.arrivals_until(np.where(cdf < sf, -np.log1p(-cdf), -np.log(sf)))
            if not self.chain.expects(float(needed[inner].max())):
                inner &= needed < self.chain.law.total(self.chain.age)
        return times, inner

    def _first(self, compute: Callable[[Route], _T]) -> _T:
        """The result by the first route that reaches it."""
        *preferred, last = self._routes.of("auto")
        for route in preferred:
            with contextlib.suppress(ConvergenceError):
                return compute(route)
        return compute(last)

    def _inner(self, t: Array) -> Mask:
        """The times at which there is something to integrate."""
        return np.asarray((t > 0) & (t < math.inf) & (not self.chain.failed))

    def _ends(self, quantity: str, t: Array, inner: Mask) -> Estimate:
        """A quantity at the other times."""
        return self.estimate(np.where(inner, 0.0, t), quantity, Tolerance())

    def _by(
        self, route: Route, t: Array, wanted: Wanted, hazard_floor: float
    ) -> dict[str, Estimate]:
        found = {
            name: (np.full(t.shape, _BEFORE_START[name]), np.zeros(t.shape)) for name in wanted
        }

        def fill(where: Mask, known: Mapping[str, tuple[Array | float, Array | float]]) -> None:
            for name, (value, error) in found.items():
                if name in known:
                    value[where], error[where] = known[name]

        if self.chain.failed:
            fill(t >= 0, {name: (value, 0.0) for name, value in _FAILED.items()})
        else:
            if (solved := (t > 0) & ((t < math.inf) | self._open_ended(t))).any():
                readings = in_any_order(
                    partial(route.solve, hazard_floor=hazard_floor), t[solved], wanted
                )
                fill(solved, {name: readings.of(name) for name in wanted})
            if (start := t == 0).any():
                fill(start, at_the_start(self.chain, wanted))
            if (end := t == math.inf).any():
                fill(end, at_the_end(self.chain, wanted))
        return {
            name: Estimate(value[()], error[()], route.error_kind, route.name)
            for name, (value, error) in found.items()
        }

    def _open_ended(self, t: Array) -> bool:
        """Whether the value at t = inf is wanted, and needs solving for."""
        return bool((t == math.inf).any()) and self.chain.may_freeze


def _settled(found: Mapping[str, Estimate], quantity: str, wanted: Wanted, t: Array) -> bool:
    """Whether no other route would do better. None has a hazard where sf underflows."""
    value, error = found[quantity].value, found[quantity].error
    return bool((met(wanted[quantity], value, error, t) | np.isinf(error)).all())


def require(estimate: Estimate, quantity: str, t: Array, allowance: Allowance) -> Estimate:
    """The estimate if it meets the allowance everywhere; otherwise raise with it."""
    value, error = np.asarray(estimate.value), np.asarray(estimate.error)
    if (missed := ~met(allowance, value, error, t)).any():
        allowed = allowance(value, t)
        cause = f"its error is {error[missed][0]:.2g} where {allowed[missed][0]:.2g} is allowed"
        advice = "allow a larger atol or rtol"
        if np.isinf(error[missed][0]):
            cause, advice = "sf is too small there to divide by", "ask for an earlier time"
        raise ConvergenceError(f"{quantity} at t = {t[missed][0]:g}: {cause}; {advice}", estimate)
    return estimate
