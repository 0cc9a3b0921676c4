import subprocess
import sys
import time

import distributed
import pytest
from cases import COSTS, EXAMPLES, POLICY, rows_of

import nhppgp as ng

SCENARIO = EXAMPLES / "maintenance-1.toml"
GRID = [SCENARIO, "--c", "1:1.19:0.01", "--threshold", "1:10:1", "--times", "1,2"]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "serial.csv"
    subprocess.run(
        [sys.executable, "-m", "nhppgp.cli", "study", *GRID, "-o", path, "--jobs", "1"], check=True
    )
    return path.read_text()


def test_rows_are_tidy_and_right(serial):
    rows = rows_of(serial)
    assert len(rows) == 400
    (row,) = (x for x in rows if (x["threshold"], x["c"], x["t"]) == ("8.0", "1.01", "1.0"))
    assert float(row["sf"]) == pytest.approx(0.9999013304159, abs=2e-12)


def test_two_jobs_give_the_same_file(run, tmp_path, serial):
    assert run("study", *GRID, "-o", tmp_path / "out.csv", "--jobs", 2).status == 0
    assert (tmp_path / "out.csv").read_text() == serial


def test_a_dask_cluster_gives_the_same_file(run, tmp_path, serial):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        result = run(
            "study", *GRID, "-o", tmp_path / "out.csv", "--scheduler", cluster.scheduler_address
        )
    assert result.status == 0
    assert (tmp_path / "out.csv").read_text() == serial


def test_a_killed_study_resumes_to_the_same_file(run, tmp_path, serial):
    path = tmp_path / "out.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "nhppgp.cli", "study", *GRID, "-o", path, "--jobs", "2"]
    ) as process:
        while process.poll() is None and (not path.exists() or path.read_text().count("\n") < 100):
            time.sleep(0.01)
        process.kill()
    assert 100 <= path.read_text().count("\n") < 400
    path.write_bytes(path.read_bytes()[:-30])  # as if the last write had been cut short
    assert run("study", *GRID, "-o", path, "--jobs", 1).status == 0
    assert path.read_text() == serial


@pytest.mark.parametrize("change", [["--alpha", 2], ["--times", "1,3"], ["--atol", 1e-6]])
def test_other_inputs_are_refused(refused, tmp_path, serial, change):
    path = tmp_path / "out.csv"
    path.write_text(serial)
    assert "different inputs" in refused("study", *GRID, *change, "-o", path)
    assert path.read_text() == serial


def test_a_failed_point_is_recorded_and_the_rest_kept(run, tmp_path):
    arguments = ["--task", "cost", "--preventive-level", "6.125,9", "--max-defects", 3, "--jobs", 1]
    assert run("study", SCENARIO, *arguments, "-o", tmp_path / "out.csv").status == 1
    good, bad = rows_of((tmp_path / "out.csv").read_text())
    assert (good["status"], float(good["cost_rate"])) == ("ok", pytest.approx(61.687, abs=1e-3))
    assert (bad["status"], bad["cost_rate"]) == ("failed", "")
    assert "preventive_level" in bad["message"]


def test_optima_from_python():
    model, options = ng.Model(1, 1, 1, max_defects=1), {"vary": ["first_interval"]}
    (row,) = ng.study(
        model, 8, {"downtime": [100]}, task="optimum", policy=POLICY, costs=COSTS, **options
    )
    best = ng.optimize_policy(model, 8, POLICY, COSTS, **options)
    assert row["best_first_interval"] == pytest.approx(best.policy.first_interval)


def test_an_optimum_gets_a_column_for_each_variable_and_needs_no_start():
    model, grid = ng.Model(1, 1, 1, max_defects=1), {"first_interval": [7, 8]}
    options = {"vary": ["schedule_level", "min_interval"], "costs": COSTS, "jobs": 1}
    rows = ng.study(model, 8, grid, task="optimum", policy={"preventive_level": 6}, **options)
    for row in rows:
        names = "first_interval", "preventive_level", "min_interval", "schedule_level"
        policy = ng.Policy(**{name: row[f"best_{name}"] for name in names})
        assert row["cost_rate"] == pytest.approx(
            ng.evaluate_policy(model, 8, policy, COSTS).cost_rate.value
        )
    with pytest.raises(ValueError, match="missing key 'preventive_level'"):
        ng.study(model, 8, grid, task="optimum", **options)


def test_a_mistake_at_every_point_is_bad_input(refused, tmp_path):
    output = ["-o", tmp_path / "out.csv"]
    assert "needs times" in refused("study", SCENARIO, "--c", "1,2", *output)
    assert "first_interval" in refused("study", EXAMPLES / "crack.toml", "--task", "cost", *output)
    assert "'vary'" in refused("study", *GRID, "--vary", "k", *output)
    assert not (tmp_path / "out.csv").exists()
