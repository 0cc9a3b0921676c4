"""The distribution of the time to failure."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._survival.distribution import METHODS, Life
from nhppgp._survival.tolerance import QUANTITIES, Tolerance
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._ordered import Scheme


class FirstPassage:
    """The time from now until the largest level reaches a threshold: Lemmas 4 and 7.

    Made by ``Model.first_passage``. Methods take a number or an array and return the same shape.
    Each result meets its tolerance, or ``ConvergenceError`` is raised.
    """

    def __init__(self, life: Life) -> None:
        self._life = life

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
        return self._life.quantiles(1 - q, q)

    def isf(self, q: ArrayLike) -> Any:
        """The time at which sf falls to q, or inf if it never does."""
        q = checks.probabilities("q", q)
        return self._life.quantiles(q, 1 - q)

    def median(self) -> float:
        """The time at which sf is 1/2."""
        return float(self.isf(0.5))

    def mean(self) -> float:
        """The mean life to 1e-9 relative; inf if the system may never fail."""
        return self._life.moment("mean")

    def var(self) -> float:
        """The variance of the life to 1e-8 relative; inf if the system may never fail."""
        return self._life.moment("var")

    def estimate(
        self,
        t: ArrayLike,
        of: str = "sf",
        method: str = "auto",
        *,
        atol: float | None = None,
        rtol: float | None = None,
        seed: int = 0,
        rule: Callable[[int], Scheme | None] | None = None,
    ) -> Estimate:
        """One of "sf", "cdf", "pdf", "hf" and "chf", with an error of max(atol, rtol |value|).

        "auto" takes a closed form where one holds, and the sweep elsewhere; the result's ``method``
        says which. "sweep" always sweeps. The others take the paper's n-fold integrals literally,
        for sf or cdf, and list them in the result's ``terms``. Dimensions too high for "adaptive"
        or "simplex" go to "qmc". ``rule`` maps n to a quadpy scheme for "simplex", or to None for
        sampling; with a rule there is no default tolerance.
        """
        checks.one_of("quantity", of, QUANTITIES)
        checks.one_of("method", method, METHODS)
        t, tolerance = checks.array("t", t), Tolerance(atol, rtol)
        if rule is not None and (method != "simplex" or not callable(rule)):
            raise ValueError("rule needs method='simplex', and is a function from n to a scheme")
        return self._life.estimate(t, of, tolerance, method, checks.whole("seed", seed, 0), rule)

    def bounds(self, t: ArrayLike) -> tuple[Any, Any]:
        """A lower and an upper bound on sf: Lemma 6, corrected, for any c, start and cap."""
        return self._life.bounds(checks.array("t", t))

    def sf_mp(self, t: checks.Number, digits: int = 30) -> Any:
        """sf at one time, as an mpmath number with ``digits`` significant digits.

        Parameters and times given as decimal strings are taken exactly; a float is taken as the
        binary number that it is. The intensity must be smooth between its breaks.
        """
        from nhppgp._survival.precise import survival  # loads mpmath and FLINT

        if self._life.chain.scatter or not self._life.chain.ageing.steady:
            raise ValueError("sf_mp does not take growth_scatter, arrival_scatter or age_exponent")
        return survival(self._life.chain, t, checks.whole("digits", digits))
