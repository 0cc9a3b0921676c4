"""A study loses no rows, and returns none that belong to other inputs."""

import math
import shutil
import tracemalloc

import distributed
import numpy as np
import pytest
from cases import COSTS, EXAMPLE_1, EXAMPLES, POLICY, ROOT
from scipy import integrate, special

import nhppgp as ng
from nhppgp._study import run as running
from nhppgp._study import workers
from nhppgp._study.scenario import Scenario

FORMAT_1 = ROOT / "tests" / "data" / "studies" / "format-1-function.csv"  # by release 1.0


def burst(height, later=0.02):
    return lambda t: np.where((t > 2) & (t < 2.001), height, np.where(t > 5, later, 0.02))


def study(rate, path, **options):
    model = ng.Model(ng.Intensity(rate, [2, 2.001]), 0.5, 1)
    return ng.study(model, 2, {"c": [1, 2]}, times=[4], jobs=1, output=path, **options)


def test_another_function_is_refused(tmp_path):
    first, _ = study(burst(1.0), path := tmp_path / "out.csv")
    chf = integrate.quad(
        lambda s: burst(1.0)(s) * special.gammaincc(0.5 * (4 - s), 2), 0, 4, points=[2, 2.001]
    )[0]
    assert first["sf"] == pytest.approx(math.exp(-chf), abs=1e-10)
    before = path.read_text()
    with pytest.raises(ValueError, match="different inputs"):
        study(burst(30.0), path)
    assert path.read_text() == before


def test_a_function_that_is_the_same_where_it_was_used_resumes(tmp_path, monkeypatch):
    rows = study(burst(1.0), path := tmp_path / "out.csv")
    monkeypatch.setattr(running, "_run_point", lambda *_: pytest.fail("a point was computed"))
    assert study(burst(1.0, later=9.0), path) == rows


def test_the_function_is_not_called_past_the_times(tmp_path):
    latest = []

    def rate(t):
        latest.append(t.max())
        return 0 * t + 0.02

    for _ in range(2):
        assert {row["status"] for row in study(rate, tmp_path / "out.csv")} == {"ok"}
    assert max(latest) < 4.1


def test_a_format_1_file_is_checked_and_migrated(tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path / "out.csv")
    with pytest.raises(ValueError, match="different inputs"):
        study(burst(30.0), path)
    assert path.read_text() == FORMAT_1.read_text()
    assert study(burst(1.0), path) == study(burst(1.0), tmp_path / "new.csv")
    assert path.read_text() == (tmp_path / "new.csv").read_text()


def test_laws_may_be_the_grid(tmp_path):
    def over(height):
        grid = {"arrivals": [0.02, ng.PowerLaw(50, 1), ng.Intensity(burst(height), [2, 2.001])]}
        return ng.study(EXAMPLE_1, 2, grid, times=[4], jobs=1, output=tmp_path / "out.csv")

    rows = over(0.02)
    assert [row["sf"] for row in rows] == pytest.approx([rows[0]["sf"]] * 3, abs=1e-11)
    assert over(0.02) == rows
    with pytest.raises(ValueError, match="different inputs"):
        over(30.0)


def test_a_second_study_on_the_file_is_refused(tmp_path):
    path, refusals = tmp_path / "out.csv", []

    def intrude(done, total):
        with pytest.raises(ValueError, match="in use by another study"):
            ng.study(EXAMPLE_1, 8, {"c": [3]}, times=[1], jobs=1, output=path)
        refusals.append(done)

    assert len(study(burst(1.0), path, progress=intrude)) == 2
    assert refusals == [0, 1, 2]
    assert list(tmp_path.iterdir()) == [path]


def test_resuming_takes_memory_in_proportion(tmp_path):
    study(burst(1.0), tmp_path / "out.csv")
    tracemalloc.start()
    try:
        study(burst(1.0), tmp_path / "out.csv")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20e6


def test_a_worker_with_another_release_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "__version__", "0.0")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
    }
    with (
        distributed.LocalCluster(
            n_workers=1, processes=False, protocol="tcp", **options
        ) as cluster,
        pytest.raises(ValueError, match=f"has nhppgp {ng.__version__}, and this is release 0.0"),
    ):
        ng.study(EXAMPLE_1, 8, {"c": [1]}, times=[1], scheduler=cluster.scheduler_address)


@pytest.mark.parametrize("threshold", [-1, 1e9])
@pytest.mark.parametrize(
    "task", [{"times": [1]}, {"task": "cost", "policy": POLICY, "costs": COSTS}]
)
def test_a_large_grid_is_refused_from_a_few_points(monkeypatch, threshold, task):
    tried, changed = [], Scenario.changed
    monkeypatch.setattr(Scenario, "changed", lambda *x: tried.append(None) or changed(*x))
    grid = {"c": np.linspace(1, 2, 1000), "alpha": np.linspace(1, 2, 1000)}
    with pytest.raises(ValueError, match="threshold"):
        ng.study(EXAMPLE_1, threshold, grid, **task)
    assert len(tried) < 2000


def test_one_valid_point_at_the_end_is_enough():
    def stop(done, total):
        raise InterruptedError(f"started {total} points")

    with pytest.raises(InterruptedError, match="started 50002 points"):
        ng.study(EXAMPLE_1, 8, {"alpha": range(-50_000, 2)}, times=[0], progress=stop)


def test_a_study_is_not_written_as_a_workbook(refused, tmp_path):
    arguments = EXAMPLES / "crack.toml", "--times", 1, "-o", tmp_path / "out.xlsx"
    assert "not a workbook" in refused("study", *arguments)


@pytest.mark.parametrize(
    ("start", "sf"),
    [
        ({}, special.gammainc(4, 2)),
        ({"levels": []}, 1.0),
        ({"levels": [0.5], "thresholds": [3]}, special.gammainc(4, 2.5)),
    ],
)
def test_the_start_is_as_for_first_passage(start, sf):
    model = ng.Model(0, 1, 1, initial_defects=1)
    (row,) = ng.study(model, 2, {"c": [1]}, times=[4], jobs=1, **start)
    assert row["sf"] == pytest.approx(sf, abs=1e-11)


@pytest.mark.parametrize("damage", ["", "#N/A", "nan"])
@pytest.mark.parametrize("column", ["c", "sf"])
def test_a_damaged_cell_is_computed_again(tmp_path, column, damage):
    def again():
        return ng.study(EXAMPLE_1, 8, {"c": [1]}, times=[6], jobs=1, output=tmp_path / "out.csv")

    rows, path = again(), tmp_path / "out.csv"
    path.write_text(path.read_text().replace(str(rows[0][column]), damage))
    assert again() == rows
