"""Finding where a function jumps or kinks, from its values alone."""

import math

import numpy as np

from nhppgp.quadrature._types import EPS, Array, Function

_ORDER = 6  # differences fall as h^6 where f is smooth, as h at a kink, and not at all at a jump
_CELLS = 256  # so each step narrows the bracket about 36 times
_CLEARANCE = 1e-7  # of the interval, left out at each end: a kink there has been found already
_PROMINENCE = 1e-3  # of the largest difference; smaller ones are the smooth background
_SHARP = 1e-6  # of the interval: a feature that still shows in so narrow a bracket is a kink


def first_kink(f: Function, start: float, stop: float) -> float | None:
    """The first point well inside the interval where f or its slope jumps, if one stands out.

    This is a hint for placing a mesh: it may miss a kink, and it says nothing of accuracy.
    """
    length = stop - start
    low, high = first, _ = start + _CLEARANCE * length, stop - _CLEARANCE * length
    while low < high:
        x = np.linspace(low, high, _CELLS + 1)
        values = f(x)
        roughness = np.abs(np.diff(values, _ORDER))
        rough = roughness > max(_rounding(x, values), _PROMINENCE * roughness.max())
        if not rough.any():
            # A bracket that still starts at the first point has closed in on a singular start.
            return (low + high) / 2 if low > first and high - low < _SHARP * length else None
        if high - low <= _CELLS * math.ulp(high):  # every float has been tried: this is a jump
            return float(x[np.argmax(np.abs(np.diff(values))) + 1])
        cell = int(np.argmax(rough))
        low, high = float(x[cell]), float(x[min(cell + _ORDER + 1, _CELLS)])
    return None


def _rounding(x: Array, values: Array) -> float:
    """How large the differences can be from the rounding of the values and of their arguments."""
    steps = np.sort(np.abs(np.diff(values)))
    step = steps[-3]  # the steepest but for a jump
    moved = step * min(1.0, EPS * abs(x[-1]) * _CELLS / (x[-1] - x[0]))
    return float(2 ** (_ORDER + 1) * (EPS * np.abs(values).max() + moved))
