"""The law of the life as the numerics see it: every route to it, behind one object."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from nhppgp._survival.bounds import lemma_6
from nhppgp._survival.chain import Chain
from nhppgp._survival.literal import Series
from nhppgp._survival.summaries import moment, quantiles
from nhppgp._survival.sweep import Sweeps
from nhppgp._survival.tolerance import Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._ordered import Scheme
from nhppgp.quadrature._types import Array, Mask

METHODS = ("sweep", "adaptive", "qmc", "simplex")
_BEFORE_START = {"sf": 1.0, "cdf": 0.0, "pdf": 0.0, "hf": 0.0, "chf": 0.0}
_FAILED = {"sf": 0.0, "cdf": 1.0, "pdf": 0.0, "hf": math.inf, "chf": math.inf}


class Life:
    """The life of one chain. Arguments are taken as checked, and times are arrays."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    @cached_property
    def sweeps(self) -> Sweeps:
        self._require_plain()
        return Sweeps(self.chain)

    def _require_plain(self) -> None:
        if self.chain.scatter or not self.chain.ageing.steady:
            raise ValueError("first_passage does not take scatter or an age_exponent")

    def estimate(
        self,
        t: Array,
        quantity: str,
        tolerance: Tolerance,
        method: str = "sweep",
        seed: int = 0,
        rule: Callable[[int], Scheme | None] | None = None,
    ) -> Estimate:
        """A quantity that meets the tolerance."""
        if method == "sweep":
            return require(self.best(t, {quantity: tolerance})[quantity], quantity, t, tolerance)
        if quantity not in ("sf", "cdf"):
            raise ValueError(
                f"the method {method!r} gives sf and cdf only; {quantity} needs the sweep"
            )
        series, inner = Series(self.chain, quantity == "cdf", method, seed, rule), self._inner(t)
        return series.estimate(t, inner, self._ends(quantity, t, inner), tolerance)

    def bounds(self, t: Array) -> tuple[Array, Array]:
        """Lemma 6."""
        self._require_plain()
        inner = self._inner(t)
        ends = self._ends("sf", t, inner)
        lower, upper = np.array(ends.value - ends.error), np.array(ends.value + ends.error)
        pairs = np.reshape([lemma_6(self.chain, time) for time in t[inner].tolist()], (-1, 2))
        lower[inner], upper[inner] = pairs.T
        return lower.clip(0, 1)[()], upper.clip(0, 1)[()]

    def moment(self, which: str) -> float:
        """The "mean" or the "var"."""
        return 0.0 if self.chain.failed else moment(self.sweeps, which)

    def _inner(self, t: Array) -> Mask:
        """The times at which there is something to integrate."""
        return np.asarray((t > 0) & (t < math.inf) & (not self.chain.failed))

    def _ends(self, quantity: str, t: Array, inner: Mask) -> Estimate:
        """A quantity at the other times."""
        return self.estimate(np.where(inner, 0.0, t), quantity, Tolerance())

    def best(
        self, t: Array, wanted: Mapping[str, Tolerance], hazard_floor: float = 0.0
    ) -> dict[str, Estimate]:
        """The sweep's best estimates of several quantities, not yet held to the tolerance."""
        times, position = np.unique(t[t >= 0], return_inverse=True)
        if not self.chain.failed:
            readings = self.sweeps.solve(times, wanted, hazard_floor)
        estimates = {}
        for quantity in wanted:
            value, error = np.full(t.shape, _BEFORE_START[quantity]), np.zeros(t.shape)
            if self.chain.failed:
                value[t >= 0] = _FAILED[quantity]
            else:
                value[t >= 0], error[t >= 0] = np.array(readings.of(quantity))[:, position]
                if quantity in ("hf", "chf") and (end := t == math.inf).any():
                    self._hazard_at_infinity(quantity, value, error, end)
            estimates[quantity] = Estimate(value[()], error[()], "estimate", "sweep")
        return estimates

    def _hazard_at_infinity(self, quantity: str, value: Array, error: Array, end: Mask) -> None:
        """The limits. A system that is sure to fail lasts longest while it has no defect."""
        chain = self.chain
        total = math.inf if chain.gaps else chain.law.total(chain.age)
        if quantity == "hf":
            survivors = chain.may_freeze or total < math.inf
            limit = 0.0 if survivors else math.inf if chain.gaps else chain.law.final_rate()
            value[end], error[end] = limit, 0.0
        elif not chain.may_freeze:
            value[end], error[end] = total, 1e-13 * total if total < math.inf else 0.0

    def quantiles(self, sf: Array, cdf: Array) -> Array:
        """The first times at which sf and cdf, which add up to 1, have these values."""
        if self.chain.failed:
            return np.zeros(sf.shape)[()]
        return quantiles(self.sweeps, sf.ravel(), cdf.ravel()).reshape(sf.shape)[()]


def require(estimate: Estimate, quantity: str, t: Array, tolerance: Tolerance) -> Estimate:
    """The estimate if it meets the tolerance everywhere; otherwise raise with it."""
    value, error = np.asarray(estimate.value), np.asarray(estimate.error)
    if (missed := ~tolerance.met(quantity, value, error, t)).any():
        allowed = tolerance.allowed(quantity, value, t)
        cause = f"its error is {error[missed][0]:.2g} where {allowed[missed][0]:.2g} is allowed"
        advice = "allow a larger atol or rtol"
        if np.isinf(error[missed][0]):
            cause, advice = "sf is too small there to divide by", "ask for an earlier time"
        raise ConvergenceError(f"{quantity} at t = {t[missed][0]:g}: {cause}; {advice}", estimate)
    return estimate
