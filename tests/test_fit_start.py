"""How a fitted model's new units start."""

import tomllib

import numpy as np
import pytest
from cases import rows_of
from scipy import stats

import nhppgp as ng

LEVELS = np.array([[3, 3.9, 5.1], [3, 4.2, 5.3], [3, 3.8, 4.8]])


def one_defect(levels, times=(0, 1, 2)):
    unit, step = np.indices(levels.shape).reshape(2, -1)
    return ng.read_inspections(
        {"unit": unit, "time": np.take(times, step), "level": levels.ravel()}
    )


def pits(*rows):
    columns = zip(("unit", "time", "defect", "level"), zip(*rows, strict=True), strict=True)
    return ng.read_inspections(dict(columns))


def test_a_new_unit_starts_as_the_records_do():
    fitted = ng.fit(one_defect(LEVELS))
    assert (fitted.model.initial_defects, fitted.model.initial_level) == (1, 3)
    shape, _, scale = stats.gamma.fit(np.diff(LEVELS).ravel(), floc=0)
    life = fitted.model.first_passage(5)
    assert life.cdf(2) == pytest.approx(stats.gamma.sf(2, 2 * shape, scale=scale), rel=1e-5)
    assert life.mean() == pytest.approx(1.9, abs=0.1)


def test_a_stated_level_stands_for_the_rows_at_time_0(run, tmp_path):
    rows = [f"{k},{t},{x}" for k, row in enumerate(LEVELS) for t, x in enumerate(row) if t]
    (path := tmp_path / "records.csv").write_text("\n".join(["unit,time,level", *rows]))
    run("fit", path, "--initial-level", 3, "--threshold", 5, "-o", scenario := tmp_path / "s.toml")
    (row,) = rows_of(run("table", scenario, "--times", 2, "--format", "csv").out)
    assert float(row["cdf"]) == pytest.approx(0.6096, abs=1e-4)


def test_units_that_differ_give_their_mean_start():
    fitted = ng.fit(one_defect(LEVELS + np.array([[0], [0.3], [0.9]])))
    assert fitted.model.initial_level == pytest.approx(3.4)
    assert fitted.model.alpha == pytest.approx(ng.fit(one_defect(LEVELS)).model.alpha, rel=1e-5)
    assert any("from 3 to 3.9" in note for note in fitted.notes)


@pytest.mark.parametrize(("later", "level"), [(2.5, 2), (0.5, 0)])
def test_defects_that_arrive_start_at_the_initial_level_too(later, level):
    rows = [("A", 0, 1, 2), ("A", 1, 1, 3), ("A", 1, 2, later), ("B", 0, 1, 2), ("B", 1, 1, 2.7)]
    model = ng.fit(pits(*rows), fixed={"c": 1, "beta": 2}).model
    assert (model.initial_defects, model.initial_level) == (1, level)


def test_a_start_that_the_model_cannot_hold_goes_into_the_scenario(run, tmp_path):
    rows = ["A,0,1,2", "A,1,1,3", "A,1,2,0.5", "B,0,1,3", "B,1,1,3.7"]
    (path := tmp_path / "records.csv").write_text("\n".join(["unit,time,defect,level", *rows]))
    run("fit", path, "--fix", "c=1,beta=2", "-o", scenario := tmp_path / "s.toml")
    assert tomllib.loads(scenario.read_text())["levels"] == [2.5]


def test_named_defects_that_seem_to_be_initial_get_a_hint():
    rows = [(k, t + 1, "crack", x) for k, row in enumerate(LEVELS) for t, x in enumerate(row)]
    assert any("--fix initial_defects=1" in note for note in ng.fit(pits(*rows)).notes)
    stated = ng.fit(pits(*rows), fixed={"initial_defects": 1})
    assert stated.parameters == pytest.approx(ng.fit(one_defect(LEVELS, (1, 2, 3))).parameters)
    with pytest.raises(ValueError, match="finds 1 of the 2 initial defects"):
        ng.fit(pits(*rows), fixed={"initial_defects": 2})


@pytest.mark.parametrize(("level", "message"), [(4, "below the initial"), (3.8, "--resolution")])
def test_readings_must_lie_above_the_initial_level(level, message):
    with pytest.raises(ValueError, match=message):
        ng.fit(one_defect(LEVELS[:, 1:], (1, 2)), initial_level=level)
