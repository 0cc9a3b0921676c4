"""The incomplete gamma function and the quantile that "qmc" samples with, against mpmath."""

import mpmath
import numpy as np
from numpy.testing import assert_allclose

from nhppgp.quadrature._gamma_compiled import gamma_tails
from nhppgp.quadrature._gamma_table import gamma_p_inverse
from nhppgp.quadrature._sobol import Net


def exact_tails(shapes, levels):
    with mpmath.workdps(30):
        tails = [
            [float(mpmath.gammainc(a, *ends, regularized=True)) for ends in ((0, y), (y,))]
            for a, y in zip(shapes, levels, strict=True)
        ]
    return np.transpose(tails)


def test_both_tails_have_relative_accuracy():
    rng = np.random.default_rng(0)
    a = np.exp(rng.uniform(-12, 8, 450))
    central = abs(a + 5 * np.sqrt(a) * rng.normal(size=len(a)))
    y = np.choose(np.arange(len(a)) % 3, [central, a + 2, np.exp(rng.uniform(-12, 6.4, len(a)))])
    assert_allclose(gamma_tails(a, y), exact_tails(a, y), rtol=1e-8, atol=1e-290)


def test_the_tails_at_the_edges():
    a, y = np.array([[0, 0, 1e200, 3, 1], [1e-300, 5, 5, 1e200, 1e-250]])
    assert_allclose(gamma_tails(a, y), [[1, 1, 0, 1, 1e-250], [0, 0, 1, 0, 1]], rtol=1e-8)


def test_the_quantile_has_relative_accuracy_in_both_tails():
    rng = np.random.default_rng(1)
    a, odds = np.exp(rng.uniform(-8, 7, 400)), np.exp(rng.uniform(-24, 22, 400))
    p = odds / (1 + odds)
    y = gamma_p_inverse(a, p)
    kept = y > 1e-300
    assert_allclose(exact_tails(a[kept], y[kept]), [p[kept], 1 - p[kept]], rtol=1e-5)
    assert (np.log(p[~kept]) / a[~kept] < -680).all()


def test_a_net_and_its_start_have_one_point_in_each_cell():
    net = Net(256, [0])
    for size, side in (256, 16), (64, 8):
        net.reshuffle(size)
        assert (
            len(
                {
                    (int(side * x), int(side * y))
                    for x, y in zip(*map(net.column, (0, 1)), strict=True)
                }
            )
            == size
        )
        assert sorted((size * net.column(20)).astype(int)) == list(range(size))
