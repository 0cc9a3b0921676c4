"""Comparing printed output to the digits that it promises, which holds on any machine."""

import doctest
import re
from decimal import Decimal
from functools import cache

_DECIMAL = r"\d+\.\d+(?:e[-+]?\d+)?|\d+e[-+]?\d+"
_TOKEN = re.compile(rf"(?:{_DECIMAL}) ± (?:{_DECIMAL})|{_DECIMAL}|\.\.\.|\d+|\S")


def same_output(expected, actual):
    """Whether two texts agree, whatever their spacing.

    A decimal may be off by one in its last digit, as rounding can make it. "x ± e" matches within
    both errors. In ``expected``, "..." stands for any text.
    """
    wanted, got = _TOKEN.findall(expected), _TOKEN.findall(actual)

    @cache
    def rest_matches(i, j):
        while i < len(wanted) and wanted[i] != "...":
            if j == len(got) or not _same_token(wanted[i], got[j]):
                return False
            i, j = i + 1, j + 1
        if i == len(wanted):
            return j == len(got)
        return any(rest_matches(i + 1, k) for k in range(j, len(got) + 1))

    return rest_matches(0, 0)


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return same_output(want, got)


def _same_token(wanted, got):
    if not (re.match(_DECIMAL, wanted) and re.match(_DECIMAL, got)):
        return wanted == got
    (value, *error), (other, *other_error) = (
        map(Decimal, token.split(" ± ")) for token in (wanted, got)
    )
    last_digit = Decimal(1).scaleb(value.as_tuple().exponent)
    if len(error) != len(other_error):
        return False
    if error and not error[0] / 2 <= other_error[0] <= 2 * error[0]:
        return False
    return abs(value - other) <= last_digit + sum(error + other_error)
