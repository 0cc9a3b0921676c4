"""The columns of ``table --prove``: the ends of enclosures, as decimals rounded outward."""

import math
from typing import Any

from nhppgp import FirstPassage
from nhppgp.cli._formats import Digits

_SPARE_DECIMALS = 2
_SHARE = 0.9  # of the width goes to the enclosure, and the rest covers the rounding


def proved_columns(life: FirstPassage, times: list[str], width: float) -> dict[str, list[Digits]]:
    """The ends are text, so that no format can round them again."""
    decimals = max(math.ceil(-math.log10(width)), 0) + _SPARE_DECIMALS
    one = 10**decimals
    ends = [life.enclose(t, "sf", _SHARE * width) for t in times]
    lower = [_floor(low, one) for low, _ in ends]
    upper = [-_floor(high, -one) for _, high in ends]
    columns = {
        "sf_lower": lower,
        "sf_upper": upper,
        "cdf_lower": [one - units for units in upper],
        "cdf_upper": [one - units for units in lower],
    }
    return {
        name: [Digits(f"{units // one}.{units % one:0{decimals}}") for units in column]
        for name, column in columns.items()
    }


def _floor(probability: Any, factor: int) -> int:
    """The floor of the exact product of a whole number and an mpmath number from 0 to 1."""
    mantissa, exponent = probability.man_exp
    return int(mantissa) * factor >> -int(exponent)
