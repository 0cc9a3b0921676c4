"""The distribution of the time to failure."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._survival.bounds import lemma_6
from nhppgp._survival.chain import Chain
from nhppgp._survival.literal.series import Series
from nhppgp._survival.summaries import moment, quantiles
from nhppgp._survival.sweep.refinement import Sweeps
from nhppgp._survival.tolerance import QUANTITIES, Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._ordered import Scheme
from nhppgp.quadrature._types import Array, Mask

METHODS = ("sweep", "adaptive", "qmc", "simplex")
_BEFORE_START = {"sf": 1.0, "cdf": 0.0, "pdf": 0.0, "hf": 0.0, "chf": 0.0}
_FAILED = {"sf": 0.0, "cdf": 1.0, "pdf": 0.0, "hf": math.inf, "chf": math.inf}


class FirstPassage:
    """The time from now until the largest level reaches a threshold: Lemmas 4 and 7.

    Made by ``Model.first_passage``. Methods take a number or an array and return the same shape.
    Each result meets its tolerance, or ``ConvergenceError`` is raised.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._sweeps = Sweeps(chain)

    def sf(self, t: ArrayLike) -> Any:
        """P(life > t), to 1e-12, and to 1e-6 relative down to 1e-30."""
        return self.estimate(t, "sf").value

    def cdf(self, t: ArrayLike) -> Any:
        """P(life <= t), to 1e-12, and to 1e-9 relative down to 1e-30."""
        return self.estimate(t, "cdf").value

    def pdf(self, t: ArrayLike) -> Any:
        """The density, to 1e-6 relative down to t * pdf = 1e-30."""
        return self.estimate(t, "pdf").value

    def hf(self, t: ArrayLike) -> Any:
        """The hazard rate pdf / sf, to 1e-6 relative."""
        return self.estimate(t, "hf").value

    def chf(self, t: ArrayLike) -> Any:
        """The cumulative hazard -log sf, to 1e-6 relative."""
        return self.estimate(t, "chf").value

    def ppf(self, q: ArrayLike) -> Any:
        """The time at which cdf reaches q, or inf if it never does."""
        q = checks.probabilities("q", q)
        return self._quantiles(1 - q, q)

    def isf(self, q: ArrayLike) -> Any:
        """The time at which sf falls to q, or inf if it never does."""
        q = checks.probabilities("q", q)
        return self._quantiles(q, 1 - q)

    def median(self) -> float:
        """The time at which sf is 1/2."""
        return float(self.isf(0.5))

    def mean(self) -> float:
        """The mean life to 1e-9 relative; inf if the system may never fail."""
        return 0.0 if self._chain.failed else moment(self._sweeps, "mean")

    def var(self) -> float:
        """The variance of the life to 1e-8 relative; inf if the system may never fail."""
        return 0.0 if self._chain.failed else moment(self._sweeps, "var")

    def estimate(
        self,
        t: ArrayLike,
        of: str = "sf",
        method: str = "sweep",
        *,
        atol: float | None = None,
        rtol: float | None = None,
        seed: int = 0,
        rule: Callable[[int], Scheme | None] | None = None,
    ) -> Estimate:
        """One of "sf", "cdf", "pdf", "hf" and "chf", with an error of max(atol, rtol |value|).

        The methods other than "sweep" take the paper's n-fold integrals literally, for sf or cdf,
        and list them in the result's ``terms``. Dimensions too high for "adaptive" or "simplex" go
        to "qmc", and the result's ``method`` says so. ``rule`` maps n to a quadpy scheme for
        "simplex", or to None for sampling; with a rule there is no default tolerance.
        """
        checks.one_of("quantity", of, QUANTITIES)
        checks.one_of("method", method, METHODS)
        t, tolerance = checks.array("t", t), Tolerance(atol, rtol)
        if rule is not None and (method != "simplex" or not callable(rule)):
            raise ValueError("rule needs method='simplex', and is a function from n to a scheme")
        if method == "sweep":
            return require(self._swept(t, {of: tolerance})[of], of, t, tolerance)
        if of not in ("sf", "cdf"):
            raise ValueError(f"the method {method!r} gives sf and cdf only; {of} needs the sweep")
        series = Series(self._chain, of == "cdf", method, checks.whole("seed", seed, 0), rule)
        inner = self._inner(t)
        return series.estimate(t, inner, self._ends(of, t, inner), tolerance)

    def bounds(self, t: ArrayLike) -> tuple[Any, Any]:
        """A lower and an upper bound on sf: Lemma 6, corrected, for any c, start and cap."""
        t = checks.array("t", t)
        inner = self._inner(t)
        ends = self._ends("sf", t, inner)
        lower, upper = np.array(ends.value - ends.error), np.array(ends.value + ends.error)
        pairs = np.reshape([lemma_6(self._chain, time) for time in t[inner].tolist()], (-1, 2))
        lower[inner], upper[inner] = pairs.T
        return lower.clip(0, 1)[()], upper.clip(0, 1)[()]

    def sf_mp(self, t: checks.Number, digits: int = 30) -> Any:
        """sf at one time, as an mpmath number with ``digits`` significant digits.

        Parameters and times given as decimal strings are taken exactly; a float is taken as the
        binary number that it is. The intensity must be smooth between its breaks.
        """
        from nhppgp._survival.precise.digits import survival  # loads mpmath and FLINT

        return survival(self._chain, t, checks.whole("digits", digits))

    def _inner(self, t: Array) -> Mask:
        """The times at which there is something to integrate."""
        return np.asarray((t > 0) & (t < math.inf) & (not self._chain.failed))

    def _ends(self, quantity: str, t: Array, inner: Mask) -> Estimate:
        """A quantity at the other times."""
        return self.estimate(np.where(inner, 0.0, t), quantity)

    def _swept(
        self, t: Array, wanted: Mapping[str, Tolerance], hazard_floor: float = 0.0
    ) -> dict[str, Estimate]:
        """The sweep's best estimates of several quantities, not yet held to the tolerance."""
        times, position = np.unique(t[t >= 0], return_inverse=True)
        if not self._chain.failed:
            readings = self._sweeps.solve(times, wanted, hazard_floor)
        estimates = {}
        for quantity in wanted:
            value, error = np.full(t.shape, _BEFORE_START[quantity]), np.zeros(t.shape)
            if self._chain.failed:
                value[t >= 0] = _FAILED[quantity]
            else:
                value[t >= 0], error[t >= 0] = np.array(readings.of(quantity))[:, position]
                if quantity in ("hf", "chf") and (end := t == math.inf).any():
                    self._hazard_at_infinity(quantity, value, error, end)
            estimates[quantity] = Estimate(value[()], error[()], "estimate", "sweep")
        return estimates

    def _hazard_at_infinity(self, quantity: str, value: Array, error: Array, end: Mask) -> None:
        """The limits. A system that is sure to fail lasts longest while it has no defect."""
        chain = self._chain
        total = math.inf if chain.gaps else chain.law._total(chain.age)
        if quantity == "hf":
            survivors = chain.may_freeze or total < math.inf
            limit = 0.0 if survivors else math.inf if chain.gaps else chain.law._final_rate()
            value[end], error[end] = limit, 0.0
        elif not chain.may_freeze:
            value[end], error[end] = total, 1e-13 * total if total < math.inf else 0.0

    def _quantiles(self, sf: Array, cdf: Array) -> Any:
        if self._chain.failed:
            return np.zeros(sf.shape)[()]
        return quantiles(self._sweeps, sf.ravel(), cdf.ravel()).reshape(sf.shape)[()]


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
