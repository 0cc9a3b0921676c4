import json
from dataclasses import replace

import pytest
from cases import COSTS, EXAMPLE_1, EXAMPLES, POLICY, rows_of
from scipy import optimize

import nhppgp as ng
from nhppgp._maintenance.search.surface import Surface

FIRST = EXAMPLES / "maintenance-1.toml"
SINGLE = replace(EXAMPLE_1, max_defects=1)


def cost(**changes):
    return ng.evaluate_policy(SINGLE, 8, replace(POLICY, **changes), COSTS).cost_rate.value


def test_one_variable_against_brent():
    best = ng.optimize_policy(SINGLE, 8, POLICY, COSTS, vary=["first_interval"])
    brent = optimize.minimize_scalar(
        lambda t: cost(first_interval=t), bounds=(5, 12), options={"xatol": 0.01}
    )
    assert best.cost_rate.value == pytest.approx(brent.fun, rel=2e-5)
    assert best.on_bound == ()
    for end in best.near_optimal["first_interval"]:
        assert cost(first_interval=end) / brent.fun - 1 == pytest.approx(1e-3, rel=0.2)


def test_a_bound_is_reported():
    bounds = {"preventive_level": (1, 3)}
    best = ng.optimize_policy(SINGLE, 8, POLICY, COSTS, vary="preventive_level", bounds=bounds)
    assert (best.policy.preventive_level, best.on_bound) == (3, ("preventive_level",))


def test_limits_bind_or_are_refused():
    options = {"vary": ["first_interval"], "periodic": True}
    best = ng.optimize_policy(SINGLE, 8, POLICY, COSTS, max_unavailability=0.01, **options)
    assert best.policy.min_interval == best.policy.first_interval
    assert 0.99 <= best.evaluation.availability.value < 0.9903
    with pytest.raises(ng.ConvergenceError, match="no policy"):
        ng.optimize_policy(
            SINGLE, 8, POLICY, COSTS, vary=["count_factor"], max_failure_probability=1e-4
        )


def test_the_command_beats_the_papers_policy(run, tmp_path):
    result = json.loads(
        run(
            "optimize", FIRST, "--vary", "M", "--format", "json", "--plot", tmp_path / "surface.svg"
        ).out
    )
    assert result["cost_rate"] < 63.9004 - 0.15
    assert "cost rate" in (tmp_path / "surface.svg").read_text()


def test_ctrl_c_prints_the_best_so_far(run, monkeypatch):
    outcome, calls = Surface.__call__, iter(range(24))

    def interrupted(*arguments, **options):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return outcome(*arguments, **options)

    monkeypatch.setattr(Surface, "__call__", interrupted)
    result = run("optimize", FIRST, "--format", "csv")
    assert result.status == 130
    assert 63 < float(rows_of(result.out)[-1]["value"]) < 64.2


def test_cost_command(run, refused):
    rows = rows_of(run("cost", FIRST, "--max-defects", 3, "--format", "csv").out)
    assert (rows[0]["quantity"], float(rows[0]["value"])) == (
        "cost_rate",
        pytest.approx(61.687, abs=1e-3),
    )
    assert "first_interval" in refused("cost", EXAMPLES / "crack.toml")
    assert "study" in refused("cost", FIRST, "--c", "1,2")
    assert "preventive_level" in refused("optimize", FIRST, "--bounds", "M=1:9")


def test_reproduce_says_what_does_not_match(run):
    rows = rows_of(run("reproduce", "--no-optima", "--format", "csv").out)
    assert [float(row["paper"]) for row in rows] == [
        0.6939,
        0.0762,
        0.0928,
        0.1371,
        62.2509,
        63.4729,
    ]
    assert float(rows[4]["no_cap"]) == pytest.approx(63.900, abs=0.02)
    assert rows[3]["matches"] == "only no cap"
    assert rows[4]["matches"] == "only three defects at most"
