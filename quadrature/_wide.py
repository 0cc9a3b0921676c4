"""Matrix products with some twenty bits more than a double holds, on any machine.

``np.longdouble`` would do, but on Windows and Apple silicon it is a plain double.
"""

from typing import NamedTuple

import numpy as np

from nhppgp.quadrature._types import Array

_BITS = 22  # two factors this long multiply exactly, and 512 such products add up exactly


class Wide(NamedTuple):
    """The matrix ``high + low``, kept as that sum."""

    high: Array
    low: Array

    @classmethod
    def of(cls, matrix: Array) -> "Wide":
        return cls(matrix, np.zeros_like(matrix))

    def times(self, matrix: Array) -> "Wide":
        """The product on the right. Its leading bits are formed without rounding."""
        left, right = _leading(self.high, axis=-1), _leading(matrix, axis=0)
        rest = left @ (matrix - right) + ((self.high - left) + self.low) @ matrix
        return Wide(left @ right, rest)

    def minus(self, other: "Wide") -> Array:
        """The difference as a double, which keeps its digits where the two nearly cancel."""
        return np.asarray((self.high - other.high) + (self.low - other.low))

    def rounded(self) -> Array:
        return np.asarray(self.high + self.low)


def _leading(matrix: Array, axis: int) -> Array:
    """The entries rounded to a grid that is common along ``axis``."""
    _, exponent = np.frexp(np.abs(matrix).max(axis=axis, keepdims=True))
    return np.asarray(np.ldexp(np.rint(np.ldexp(matrix, _BITS - exponent)), exponent - _BITS))
