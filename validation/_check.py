"""The comparison behind every line of ``verify``, and the same for a user's own formula."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import Estimate, FirstPassage
from nhppgp import _checks as checks
from nhppgp._study import KEYS, LIST_VALUED, Scenario
from nhppgp._survival import QUANTITIES
from nhppgp.quadrature._brief import brief
from nhppgp.quadrature._numbers import real_array

_RELATIONS = ("==", "<=", ">=")
_SLACK = {"estimate": 1.0, "ci99": 1.8}  # a 99% interval widened to about 4.6 standard errors
_ROUNDING = 1e-12  # relative differences that another machine may not repeat


@dataclass(frozen=True, kw_only=True)
class Check:
    """The worst case of the claim ``value relation reference``, and the parameters it came at."""

    claim: str
    value: float
    relation: str
    reference: float
    tolerance: float
    case: Mapping[str, Any] = field(default_factory=dict)

    @property
    def excess(self) -> float:
        """The violation over the tolerance. At most 1 passes; NaN counts as infinite."""
        difference = 0.0 if self.value == self.reference else self.value - self.reference
        miss = {"==": abs(difference), "<=": difference, ">=": -difference}[self.relation]
        excess = miss / max(self.tolerance, 1e-300)
        return math.inf if math.isnan(excess) else excess

    @property
    def passed(self) -> bool:
        return self.excess <= 1

    def __repr__(self) -> str:
        sides = f"{self.value:.12g} {self.relation} {self.reference:.12g}"
        where = f" at {brief(self.case)}" if self.case else ""
        verdict = "passed" if self.passed else "failed"
        return f"<Check {verdict}: {sides} within {self.tolerance:.2g}{where}>"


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
) -> Check:
    """Test ``formula relation reference`` on every combination in ``over``; return the worst case.

    ``over`` maps each parameter to a value or to several; several ``levels`` are a list of lists.
    Each function is called with those parameters that its signature names, and may return an
    ``Estimate``, whose error then adds to the tolerance. ``reference`` may instead name a quantity
    of the solver, "sf", "cdf", "pdf", "hf" or "chf": ``over`` then holds ``t`` and scenario keys.
    Of cases that are equally bad but for rounding, the first is returned.
    """
    checks.one_of("relation", relation, _RELATIONS)
    atol, rtol = checks.non_negative("atol", atol), checks.non_negative("rtol", rtol)
    if isinstance(reference, str):
        checks.one_of("reference", reference, QUANTITIES)
        if "t" not in over:
            raise ValueError("over must give the times, as 't'")
        for name in set(over) - set(inspect.signature(formula).parameters):
            checks.one_of("parameter", name, ("t", *KEYS))
        reference = _solver(reference)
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
            _call(reference, case),
            atol=atol,
            rtol=rtol,
            case=case,
        )
        for case in cases
    )
    return _worst(results)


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
            latest[:] = [(settings, FirstPassage(Scenario({}).changed(settings).life))]
        return latest[0][1].estimate(t, quantity)

    return reference
