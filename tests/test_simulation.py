import math

import numpy as np
import pytest
from scipy import stats

import nhppgp as ng
from nhppgp.validation import simulate_first_passage, simulate_paths

LAWS = [
    0.8,
    ng.PowerLaw(2, 0.5),
    ng.LogLinear(0.5, -0.2),
    ng.Piecewise([1, 3], [0, 2, 0.1]),
    ng.Intensity(lambda t: 1 + np.sin(3 * t)),
]


def test_bridges_give_the_passage_time_of_a_gamma_process():
    lives = simulate_first_passage(ng.Model(0, 2, 3), 1.5, 50_000, levels=[0.5])
    assert stats.kstest(lives, lambda t: stats.gamma.sf(3.0, 2 * t)).pvalue > 1e-3


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("levels", "cap"), [((), None), ((1, 0.5), 4)])
def test_lives_and_levels_match_the_solver(law, levels, cap):
    model, t, size = ng.Model(law, 1, 1.5, 1.3, cap), np.array([4.0, 1.5, 2.5]), 30_000
    start = {"levels": levels, "age": 0.5}
    sf = model.first_passage(3, **start).sf(t)
    lives = simulate_first_passage(model, 3, size, **start)
    paths = simulate_paths(model, t, size, **start)
    for share in (lives[:, None] > t).mean(axis=0), (paths.levels < 3).all(axis=2).mean(axis=0):
        assert (abs(share - sf) <= 4 * np.sqrt(sf * (1 - sf) / size)).all()


def test_paths_rise_and_are_seeded():
    model, t = ng.Model(2, 1, 1, 1.1), np.linspace(0, 3, 7)
    paths = simulate_paths(model, t, 4000, seed=1)
    assert (np.diff(paths.levels, axis=1) >= 0).all()
    assert (paths.levels[paths.arrivals[:, None, :] > t[:, None]] == 0).all()
    assert paths.counts[:, -1].mean() == pytest.approx(6, abs=0.15)
    assert np.array_equal(paths.levels, simulate_paths(model, t, 4000, seed=1).levels)


def test_systems_that_never_fail():
    model = ng.Model(1, 1, 1, 0.5)
    survivors = np.isinf(simulate_first_passage(model, 2, 20_000)).mean()
    assert survivors == pytest.approx(model.first_passage(2).sf(math.inf), abs=0.015)
    assert np.isinf(simulate_first_passage(ng.Model(0, 1, 1), 2, 3)).all()
