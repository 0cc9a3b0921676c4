"""The starting functions g(a) = ∏ P(a, gap) of many systems, without a gamma function for each.

log P(a, y) is smooth in u = log y + 2 √y, on the same scale everywhere. So it is tabulated as
piecewise polynomials in u, and the sum over a system's defects becomes a sparse matrix product.
"""

import numpy as np
import scipy
from scipy import special

from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._special import log_gamma_p
from nhppgp.quadrature._types import Array, Integers

_WIDTH, _ORDER = 1.5, 18  # of the pieces: enough for rounding to be the largest error
_VANISHED = -600.0  # a logarithm that stands for a piece in which P underflows


def starting_functions(counts: Integers, gaps: Array, shapes: Array) -> Array:
    """g at these shapes: (system, shape). ``gaps`` lists the defects system after system."""
    b = basis(_ORDER)
    piece, within = np.divmod((np.log(gaps) + 2 * np.sqrt(gaps)) / _WIDTH, 1.0)
    pieces, piece = np.unique(piece, return_inverse=True)
    tabulated = special.wrightomega((pieces[:, None] + b.nodes) * _WIDTH / 2) ** 2

    logs = log_gamma_p(shapes, tabulated[..., None])  # (piece, node, shape)
    logs = np.where(logs.min(axis=1, keepdims=True) > _VANISHED, logs, _VANISHED)
    table = (b.to_coefficients.T @ logs).reshape(-1, len(shapes))

    columns = piece[:, None] * _ORDER + np.arange(_ORDER)
    rows = np.r_[0, np.cumsum(counts)] * _ORDER
    sums = scipy.sparse.csr_array(
        (b.at(within).ravel(), columns.ravel(), rows), shape=(len(counts), len(table))
    )
    return np.asarray(np.exp(np.maximum(sums @ table, _VANISHED / 2)))  # subnormals are slow
