import pickle
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import flint
import mpmath as mp
import numpy as np
import pytest
from cases import EXAMPLES, rows_of

import nhppgp as ng
from nhppgp.quadrature import gamma_p, gamma_q


@pytest.fixture(autouse=True)
def _forty_digits():
    with mp.workdps(40):
        yield


def p(a, y):
    return mp.gammainc(a, 0, y, regularized=True)


def quad(f, end):
    return mp.quad(f, [0, end], method="gauss-legendre")


def test_closed_form_at_c_1_with_a_smooth_intensity():
    law = ng.Intensity(lambda t: (2 + np.sin(t)) / 10)
    t = mp.mpf("1.1")
    chf = quad(lambda s: (2 + mp.sin(s + 1)) / 10 * (1 - p(t - s, mp.mpf("1.7"))), t)
    value = ng.Model(law, 1, 1, 1).first_passage("1.7", ["0.3"], age=1).sf_mp("1.1", 30)
    assert abs(value - mp.exp(-chf) * p(t, mp.mpf("1.4"))) < 1e-30


def test_two_defects_against_direct_integration():
    rate, c, t, z = mp.mpf("0.7"), mp.mpf("1.1"), mp.mpf("1.3"), 2

    def second_at(s):
        late = c * (t - s)
        return mp.exp(-rate * s) * p(late, z) * quad(lambda u: p(u + late, z), s)

    exact = mp.exp(-rate * t) * (1 + rate * quad(lambda u: p(u, z), t)) + rate**2 * quad(
        second_at, t
    )
    life = ng.Model("0.7", 1, 1, "1.1", max_defects=2).first_passage(2)
    assert abs(life.sf_mp("1.3") - exact) < 1e-30


def test_breaks_and_a_dependent_model_without_a_cap():
    life = ng.Model(ng.Piecewise(["0.3"], [1, "0.2"]), 1, 1, 2).first_passage(2, [1])
    assert float(life.sf_mp(1, digits=16)) == pytest.approx(life.sf(1), abs=1e-13)


def test_decimals_are_exact_and_floats_are_binary():
    life = ng.Model(0, "0.1", 1).first_passage(1, [0])
    assert abs(life.sf_mp(10) - (1 - mp.exp(-1))) < 1e-30
    assert abs(ng.Model(0, 0.1, 1).first_passage(1, [0]).sf_mp(10) - (1 - mp.exp(-1))) > 1e-18
    assert [life.sf_mp(t) for t in (-1, 0, np.inf)] == [1, 1, 0]


@pytest.mark.parametrize(
    ("law", "message"),
    [(ng.PowerLaw(1, 0.5), "smooth"), (ng.Intensity(lambda t: np.asarray(t, float)), "precision")],
)
def test_what_cannot_be_done_is_refused(law, message):
    with pytest.raises(ValueError, match=message):
        ng.Model(law, 1, 1).first_passage(2).sf_mp(1)


def test_the_table_prints_the_digits(run):
    arguments = ["--times", "0.1", "--digits", 30, "--max-defects", 1, "--levels", "0.3"]
    (row,) = rows_of(run("table", EXAMPLES / "crack.toml", *arguments, "--format", "csv").out)
    assert abs(mp.mpf(row["sf"]) - p(mp.mpf("0.00004"), mp.mpf("2.55"))) < 1e-30


def test_mpmath_arguments_keep_their_digits():
    alpha, t = mp.mpf("1.1"), mp.mpf("6.6")
    life = ng.Model(0, alpha, 1).first_passage(mp.pi, [0])
    assert abs(life.sf_mp(t, 35) - p(alpha * t, mp.pi)) < 1e-35
    with mp.workdps(15):
        value = gamma_p(1, mp.pi, np.int64(35))
    assert abs(value - (1 - mp.exp(-mp.pi))) < 1e-35


def test_an_intensity_written_with_mpmath_gets_the_working_precision():
    life = ng.Model(ng.Intensity(lambda t: mp.exp(-t)), 1, 1, max_defects=1).first_passage(1)
    with mp.workdps(15):
        value = life.sf_mp(1, 18)
        assert mp.mp.dps == 15
    exact = mp.exp(mp.expm1(-1)) + quad(lambda s: mp.exp(mp.expm1(-s) - s) * p(1 - s, 1), 1)
    assert abs(value - exact) < 1e-18


def test_threads_keep_their_digits_and_leave_the_settings():
    life = ng.Model(1, 1, 1, max_defects=1).first_passage(1)
    jobs = [(k + 0.5, k + 3, digits) for k in range(1, 150) for digits in (35, 5)]
    before, interval = (mp.mp.prec, flint.ctx.prec), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            lives = [pool.submit(life.sf_mp, 1, digits) for digits in (20, 3)]
            tails = [pool.submit(gamma_q, *job) for job in jobs]
            while not wait(tails[-1:], timeout=0.001).done:
                assert mp.mp.prec == before[0]
    finally:
        sys.setswitchinterval(interval)
    assert (mp.mp.prec, flint.ctx.prec) == before
    for (a, y, digits), tail in zip(jobs, tails, strict=True):
        assert abs(tail.result() / mp.gammainc(a, y, regularized=True) - 1) < 10.0**-digits
    exact = mp.exp(-1) + quad(lambda s: mp.exp(-s) * p(1 - s, 1), 1)
    value = pickle.loads(pickle.dumps(lives[0].result()))
    assert isinstance(value, mp.mpf)
    assert abs(value - exact) < 1e-20


@pytest.mark.parametrize("q", ["-0.77", "0", "2.5"])
def test_a_level_exponent_keeps_every_digit(q):
    model = ng.Model(0, 2, "1.5", initial_defects=1, initial_level="0.3", level_exponent=q)
    with mp.workdps(50):
        growth = mp.quad(lambda x: x ** (mp.mpf(q) - 1), ["0.3", 1, "2.1"])
        exact = mp.gammainc(3, 0, 1.5 * growth, regularized=True)
        life = pickle.loads(pickle.dumps(model.first_passage("2.1")))
        assert abs(life.sf_mp("1.5", 35) / exact - 1) < 1e-35
