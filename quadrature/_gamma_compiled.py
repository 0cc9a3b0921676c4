"""The incomplete gamma function in machine code, for sampling.

Both tails are good to 1e-8 relative, down to 1e-290. The arguments are taken in blocks, and each
block goes through a series or a continued fraction in step, so that the loops have no branches and
the processor works on several at once. The few tiny and large shapes are left to SciPy.
"""

import math

import numpy as np

from nhppgp.quadrature._compile import fused, kernel
from nhppgp.quadrature._elementary import exp, log
from nhppgp.quadrature._special import gamma_p, gamma_q
from nhppgp.quadrature._types import Array, Integers

_BLOCK = 128  # all of a block wait for the slowest
_SERIES_TOLERANCE = 1e-13  # tighter than the fraction's, since its sum may be taken from 1
_FRACTION_TOLERANCE = 1e-10
_TINY_SHAPE = 1e-3  # below it, the upper tail is small everywhere
_LARGE_SHAPE = 2000.0  # above it, the series is long and its factor loses digits
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@fused
def _poisson_term(a: float, y: float) -> float:
    """y^a e^(-y) / Γ(a + 1), by Stirling's series, at a + 8 if a is below 8."""
    shifts = (a + 1) * (a + 2) * (a + 3) * (a + 4) * ((a + 5) * (a + 6) * (a + 7) * (a + 8))
    b, shifts = (a + 8, shifts) if a < 8 else (a, 1.0)
    v = 1 / b
    w = v * v
    series = 1 / 1260 - w * (1 / 1680 - w * (1 / 1188 - w * (691 / 360360)))
    series = v * (1 / 12 - w * (1 / 360 - w * series))
    exponent = a * log(y) - y - (b + 0.5) * log(b) + b - series
    return float(exp(exponent) * shifts * (1 / _ROOT_TWO_PI))


@fused
def _series(work: Array, count: int) -> None:
    """From rows of a and y, Σ_k y^k / ((a + 1) ... (a + k)) in the next: four terms a division."""
    shapes, levels, sums, terms = work[0], work[1], work[2], work[3]
    for i in range(count):
        sums[i] = terms[i] = 1.0
    k, unsettled = 0.0, count
    while unsettled:
        unsettled = 0
        for i in range(count):
            a, y = shapes[i] + k, levels[i]
            last_two = (a + 3) * (a + 4)
            common = terms[i] * y / ((a + 1) * (a + 2) * last_two)
            total = sums[i] + common * ((a + 2) * last_two + y * (last_two + y * (a + 4 + y)))
            term = common * y * y * y
            sums[i], terms[i] = total, term
            unsettled += term > _SERIES_TOLERANCE * total
        k += 4


@fused
def _fraction(work: Array, count: int) -> None:
    """The same for Legendre's continued fraction of Γ(a, y) e^y / y^a, by its convergents.

    After every three of them, all is scaled to make the latest denominator 1.
    """
    shapes, levels, tops, last_tops, last_bottoms = work[0], work[1], work[2], work[3], work[4]
    for i in range(count):
        tops[i] = last_bottoms[i] = 1 / (levels[i] + 1 - shapes[i])
        last_tops[i] = 0.0
    done, unsettled = 0.0, count
    while unsettled:
        unsettled = 0
        for i in range(count):
            a, top, last_top = shapes[i], tops[i], last_tops[i]
            bottom, last_bottom = 1.0, last_bottoms[i]
            for step in range(1, 4):
                k = done + step
                over, under = k * (a - k), levels[i] - a + (2 * k + 1)
                top, last_top = under * top + over * last_top, top
                bottom, last_bottom = under * bottom + over * last_bottom, bottom
            scale = 1 / bottom
            top, last_top, last_bottom = top * scale, last_top * scale, last_bottom * scale
            tops[i], last_tops[i], last_bottoms[i] = top, last_top, last_bottom
            unsettled += abs(top * last_bottom - last_top) > _FRACTION_TOLERANCE * abs(last_top)
        done += 3


@kernel
def _tails(
    shapes: Array, levels: Array, lower: Array, upper: Array, work: Array, places: Integers
) -> None:
    for i in range(len(shapes)):
        lower[i] = _poisson_term(shapes[i], levels[i])
    for start in range(0, len(shapes), _BLOCK):
        below = above = 0
        for i in range(start, min(start + _BLOCK, len(shapes))):
            a, y = shapes[i], levels[i]
            if a == 0 or (lower[i] == 0 and a < _LARGE_SHAPE):
                lower[i], upper[i] = (0.0, 1.0) if y < a else (1.0, 0.0)
            elif a >= _LARGE_SHAPE or (a < _TINY_SHAPE and y < 2):
                lower[i] = np.nan
            else:  # into both queues, but only one moves on: a branch here is hard to foresee
                work[0, 0, below], work[0, 1, below], places[0, below] = a, y, i
                work[1, 0, above], work[1, 1, above], places[1, above] = a, y, i
                below, above = below + (y < a + 2), above + (y >= a + 2)
        _series(work[0], below)
        for k in range(below):
            i = places[0, k]
            lower[i] *= work[0, 2, k]
            upper[i] = 1 - lower[i]
        _fraction(work[1], above)
        for k in range(above):
            i = places[1, k]
            upper[i] = lower[i] * shapes[i] * work[1, 2, k]
            lower[i] = 1 - upper[i]


def gamma_tails(a: Array, y: Array) -> tuple[Array, Array]:
    """P(a, y) and Q(a, y), for vectors with a >= 0 and y >= 1e-300."""
    lower, upper = np.empty(len(a)), np.empty(len(a))
    _tails(a, y, lower, upper, np.empty((2, 5, _BLOCK)), np.empty((2, _BLOCK), dtype=np.int64))
    if (left := np.flatnonzero(np.isnan(lower))).size:
        lower[left], upper[left] = gamma_p(a[left], y[left]), gamma_q(a[left], y[left])
    return lower, upper
