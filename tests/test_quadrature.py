import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
import quadpy
import scipy.special
from scipy import integrate, stats

from nhppgp import Model, quadrature
from nhppgp.quadrature import ConvergenceError, collapsed_gauss, integrate_ordered
from nhppgp.quadrature._gamma_table import gamma_p_inverse
from nhppgp.quadrature._lattice import lattice_rule, lattice_sum
from nhppgp.quadrature._sobol import digitally_shifted


def exponential(s):
    return np.exp(-s.sum(axis=1))


def monomial(s):
    return s[:, 0] * s[:, 2] ** 2  # integrates to 1 / 36 over the unit simplex in 3 dimensions


@pytest.mark.parametrize(
    ("method", "n"), [("adaptive", 1), ("adaptive", 3), ("simplex", 4), ("qmc", 6)]
)
def test_a_symmetric_product(method, n):
    result = integrate_ordered(exponential, n, 2.0, method=method)
    exact = (1 - math.exp(-2)) ** n / math.factorial(n)
    assert abs(result.value - exact) <= result.error <= (1e-4 if method == "qmc" else 1e-10) * exact
    assert result.error_kind == ("ci99" if method == "qmc" else "estimate")


@pytest.mark.parametrize("method", ["adaptive", "simplex", "qmc"])
def test_the_order_of_the_times_and_several_values_at_once(method):
    result = integrate_ordered(lambda s: s, 3, method=method)
    assert (abs(result.value - np.array([1, 2, 3]) / 24) <= result.error).all()


@pytest.mark.parametrize(
    "rule", [collapsed_gauss(3, 3), quadpy.tn.grundmann_moeller(3, 1), quadpy.t3.get_good_scheme(4)]
)
def test_a_fixed_rule_is_exact_to_its_degree_and_honest_beyond(rule):
    assert integrate_ordered(monomial, 3, method="simplex", rule=rule).value == pytest.approx(
        1 / 36
    )
    rough = integrate_ordered(exponential, 3, 4.0, method="simplex", rule=rule)
    assert 1e-6 < abs(rough.value - (1 - math.exp(-4)) ** 3 / 6) <= rough.error
    with pytest.raises(ConvergenceError):
        integrate_ordered(exponential, 3, 4.0, method="simplex", rule=rule, atol=1e-9)


@pytest.mark.parametrize("method", ["adaptive", "simplex", "qmc"])
def test_nan_is_never_converged(method):
    with pytest.raises(ValueError, match="NaN"):
        integrate_ordered(lambda s: np.full(len(s), np.nan), 2, method=method)


def boost(name):
    path = Path(scipy.special.__file__).parent / "tests" / "data" / "boost.npz"
    if not path.exists():
        pytest.skip("this build of SciPy ships no test data")
    return np.load(path)[f"igamma_{name}_data_ipp-igamma_{name}_data"]


@pytest.mark.parametrize("name", ["small", "med", "int", "big"])
def test_gamma_functions_match_boost(name):
    for a, y, _, q, _, p in boost(name):
        assert float(quadrature.gamma_p(a, y, 20)) == pytest.approx(p, rel=1e-15, abs=1e-307)
        assert float(quadrature.gamma_q(a, y, 20)) == pytest.approx(q, rel=1e-15, abs=1e-307)


@pytest.mark.parametrize("y", [90_000, 99_999, 102_600, 120_000])
def test_gamma_functions_at_a_large_shape_match_a_poisson_sum(y):
    with mpmath.workdps(70):
        n, k = 100_000, 100_000 - (y > 100_000)
        term, tail = mpmath.exp(k * mpmath.log(y) - y - mpmath.loggamma(k + 1)), 0
        while term > tail * 1e-60:
            tail += term
            term, k = (term * k / y, k - 1) if y > n else (term * y / (k + 1), k + 1)
        p, q = (1 - tail, tail) if y > n else (tail, 1 - tail)
        logs = (mpmath.log1p(-q), mpmath.log(q)) if y > n else (mpmath.log(p), mpmath.log1p(-p))
        names = "gamma_p", "gamma_q", "log_gamma_p", "log_gamma_q"
        for name, exact in zip(names, (p, q, *logs), strict=True):
            assert abs(getattr(quadrature, name)(n, y, 50) / exact - 1) < 1e-50


def test_gamma_functions_at_the_edges():
    with mpmath.workdps(50):
        assert abs(quadrature.gamma_q("1e-60", "0.1") * 10**60 / mpmath.e1("0.1") - 1) < 1e-30
    assert (
        quadrature.gamma_p(0, 2),
        quadrature.gamma_p(2, 0),
        quadrature.gamma_q(2, math.inf),
    ) == (1, 0, 0)
    with pytest.raises(ValueError, match="y >= 0"):
        quadrature.gamma_p(1, math.nan)


def test_the_quantile_table():
    rng = np.random.default_rng(0)
    a, p = np.exp(rng.uniform(-6, 11, 20_000)), rng.random(20_000)
    y = gamma_p_inverse(a, p)
    assert abs(scipy.special.gammainc(a, y) - p)[y > 1e-300].max() < 3e-7


def test_a_digital_shift_leaves_one_point_in_each_cell():
    points = stats.qmc.Sobol(2, rng=0).random(16)
    nets = digitally_shifted(points, np.random.default_rng(0), (3, 1, 2))
    for net in nets:
        assert len({(int(4 * x), int(4 * y)) for x, y in net}) == 16
    assert len(np.unique(nets)) == nets.size


@pytest.mark.parametrize(
    ("n", "t", "method"),
    [
        (4, np.int64(87600), "simplex"),
        (np.int64(4), 87600, "simplex"),
        (3, np.int32(8760), "adaptive"),
        (3, np.float32(6.6), "adaptive"),
        (np.int8(4), 1.0, "qmc"),
    ],
)
def test_numpy_scalars_do_not_overflow(n, t, method):
    result = integrate_ordered(lambda s: np.ones(len(s)), n, t, method=method)
    assert result.value == pytest.approx(float(t) ** int(n) / math.factorial(n), rel=1e-13)


def test_a_rule_of_too_many_points_is_refused_for_numpy_integers():
    with pytest.raises(ValueError, match="10 million"):
        collapsed_gauss(np.int32(8), np.int32(16))


def test_a_complex_integrand_is_refused():
    with pytest.raises(ValueError, match="complex"):
        integrate_ordered(lambda s: np.exp(1j * s[:, 0]), 1)


@pytest.mark.parametrize("scale", [1e-170, 1e-300, 1e200])
def test_the_interval_scales_with_the_integrand(scale):
    plain = integrate_ordered(exponential, 6, method="qmc")
    scaled = integrate_ordered(lambda s: scale * exponential(s), 6, method="qmc")
    assert scaled.error / scale == pytest.approx(plain.error, rel=1e-6, abs=0)


def test_a_tiny_volume_keeps_its_interval():
    result = integrate_ordered(lambda s: np.exp(s.sum(1) / 4), 120, method="qmc", rtol=0.02)
    exact = (4 * math.expm1(0.25)) ** 120 / math.factorial(120)
    assert abs(result.value - exact) <= result.error


def test_a_volume_past_the_range_of_floats():
    result = integrate_ordered(lambda s: np.full(len(s), 1e-200), 2, 1e200)
    assert result.value == pytest.approx(5e199)
    with pytest.raises(ConvergenceError, match="underflows"):
        integrate_ordered(exponential, 2, 1e-200)


@pytest.mark.parametrize("method", ["adaptive", "simplex", "qmc"])
@pytest.mark.parametrize(("t", "atol"), [(1e6, None), (1e5, 1e-4)])
def test_an_integrand_that_dies_out_early_is_found(method, t, atol):
    result = integrate_ordered(lambda s: np.exp(-s[:, 1]), 2, t, method=method, atol=atol)
    assert abs(result.value - 1) <= result.error <= 1e-4


@pytest.mark.parametrize(
    ("f", "n", "method", "exact"),
    [
        (lambda s: s[:, 2] < 0.02, 3, "qmc", 0.02**3 / 6),
        (lambda s: np.exp(1e6 * (s[:, 0] - 1)), 1, "adaptive", 1e-6),
        (lambda s: np.exp(-1e9 * s[:, 0]), 2, "adaptive", 1e-9 - 1e-18),
        (lambda s: np.exp(-1e7 * s[:, 0]), 2, "adaptive", 1e-7 - 1e-14),
        (lambda s: np.c_[s[:, 0], np.exp(-1e7 * s[:, 0])], 1, "adaptive", [0.5, 1e-7]),
    ],
)
def test_corners_and_faces_are_searched(f, n, method, exact):
    result = integrate_ordered(f, n, method=method, rtol=1e-3)
    assert np.all(abs(result.value - exact) <= result.error)


@pytest.mark.parametrize("method", ["adaptive", "simplex", "qmc"])
def test_an_integrand_that_no_point_sees_raises(method):
    with pytest.raises(ConvergenceError, match="0 at every point"):
        integrate_ordered(lambda s: abs(s[:, 0] - 0.3) < 1e-12, 1, method=method, atol=1e-20)
    assert integrate_ordered(exponential, 1, 0, method=method).value == 0


def test_an_entry_that_is_meant_to_be_zero_needs_atol():
    with pytest.raises(ConvergenceError, match="pass atol"):
        integrate_ordered(lambda s: s * [1, 0], 2)
    assert integrate_ordered(lambda s: s * [1, 0], 2, atol=1e-9).value == pytest.approx([1 / 6, 0])


def test_a_series_of_tiny_terms_keeps_its_interval():
    result = Model(1, 1, 1).first_passage(400).estimate(3, "cdf", "qmc", rtol=1e-2)
    exact = integrate.quad(lambda a: scipy.special.gammaincc(a, 400), 0, 3, epsabs=0)[0]
    assert abs(result.value - exact) <= result.error <= 1e-2 * exact


@pytest.mark.parametrize("count", [3, 7, 40, 100_000])
def test_a_lattice_rule_sums_polynomials_exactly(count):
    nodes, weights = lattice_rule(count, 5)
    assert weights @ nodes**9 == pytest.approx(sum(k**9 for k in range(count)), rel=1e-13)


def test_a_lattice_sum_finds_a_front_within_a_long_block():
    def terms(k):
        values = 1 / (1 + np.exp((k[:, None] - 6000) / 40))
        return values, 0 * values

    value, error = lattice_sum(terms, np.array([0.0, 1e4]), lambda total: 1e-11 * total)
    assert abs(value[0] - terms(np.arange(1e4))[0].sum()) <= error[0] + 1e-11 <= 1e-7


def test_a_lattice_sum_finds_a_spike_at_the_end_of_a_block():
    def terms(k):
        values = np.exp(-50 * k)[:, None]
        return values, 0 * values

    value, error = lattice_sum(terms, np.array([0.0, 1e4]), lambda _: np.array([1e-9]))
    assert abs(value[0] - 1) <= error[0] + 1e-15 <= 1e-9
