"""The spread of a sample, at any scale."""

import numpy as np

from nhppgp.quadrature._types import Array


def deviation(samples: Array) -> Array:
    """The standard deviation along the first axis.

    Squares underflow below 1e-160 and overflow above 1e150. A power of two rescales exactly.
    """
    _, exponent = np.frexp(np.abs(samples).max(axis=0))
    return np.asarray(np.ldexp(np.ldexp(samples, -exponent).std(axis=0, ddof=1), exponent))
