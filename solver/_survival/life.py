"""The distribution of the time to failure."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._survival.distribution import METHODS, Life
from nhppgp._survival.draws import uniform_numbers
from nhppgp._survival.tolerance import MEAN, QUANTITIES, VARIANCE, Moment, Tolerance
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._ordered import Scheme


class FirstPassage:
    """The time from now until the largest level reaches a threshold: Lemmas 4 and 7.

    Made by ``Model.first_passage``, and used like a frozen distribution of ``scipy.stats``.
    Methods take a number or an array and return the same shape. A system that has already failed
    has the life 0, and one that never fails has the life inf.

    Each result meets its tolerance, or ``ConvergenceError`` is raised. Bad input, and a problem
    past the limits on size, raise ``ValueError``. Each method gives its tolerance for a model
    without scatter. Two kinds of model are promised less:

    - With scatter: 1e-10 for sf and cdf, and 1e-7 for rvs. Relative errors are 1e-6 for the mean
      and 1e-5 for higher moments. Densities and hazards keep 1e-6, down to 1e-15.
    - With an ``age_exponent`` and no closed form: 1e-4 for sf and cdf, as a 99% interval, and 1e-3
      for rvs. Relative errors are 1e-3 for pdf and the mean, and 1e-2 for the rest.

    Examples
    --------
    >>> life = ng.Model(arrivals=1, alpha=1, beta=1, c=1.01).first_passage(8)
    >>> life
    <FirstPassage to 8 of Model(arrivals=1.0, alpha=1.0, beta=1.0, c=1.01, max_defects=None)>
    >>> print(f"{life.sf(6.6):.10f}")
    0.6497116089
    """

    def __init__(self, life: Life, description: str = "") -> None:
        self._life, self._description = life, description

    def __repr__(self) -> str:
        return f"<FirstPassage {self._description}".rstrip() + ">"

    def sf(self, t: ArrayLike) -> Any:
        """The survival function P(life > t).

        Parameters
        ----------
        t : array_like
            Times from now. At inf this is the chance of never failing.

        Returns
        -------
        float or ndarray
            To 1e-12, and to 1e-6 relative down to 1e-30.

        Examples
        --------
        >>> ng.Model(1, 1, 1).first_passage(8).sf([5, 6.6]).round(4)
        array([0.902 , 0.6832])
        """
        return self.estimate(t, "sf").value

    def cdf(self, t: ArrayLike) -> Any:
        """The distribution function P(life <= t).

        Parameters
        ----------
        t : array_like
            Times from now.

        Returns
        -------
        float or ndarray
            To 1e-12, and to 1e-9 relative down to 1e-30.

        Examples
        --------
        >>> print(f"{ng.Model(1, 1, 1).first_passage(8).cdf(0.01):.5e}")
        1.91821e-09
        """
        return self.estimate(t, "cdf").value

    def pdf(self, t: ArrayLike) -> Any:
        """The probability density.

        Parameters
        ----------
        t : array_like
            Times from now.

        Returns
        -------
        float or ndarray
            To 1e-6 relative, down to ``t * pdf`` = 1e-30.

        Examples
        --------
        >>> ng.Model(1, 1, 1).first_passage(8).pdf([5, 6.6]).round(4)
        array([0.0899, 0.1787])
        """
        return self.estimate(t, "pdf").value

    def hf(self, t: ArrayLike) -> Any:
        """The hazard rate pdf / sf.

        Parameters
        ----------
        t : array_like
            Times from now.

        Returns
        -------
        float or ndarray
            To 1e-6 relative. Where sf is too small to divide by, ``ConvergenceError`` is raised.

        Examples
        --------
        >>> ng.Model(1, 1, 1).first_passage(8).hf([5, 6.6]).round(4)
        array([0.0996, 0.2615])
        """
        return self.estimate(t, "hf").value

    def chf(self, t: ArrayLike) -> Any:
        """The cumulative hazard -log sf.

        Parameters
        ----------
        t : array_like
            Times from now.

        Returns
        -------
        float or ndarray
            To 1e-6 relative, down to 1e-30. Where sf is too small to be found relatively,
            ``ConvergenceError`` is raised.

        Examples
        --------
        >>> ng.Model(1, 1, 1).first_passage(8).chf([5, 6.6]).round(4)
        array([0.1031, 0.381 ])
        """
        return self.estimate(t, "chf").value

    def logsf(self, t: ArrayLike) -> Any:
        """The natural logarithm of sf, which is -chf.

        Parameters
        ----------
        t : array_like
            Times from now.

        Returns
        -------
        float or ndarray
            To 1e-6 relative, down to a size of 1e-30. It is -inf only where sf is exactly 0. Too
            far in the tail, ``ConvergenceError`` is raised.

        Examples
        --------
        >>> print(f"{ng.Model(1, 1, 1).first_passage(8).logsf(40):.3f}")
        -31.500
        """
        return 0.0 - self.chf(t)

    def logcdf(self, t: ArrayLike) -> Any:
        """The natural logarithm of cdf.

        Parameters
        ----------
        t : array_like
            Times from now.

        Returns
        -------
        float or ndarray
            To 1e-6 relative, down to a size of 1e-30. It is -inf only where cdf is exactly 0. Too
            far in the tail, ``ConvergenceError`` is raised.

        Examples
        --------
        >>> ng.Model(1, 1, 1).first_passage(8).logcdf([0, 1e-20, 6.6]).round(3)
        array([    -inf, -102.983,   -1.149])
        """
        return self._life.logarithm("cdf", checks.array("t", t))

    def logpdf(self, t: ArrayLike) -> Any:
        """The natural logarithm of pdf.

        Parameters
        ----------
        t : array_like
            Times from now.

        Returns
        -------
        float or ndarray
            To 1e-6, or to 1e-6 relative if that is more. It is -inf only where pdf is exactly 0.
            Too far in a tail, ``ConvergenceError`` is raised.

        Examples
        --------
        >>> ng.Model(1, 1, 1).first_passage(8).logpdf([6.6, 40]).round(3)
        array([ -1.722, -31.5  ])
        """
        return self._life.logarithm("pdf", checks.array("t", t))

    def ppf(self, q: ArrayLike) -> Any:
        """The time at which cdf reaches q. ``ppf(0.1)`` is the B10 life.

        Parameters
        ----------
        q : array_like
            Probabilities of failure: 0, or from 1e-275 to 1.

        Returns
        -------
        float or ndarray
            Times at which cdf is q within its tolerance; inf if it never gets there.

        Examples
        --------
        >>> ng.Model(1, 1, 1).first_passage(8).ppf([0.01, 0.1]).round(3)
        array([3.088, 5.022])
        """
        q = checks.probabilities("q", q)
        return self._life.quantiles(1 - q, q)

    def isf(self, q: ArrayLike) -> Any:
        """The time at which sf falls to q.

        Parameters
        ----------
        q : array_like
            Probabilities of survival: 0, or from 1e-275 to 1.

        Returns
        -------
        float or ndarray
            Times at which sf is q within its tolerance; inf if it never gets there.

        Examples
        --------
        >>> ng.Model(1, 1, 1).first_passage(8).isf([0.1, 1e-6]).round(3)
        array([10.333, 22.315])
        """
        q = checks.probabilities("q", q)
        return self._life.quantiles(q, 1 - q)

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The times between which the life ends with this probability, with equal tails.

        Parameters
        ----------
        confidence : array_like
            Probabilities from 0 to 1.

        Returns
        -------
        tuple
            The lower and the upper end, as accurate as ``ppf`` and ``isf``. Either may be inf.

        Examples
        --------
        >>> low, high = ng.Model(1, 1, 1).first_passage(8).interval(0.9)
        >>> print(f"{low:.3f} to {high:.3f}")
        4.330 to 11.205
        """
        tail = (1 - checks.probabilities("confidence", confidence)) / 2
        return np.maximum(self.ppf(tail), self.support()[0]), self.isf(tail)

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible life.

        Returns
        -------
        tuple of float
            (0, inf), unless the system has failed, or has no defect and none can arrive at first.
            For an ``Intensity``, such a pause is seen only if its end is among the ``breaks``.

        Examples
        --------
        >>> ng.Model(ng.Piecewise([2], [0, 1]), 1, 1).first_passage(8).support()
        (2.0, inf)
        """
        return self._life.support()

    def median(self) -> float:
        """The time at which sf is 1/2.

        Returns
        -------
        float
            As accurate as ``isf``; inf if half of the systems never fail.

        Examples
        --------
        >>> round(ng.Model(1, 1, 1).first_passage(8).median(), 4)
        7.5609
        """
        return float(self.isf(0.5))

    def mean(self) -> float:
        """The mean life.

        Returns
        -------
        float
            To 1e-9 relative; inf if the system may never fail, or if the tail is too heavy.

        Examples
        --------
        >>> round(ng.Model(1, 1, 1).first_passage(8).mean(), 4)
        7.6388
        """
        return self._life.moment(MEAN)

    def var(self) -> float:
        """The variance of the life.

        Returns
        -------
        float
            To 1e-8 relative; inf if the system may never fail, or if the tail is too heavy.

        Examples
        --------
        >>> round(ng.Model(1, 1, 1).first_passage(8).var(), 4)
        4.4004
        """
        return self._life.moment(VARIANCE)

    def std(self) -> float:
        """The standard deviation of the life.

        Returns
        -------
        float
            To 1e-8 relative; inf where the variance is.

        Examples
        --------
        >>> round(ng.Model(1, 1, 1).first_passage(8).std(), 4)
        2.0977
        """
        return math.sqrt(self.var())

    def moment(self, order: int) -> float:
        """The non-central moment E[life ** order].

        Parameters
        ----------
        order : int
            A whole number, 0 or more.

        Returns
        -------
        float
            To 1e-8 relative; inf if the moment does not exist. One that is decided too far in the
            tail, or that a float cannot hold, raises ``ConvergenceError``.

        Examples
        --------
        >>> round(ng.Model(1, 1, 1).first_passage(8).moment(3), 2)
        549.16
        """
        return self._life.moment(Moment(checks.whole("order", order, 0)))

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> Any:
        """Random lives, drawn by inverting cdf.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. Without it, one number is drawn.
        random_state : int, Generator or RandomState, optional
            A seed, or the source of the random numbers. Without it, NumPy's global one is used.

        Returns
        -------
        float or ndarray
            Independent lives, whose distribution function is within 1e-9 of cdf. A system that
            never fails has the life inf.

        Examples
        --------
        >>> ng.Model(1, 1, 1).first_passage(8).rvs(3, random_state=0).round(3)
        array([7.812, 8.747, 8.098])
        """
        return self._life.draws(uniform_numbers(size, random_state))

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
        """A quantity with its error, by a method and to a tolerance of your choice.

        Parameters
        ----------
        t : array_like
            Times from now.
        of : {"sf", "cdf", "pdf", "hf", "chf"}
            The quantity.
        method : {"auto", "sweep", "adaptive", "qmc", "simplex"}
            "auto" takes a closed form where one holds, and the sweep elsewhere. "sweep" always
            sweeps. The others take the paper's n-fold integrals literally, for sf or cdf.
            Dimensions too high for "adaptive" or "simplex" go to "qmc".
        atol, rtol : float, optional
            The error is at most ``max(atol, rtol * abs(value))``. With neither, the quantity has
            its default tolerance.
        seed : int
            For the methods that sample.
        rule : callable, optional
            For "simplex": maps n to a quadpy scheme, or to None for sampling. With a rule there is
            no default tolerance.

        Returns
        -------
        Estimate
            Its ``method`` says which was used. Its ``terms`` list a literal method's integrals.

        Raises
        ------
        ConvergenceError
            If the tolerance is not met. It holds the best estimate.

        Examples
        --------
        >>> found = ng.Model(1, 1, 1, 1.01).first_passage(8).estimate(6.6, atol=1e-8)
        >>> print(f"{found:.6f}", found.method, found.error <= 1e-8)
        0.649712 sweep True
        """
        checks.one_of("quantity", of, QUANTITIES)
        checks.one_of("method", method, METHODS)
        t, tolerance = checks.array("t", t), Tolerance(atol, rtol)
        if rule is not None and (method != "simplex" or not callable(rule)):
            raise ValueError("rule needs method='simplex', and is a function from n to a scheme")
        return self._life.estimate(t, of, tolerance, method, checks.whole("seed", seed, 0), rule)

    def bounds(self, t: ArrayLike) -> tuple[Any, Any]:
        """Bounds on sf from Lemma 6, corrected, for any c, start and cap.

        Parameters
        ----------
        t : array_like
            Times from now.

        Returns
        -------
        tuple
            The lower and the upper bound, each of the shape of ``t``.

        Examples
        --------
        >>> lower, upper = ng.Model(1, 1, 1, 1.01).first_passage(8).bounds(6.6)
        >>> print(f"{lower:.3f} to {upper:.3f}")
        0.624 to 0.683
        """
        return self._life.bounds(checks.array("t", t))

    def sf_mp(self, t: checks.Number, digits: int = 30) -> Any:
        """The survival function at one time, to many digits.

        The intensity must be smooth between its breaks.

        Parameters
        ----------
        t : float, str, Decimal or Fraction
            The time. Like the model's parameters, a decimal string is taken exactly, and a float as
            the binary number that it is.
        digits : int
            The significant digits.

        Returns
        -------
        mpmath.mpf
            Right to ``digits``, or ``ConvergenceError`` is raised.

        Raises
        ------
        ValueError
            For a model with scatter or an ``age_exponent``.

        Examples
        --------
        >>> import mpmath
        >>> life = ng.Model(1, 1, 1, max_defects=1).first_passage(8)
        >>> mpmath.nstr(life.sf_mp("6.6", digits=20), 20)
        '0.83377365528064997461'
        """
        from nhppgp._survival.precise import survival  # loads mpmath and FLINT

        if self._life.chain.scatter or not self._life.chain.ageing.steady:
            raise ValueError("sf_mp does not take growth_scatter, arrival_scatter or age_exponent")
        return survival(self._life.chain, t, checks.whole("digits", digits))

    def enclose(self, t: checks.Number, of: str = "sf", width: float = 1e-10) -> tuple[Any, Any]:
        """Two numbers that are proved to hold sf or cdf between them.

        All rounding is outward, in Arb's ball arithmetic. Any c, cap, start and level exponent is
        covered, with a constant, ``Piecewise``, ``LogLinear`` or ``PowerLaw`` intensity.

        Parameters
        ----------
        t : float, str, Decimal or Fraction
            A finite time. Like the model's parameters, a decimal string is taken exactly, and a
            float as the binary number that it is.
        of : {"sf", "cdf"}
            The quantity.
        width : float
            The most by which the two numbers may differ.

        Returns
        -------
        tuple of mpmath.mpf
            The lower and the upper end. Turning them into floats rounds them, perhaps inward.

        Raises
        ------
        ValueError
            For a model with scatter, an ``age_exponent`` or an ``Intensity``.
        ConvergenceError
            If the width is past the limit on work.

        Examples
        --------
        >>> lower, upper = ng.Model(1, 1, 1).first_passage(8).enclose("6.6")
        >>> 0.6831642376 < lower <= upper < 0.6831642378
        True
        """
        from nhppgp._survival.precise import enclose  # loads mpmath and FLINT

        checks.one_of("quantity", of, ("sf", "cdf"))
        return enclose(self._life.chain, t, of, checks.positive("width", width))
