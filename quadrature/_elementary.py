"""log and exp in plain arithmetic, which lets a compiled loop do several at once.

Numba otherwise calls the C library for one number at a time. Both are good to a few roundings.
"""

import math

import numpy as np

from nhppgp.quadrature._compile import fused

_ONE, _ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD  # the bits of 1 and of √½
_FRACTION, _BIAS = 2**52 - 1, 1023
_WHOLE = 1.5 * 2**52  # added to a number, it leaves the nearest integer in the lowest bits
_WHOLE_BITS = 0x4338000000000000
_LOG_2_HEAD, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10  # the head ends in zeros
_LEAST_EXPONENT = -700.0


@fused
def log(x: float) -> float:
    """The logarithm of a number from 1e-300 on, from the series of artanh."""
    bits = np.float64(x).view(np.int64) + (_ONE - _ROOT_HALF)
    power = np.int64((bits >> 52) + _WHOLE_BITS).view(np.float64) - (_WHOLE + _BIAS)
    rest = np.int64((bits & _FRACTION) + _ROOT_HALF).view(np.float64)  # from √½ to √2
    s = (rest - 1) / (rest + 1)
    w = s * s
    series = 2 / 11 + w * (2 / 13 + w * (2 / 15 + w * (2 / 17 + w * (2 / 19))))
    series = 2 + w * (2 / 3 + w * (2 / 5 + w * (2 / 7 + w * (2 / 9 + w * series))))
    return float(power * math.log(2.0) + s * series)


@fused
def exp(x: float) -> float:
    """The exponential of a number up to 700. Below -700 it is 0."""
    rounded = x * (1 / math.log(2.0)) + _WHOLE
    power = rounded - _WHOLE
    r = x - power * _LOG_2_HEAD - power * _LOG_2_REST
    series = 1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600)))
    series = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * series)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * series))))
    scale = np.int64((np.float64(rounded).view(np.int64) + _BIAS) << 52).view(np.float64)
    return float(series * scale) if x > _LEAST_EXPONENT else 0.0
