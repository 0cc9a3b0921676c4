"""The comparison behind every line of ``verify``, and the same for a user's own formula."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import ConvergenceError, Estimate, FirstPassage
from nhppgp import _checks as checks
from nhppgp._study import KEYS, LIST_VALUED, Scenario
from nhppgp._survival import QUANTITIES
from nhppgp.quadrature._brief import brief
from nhppgp.quadrature._numbers import fraction, real_array

_RELATIONS = ("==", "<=", ">=")
_SLACK = {"estimate": 1.0, "ci99": 1.8}  # a 99% interval widened to about 4.6 standard errors
_ROUNDING = 1e-12  # relative differences that another machine may not repeat
_WIDTHS = (1e-10, 1e-20)  # of enclosures; the second is for a verdict that the first leaves open


@dataclass(frozen=True, kw_only=True)
class Check:
    """The worst case of the claim ``value relation reference``, and the parameters it came at.

    ``check_formula`` returns one.

    Attributes
    ----------
    claim : str
        The formula's name.
    value, reference : float
        The two sides.
    relation : {"==", "<=", ">="}
        What is claimed of them.
    tolerance : float
        The violation that is allowed, with the errors of both sides included.
    case : mapping
        The parameters.
    proved : bool or None
        Whether the solver's side is proved: the verdict, passed or failed, is the same for every
        number in ``enclosure``. None if no proof was asked for.
    enclosure : tuple of mpmath.mpf, or None
        Two numbers that are proved to hold the true reference.
    obstacle : str
        Why ``proved`` is False.

    Examples
    --------
    >>> check = ng.validation.check_formula(lambda x: x, {"x": [1, 2]}, reference=lambda x: x * x)
    >>> check.passed, check.value, check.reference, check.case
    (False, 2.0, 4.0, {'x': 2})
    """

    claim: str
    value: float
    relation: str
    reference: float
    tolerance: float
    case: Mapping[str, Any] = field(default_factory=dict)
    proved: bool | None = None
    enclosure: tuple[Any, Any] | None = None
    obstacle: str = ""

    @property
    def excess(self) -> float:
        """The violation over the tolerance. At most 1 passes; NaN counts as infinite.

        Examples
        --------
        >>> check_formula = ng.validation.check_formula
        >>> check_formula(lambda x: x + 1, {"x": 2}, reference=lambda x: x, atol=0.5).excess
        2.0
        """
        difference = 0.0 if self.value == self.reference else self.value - self.reference
        miss = {"==": abs(difference), "<=": difference, ">=": -difference}[self.relation]
        excess = miss / max(self.tolerance, 1e-300)
        return math.inf if math.isnan(excess) else excess

    @property
    def passed(self) -> bool:
        """Whether the claim holds within the tolerance.

        Examples
        --------
        >>> check_formula = ng.validation.check_formula
        >>> check_formula(lambda x: x, {"x": 2}, reference=lambda x: x * x, relation="<=").passed
        True
        """
        return self.excess <= 1

    def __repr__(self) -> str:
        sides = f"{self.value:.12g} {self.relation} {self.reference:.12g}"
        where = f" at {brief(self.case)}" if self.case else ""
        verdict = "passed" if self.passed else "failed"
        if self.proved is not None:
            verdict += ", proved" if self.proved else ", not proved"
        return f"<Check {verdict}: {sides} within {self.tolerance:.2g}{where}>"


def with_enclosure(check: Check, ends: tuple[Any, Any]) -> Check:
    """A check with an enclosure of its reference, which proves it if the verdict is never open."""
    proved = True  # no reference changes the verdict on an infinite value, or on NaN
    if math.isfinite(check.value) and math.isfinite(check.tolerance):
        value, tolerance = Fraction(check.value), Fraction(check.tolerance)
        least = -math.inf if check.relation == ">=" else value - tolerance
        most = math.inf if check.relation == "<=" else value + tolerance
        lower, upper = map(fraction, ends)
        proved = least <= lower and upper <= most if check.passed else upper < least or most < lower
    obstacle = "" if proved else "the verdict is not the same for every number in the enclosure"
    return replace(check, proved=proved, enclosure=ends, obstacle=obstacle)


def _with_proof(check: Check, reference: object) -> Check:
    if reference not in ("sf", "cdf"):
        return replace(check, proved=False, obstacle="only the solver's sf and cdf are enclosed")
    settings = dict(check.case)
    t = settings.pop("t")
    try:
        for width in _WIDTHS:
            check = with_enclosure(check, _life(settings).enclose(t, str(reference), width))
            if check.proved:
                break
    except (ValueError, ConvergenceError) as error:
        return replace(check, proved=False, obstacle=str(error))
    return check


def _worst(results: Iterable[Check]) -> Check:
    """The check with the most excess; of those that only rounding sets apart, the first."""

    def blur(check: Check) -> float:
        size = max(abs(check.value), abs(check.reference))
        return _ROUNDING * size / max(check.tolerance, 1e-300) if math.isfinite(size) else 0.0

    listed = list(results)
    top = max(listed, key=lambda check: check.excess)
    tied = (x for x in listed if x.excess + blur(x) >= top.excess - blur(top))
    return next((check for check in tied if check.passed == top.passed), top)


def compare(
    claim: str,
    value: ArrayLike | Estimate,
    relation: str,
    reference: ArrayLike | Estimate,
    *,
    atol: float = 0.0,
    rtol: float = 0.0,
    case: Mapping[str, Any] | None = None,
) -> Check:
    """The worst entry. Errors of estimates add to the tolerance; arrays in ``case`` go along."""
    sides = [
        real_array(claim, x.value if isinstance(x, Estimate) else x, indicator=True)
        for x in (value, reference)
    ]
    errors = sum(
        _SLACK[x.error_kind] * x.error for x in (value, reference) if isinstance(x, Estimate)
    )
    tolerance = atol + rtol * np.abs(np.nan_to_num(sides[1], posinf=0.0)) + errors
    columns = [np.ravel(x).tolist() for x in np.broadcast_arrays(*sides, tolerance)]
    results = (
        Check(
            claim=claim,
            value=ours,
            relation=relation,
            reference=theirs,
            tolerance=allowed,
            case={
                name: x.flat[k].item() if isinstance(x, np.ndarray) else x
                for name, x in (case or {}).items()
            },
        )
        for k, (ours, theirs, allowed) in enumerate(zip(*columns, strict=True))
    )
    return _worst(results)


def check_formula(
    formula: Callable[..., Any],
    over: Mapping[str, Any],
    *,
    reference: str | Callable[..., Any] = "sf",
    relation: str = "==",
    atol: float = 1e-9,
    rtol: float = 0.0,
    prove: bool = False,
) -> Check:
    """Test ``formula relation reference`` on every combination in ``over``; return the worst case.

    Parameters
    ----------
    formula : callable
        It is called with those parameters that its signature names. It may return an ``Estimate``,
        whose error then adds to the tolerance.
    over : mapping
        A value or several for each parameter. Several ``levels`` are a list of lists.
    reference : {"sf", "cdf", "pdf", "hf", "chf"} or callable
        A quantity of the solver, for which ``over`` holds ``t`` and scenario keys; or a function
        like ``formula``.
    relation : {"==", "<=", ">="}
        What is claimed.
    atol, rtol : float
        The claim may be violated by ``atol + rtol * abs(reference)``, plus both sides' errors.
    prove : bool
        Whether to enclose the solver's side of the worst case, by ``FirstPassage.enclose``. The
        formula's own value is taken as it comes, and the other cases are not proved.

    Returns
    -------
    Check
        The worst case; of those that are equally bad but for rounding, the first. With ``prove``,
        its ``proved`` says whether the verdict holds for the true reference. Where that cannot be
        shown, as for a model that ``enclose`` refuses, it is False and ``obstacle`` says why.

    Examples
    --------
    >>> over = {"arrivals": 1, "alpha": 1, "beta": 1, "threshold": 8, "t": [1, 6.6]}
    >>> check = ng.validation.check_formula(lambda t: np.exp(-t / 20), over, prove=True)
    >>> check.passed, check.proved, check.case["t"]
    (False, True, 1)
    """
    checks.one_of("relation", relation, _RELATIONS)
    atol, rtol = checks.non_negative("atol", atol), checks.non_negative("rtol", rtol)
    if isinstance(reference, str):
        checks.one_of("reference", reference, QUANTITIES)
        if "t" not in over:
            raise ValueError("over must give the times, as 't'")
        for name in set(over) - set(inspect.signature(formula).parameters):
            checks.one_of("parameter", name, ("t", *KEYS))
    route = _solver(reference) if isinstance(reference, str) else reference
    axes = {
        name: _alternatives(name, values)
        for name, values in sorted(over.items(), key=lambda x: x[0] == "t")
    }
    cases = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    claim = getattr(formula, "__name__", "formula")
    results = (
        compare(
            claim,
            _call(formula, case),
            relation,
            _call(route, case),
            atol=atol,
            rtol=rtol,
            case=case,
        )
        for case in cases
    )
    worst = _worst(results)
    return _with_proof(worst, reference) if prove else worst


def _alternatives(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if name in LIST_VALUED and not any(map(np.iterable, listed)):
        return [listed]
    if not listed:
        raise ValueError(f"over gives no values for {name}")
    return listed


def _call(function: Callable[..., Any], case: Mapping[str, Any]) -> Any:
    parameters = inspect.signature(function).parameters.values()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return function(**case)
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.name not in case:
            raise ValueError(f"over gives no values for {parameter.name}")
    return function(**{p.name: case[p.name] for p in parameters if p.name in case})


def _solver(quantity: str) -> Callable[..., Estimate]:
    """The solver as a reference. Consecutive times of one scenario share its sweeps."""
    latest: list[tuple[Mapping[str, Any], FirstPassage]] = []

    def reference(t: float, **settings: Any) -> Estimate:
        if not latest or latest[0][0] != settings:
            latest[:] = [(settings, _life(settings))]
        return latest[0][1].estimate(t, quantity)

    return reference


def _life(settings: Mapping[str, Any]) -> FirstPassage:
    return FirstPassage(Scenario({}).changed(settings).life)
