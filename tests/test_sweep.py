"""The sweep's own machinery: batches, the compiled loop and its cache, and wide products."""

import os
import subprocess
import sys
from dataclasses import dataclass
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from cases import EXAMPLE_1
from numpy.testing import assert_allclose
from scipy import special

import nhppgp as ng
from nhppgp import quadrature
from nhppgp._model import chain_of
from nhppgp._survival.gaps import Gaps
from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.curve import Curve
from nhppgp._survival.sweep.equations import Batch
from nhppgp._survival.sweep.march import march
from nhppgp._survival.sweep.resolution import Goal
from nhppgp.quadrature._special import gamma_hazard
from nhppgp.quadrature._wide import Wide

TIMES = np.array([0.5, 2.0, 5.0])


def curves(chain, batch, goal):
    """Values and errors: two arrays of shape (curve, probability or density, time)."""
    panels = march(chain, (batch, batch), goal, TIMES[-1])
    return np.swapaxes([Curve(list(x)).at(TIMES) for x in zip(*panels, strict=True)], 0, 1)


@pytest.mark.parametrize("model", [EXAMPLE_1, ng.Model(ng.PowerLaw(2, 2), 1, 1, 1.3, 4)])
@pytest.mark.parametrize(
    "goal",
    [Goal("survival", 1e-12), Goal("failure", 1e-16, 1e-9, 0.5), Goal("density", 1e-14, 1e-8, 0.5)],
    ids=lambda goal: goal.unknown,
)
def test_each_member_of_a_batch_matches_its_own_solve(model, goal):
    factors = [0.7, 1.0, 1.6]
    chain = chain_of(model, 4, [1])
    values, errors = curves(chain, Batch.of(chain, factors, np.ones((3, 1))), goal)
    lives = [model.first_passage(4 * x, [x]) for x in factors]
    quantity = "cdf" if goal.failure else "sf"
    alone = np.array([[getattr(x, name)(TIMES) for name in (quantity, "pdf")] for x in lives])
    assert (errors < 1e-6 * alone).all()
    assert (abs(values - alone) <= errors + np.c_[[1e-12, 1e-9]]).all()


@dataclass
class Exponential:
    """The chance exp(-rate a), which no gamma process has."""

    rates: np.ndarray

    def tails(self, a):
        return np.exp(-self.rates * a), -np.expm1(-self.rates * a)

    def vanishing(self, sizes):
        return float(np.max(-np.log(sizes) / self.rates[:, 0]))


def test_any_chance_of_surviving_may_be_swept():
    rates, chain = np.array([[0.5], [2.0]]), chain_of(ng.Model(1, 1, 1), 3, [0])
    batch = Batch(Exponential(rates), Gaps.of([3.0], [1, 1]), np.ones((2, 1)))
    failed = TIMES + np.expm1(-rates * TIMES) / rates
    values, _ = curves(chain, batch, Goal("survival", 1e-12))
    assert_allclose(values[:, 0], special.gammainc(TIMES, 3) * np.exp(-failed), rtol=0, atol=1e-12)


@pytest.mark.parametrize("of", ["sf", "cdf", "pdf"])
def test_the_compiled_loop_agrees_with_lapack(of, monkeypatch):
    model, results = ng.Model(ng.LogLinear(1, -0.1), 1, 1, 1.2, 6), []
    monkeypatch.setattr(tuning, "LONG_SWEEP", 10**9)
    for long_chain in (1, 10**9):
        monkeypatch.setattr(tuning, "LONG_CHAIN", long_chain)
        results.append(model.first_passage(9, [2]).estimate([0.1, 3, 12], of))
    compiled, plain = results
    assert (abs(compiled.value - plain.value) <= compiled.error + plain.error).all()
    assert (compiled.error != plain.error).any()


def test_a_cache_that_is_damaged_or_unwritable_costs_only_time(tmp_path):
    (tmp_path / "double.py").write_text(
        "from nhppgp.quadrature._compile import compiled\n"
        "def double(x):\n    return 2 * x\n"
        "function = compiled(double, 'f8(f8)')\n"
        "print(function(21), sum(function.stats.cache_hits.values()))\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def printed():
        command = [sys.executable, tmp_path / "double.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert printed() == ["42.0", "0"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert [printed(), printed()] == [["42.0", "0"], ["42.0", "1"]]
    index.unlink()
    index.mkdir()
    assert printed() == ["42.0", "0"]


def test_a_wide_product_keeps_the_bits_that_a_double_rounds_away():
    left, right = np.random.default_rng(0).normal(size=(2, 30, 30))
    rounded = left @ right
    lost = Wide.of(left).times(right).minus(Wide.of(rounded))
    exact = [
        sum(Fraction(x) * Fraction(y) for x, y in zip(left[0], column, strict=True))
        - Fraction(near)
        for column, near in zip(right.T, rounded[0], strict=True)
    ]
    assert_allclose(lost[0], np.array(exact, dtype=float), rtol=0, atol=1e-20)


@pytest.mark.parametrize("y", [1e-40, 0.3, 8, 500, 9000])
def test_the_hazard_of_one_defect_against_mpmath(y):
    shapes = [1e-9, 0.02, 1, 0.8 * y + 2, y + 3, 1.3 * y + 40, 3 * y + 400]
    with mpmath.workdps(40):
        exact = [
            (quadrature.log_gamma_p(a * (1 - h), y) - quadrature.log_gamma_p(a * (1 + h), y))
            / (2 * h * a)
            for a, h in zip(shapes, [mpmath.mpf("1e-12")] * 7, strict=True)
        ]
    assert_allclose(gamma_hazard(shapes, y), np.array(exact, dtype=float), rtol=1e-9, atol=1e-295)
