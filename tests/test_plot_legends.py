"""Legends name what is drawn and hide no threshold, and curves are smooth and true."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import nhppgp as ng
from nhppgp import plot
from nhppgp._plots.lives import survival_curve
from nhppgp._plots.policies import _cost_contours
from nhppgp._plots.smooth import between, divided, traced, valley


@pytest.mark.parametrize(
    ("label", "entries"), [(None, ["bounds"]), ("pipe", ["bounds, pipe", "pipe"])]
)
def test_the_band_of_bounds_has_a_legend_entry(label, entries):
    t = np.linspace(0, 2, 5)
    band = np.exp(-2 * t), np.exp(-t / 2)
    ax = survival_curve(Figure().subplots(), t, np.exp(-t), band, label)
    assert sorted(text.get_text() for text in ax.get_legend().get_texts()) == entries


MODEL = ng.Model(1, 1, 1, c=1.1)


@pytest.mark.parametrize("threshold", [1, 8, 14, 40])
def test_the_legend_is_clear_of_the_threshold(threshold):
    t = np.linspace(0, 10, 21)
    left, right = Figure(figsize=(11, 4), layout="constrained").subplots(1, 2)
    levels = ng.validation.simulate_paths(MODEL, t, seed=3).levels[0]
    plot.sample_path(t, levels, threshold=threshold, ax=left)
    records = ng.validation.simulate_inspections(MODEL, [2, 4], size=5)
    plot.records(records, ng.Model(1, 1, 1, max_defects=1), threshold=threshold, ax=right)
    left.figure.draw_without_rendering()
    for ax in left, right:
        assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((0, threshold))[1]


def test_curves_are_solved_between_the_given_times():
    life, (left, right) = MODEL.first_passage(8), Figure().subplots(2)
    t, sf = plot.survival(life, [14, 0, 6.6], ax=left).lines[0].get_data()
    assert {0, 6.6, 14} <= set(t)
    assert 0 < np.diff(t).min() <= np.diff(t).max() < 0.3
    assert sf[t == 6.6] == pytest.approx(life.sf(6.6), abs=1e-11)
    assert sf == pytest.approx(life.sf(t), abs=2e-3)
    t, mean = plot.mean_levels(MODEL, [0, 5], 1, ax=right).lines[0].get_data()
    assert np.interp(2.5, t, mean) == pytest.approx(MODEL.mean_level(1, 2.5))


def test_the_table_command_draws_between_its_rows(run, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    flags = "--arrivals", 1, "--alpha", 1, "--beta", 1, "--c", 1.1, "--threshold", 8, "--bounds"
    assert run("table", *flags, "--times", "0,14", "--plot", tmp_path / "a.png").status == 0
    t, sf = figures[0].axes[0].lines[0].get_data()
    assert len(t) > 50
    assert sf == pytest.approx(MODEL.first_passage(8).sf(t), abs=2e-3)


def test_smoothing_stays_between_neighbours_and_leaves_gaps():
    x, y = np.arange(7.0), np.array([9, 1, 1.1, 8, np.nan, 3, np.nan])
    fine = divided(x)
    smooth = between(y, x, fine)
    assert smooth[np.isin(fine, x)] == pytest.approx(y, nan_ok=True)
    assert (np.nanmin(smooth), np.nanmax(smooth)) == pytest.approx((1, 9))
    assert np.isnan(smooth[(fine > 3) & (fine != 5)]).all()


@pytest.mark.parametrize("points", [6, 7])  # the least cost lies between points, or on one
def test_the_contours_of_a_bowl_are_circles(points):
    x, ax = np.linspace(-1, 1, points), Figure().subplots()
    _cost_contours(ax, x, x, 50 + x**2 + x[:, None] ** 2)
    filled = ax.collections[0]
    for level, ring in zip(filled.levels, filled.allsegs[1:], strict=True):
        if 50 < level < 51:
            inner = min(ring, key=lambda points: np.hypot(*points.T).mean())
            assert np.hypot(*np.diff(inner, axis=0).T).max() < 0.05
            assert np.hypot(*inner.T) == pytest.approx((level - 50) ** 0.5, abs=0.005)
    assert 50.1 in filled.levels


def test_a_steep_rise_leaves_a_flat_cost_flat():
    x = np.arange(8.0)
    fine = divided(x)
    smooth = between(np.array([1, 1, 1, 1, 1, 1, 30, 1000.0]), x, fine, valley)
    assert smooth[fine <= 4] == pytest.approx(1)
    assert between(0 * x, x, fine, valley) == pytest.approx(0)


def test_contours_show_the_valley_of_costs_that_span_decades():
    x, ax = np.linspace(-1, 1, 7), Figure().subplots()
    _cost_contours(ax, x, x, np.exp(5 * (x**2 + x[:, None] ** 2)))
    assert (ax.collections[0].levels < 3).sum() >= 4


def test_a_steep_drop_is_found_with_few_solves():
    solved = []

    def drop(t):
        solved.extend(t)
        return np.exp(-((t / 6) ** 4))

    t, (y,) = traced(drop, np.linspace(0, 100, 11))
    assert len(solved) < 40
    assert y == pytest.approx(drop(t), abs=0.01)
