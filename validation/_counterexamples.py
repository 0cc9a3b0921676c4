"""Proofs that Lemmas 6 and 7 are false as printed. Both sides of each are enclosed in Arb."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from nhppgp import Model
from nhppgp._checks import Exact
from nhppgp.quadrature._numbers import fraction
from nhppgp.validation._check import Check, with_enclosure

_WIDTH = 1e-5  # far less than the distance between the two sides
_DIGITS = 30
_STEPS, _TERMS = 150, 40  # of a lower sum, which is a bound however few they are
_C_ABOVE, _C_BELOW = Exact(Fraction("1.1")), Exact(Fraction("0.8"))


class Counterexample(NamedTuple):
    """A printed claim, ``printed relation sf``, and the case that refutes it.

    ``printed`` bounds the printed formula from the side that favours the claim.
    """

    text: str
    setting: str
    relation: str
    printed: Callable[[], Fraction]
    enclosure: Callable[[], tuple[Any, Any]]
    t: int

    def check(self) -> Check:
        """The two sides, each rounded in the claim's favour. If it fails even so, it is false."""
        lower, upper = ends = self.enclosure()
        down = self.relation == "<="
        check = Check(
            claim=self.text,
            value=math.nextafter(float(self.printed()), -math.inf if down else math.inf),
            relation=self.relation,
            reference=math.nextafter(float(upper), 2) if down else math.nextafter(float(lower), -1),
            tolerance=0.0,
            case={"t": self.t},
        )
        return with_enclosure(check, ends)


def _printed_lower_bound() -> Fraction:
    """At most e^-t (1 + Σ_n I_n^n / n!), with I_n = ∫_0^t Q(1.1^(n-1) u, 8) du and t = 15.

    Every term is positive and Q rises with u, so a part of the series, with lower sums, is less.
    """
    from flint import arb, ctx

    from nhppgp.quadrature._precision import working_digits

    with working_digits(_DIGITS), ctx.workdps(_DIGITS):
        step, total = arb(15) / _STEPS, arb(1)
        for n in range(1, _TERMS):
            shapes = (arb("1.1") ** (n - 1) * k * step for k in range(1, _STEPS))
            risks = (arb(8).gamma_upper(shape.lower(), regularized=1) for shape in shapes)
            integral = step * sum((x.lower() for x in risks if x > 0), arb(0))
            total += integral**n / arb.fac_ui(n)
        mantissa, exponent = (total * arb(-15).exp()).lower().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def _degraded_sf() -> tuple[Any, Any]:
    return Model(0.75, 1, 1, _C_ABOVE).first_passage(8, [2, 4]).enclose(3, width=_WIDTH)


def _printed_lemma_7() -> Fraction:
    """At most sf exp(λ (t - 1)), with λ = 3/4 and t = 3: the exponential's series is cut short."""
    exponential = sum(Fraction(3, 2) ** k / math.factorial(k) for k in range(_TERMS))
    return fraction(_degraded_sf()[0]) * exponential


COUNTEREXAMPLES = (
    Counterexample(
        "Lemma 6, lower bound, printed: enclosed",
        "c = 1.1",
        "<=",
        _printed_lower_bound,
        lambda: Model(1, 1, 1, _C_ABOVE).first_passage(8).enclose(15, width=_WIDTH),
        15,
    ),
    Counterexample(
        "Lemma 6, upper bound, printed: enclosed",
        "c = 0.8",
        ">=",
        lambda: fraction(Model(1, 1, 1).first_passage(4).enclose(12, width=_WIDTH)[1]),
        lambda: Model(1, 1, 1, _C_BELOW).first_passage(4).enclose(12, width=_WIDTH),
        12,
    ),
    Counterexample(
        "Lemma 7, printed: enclosed", "example 2", "<=", _printed_lemma_7, _degraded_sf, 3
    ),
)
