import itertools
import json
import re
import sys
from dataclasses import replace
from functools import cache, partial

import pytest
from cases import COSTS, EXAMPLE_1, EXAMPLES, POLICY, rows_of
from matplotlib.figure import Figure
from scipy import optimize

import nhppgp as ng
from nhppgp import plot
from nhppgp._maintenance.search.surface import Surface
from nhppgp.cli import _output

FIRST = EXAMPLES / "maintenance-1.toml"
SINGLE = replace(EXAMPLE_1, max_defects=1)
LONE = ng.Model(0, 1, 1, initial_defects=1)


def cost(**changes):
    return ng.evaluate_policy(SINGLE, 8, replace(POLICY, **changes), COSTS).cost_rate.value


@cache
def least_periodic():
    def rate(x):
        return ng.evaluate_policy(LONE, 8, ng.Policy(x[0], x[1], x[0]), COSTS).cost_rate.value

    return optimize.minimize(rate, [6, 5], options={"eps": 1e-4, "gtol": 1e-3}).fun


def test_one_variable_against_brent():
    best = ng.optimize_policy(SINGLE, 8, POLICY, COSTS, vary=["first_interval"])
    brent = optimize.minimize_scalar(
        lambda t: cost(first_interval=t), bounds=(5, 12), options={"xatol": 0.01}
    )
    assert best.cost_rate.value == pytest.approx(brent.fun, rel=2e-5)
    assert best.on_bound == ()
    for end in best.near_optimal["first_interval"]:
        assert cost(first_interval=end) / brent.fun - 1 == pytest.approx(1e-3, rel=0.2)


@pytest.mark.parametrize("discount_rate", [0, 0.2])
@pytest.mark.parametrize("model", [SINGLE, LONE])
def test_no_policy_beats_its_floor(model, discount_rate):
    costs = ng.Costs(1, 30, 30, 0, discount_rate=discount_rate)
    surface, shares = Surface(model, 8, costs, "auto", 0), []
    for policy in POLICY, ng.Policy(0.5, 8, 0.5), ng.Policy(9, 0, 1), ng.Policy(30, 3, 30):
        rate = ng.evaluate_policy(model, 8, policy, costs, rtol=1e-5).cost_rate.value
        shares.append(surface.floor(policy) / rate)
    assert 0.7 < max(shares) <= 1


def test_a_rare_costly_failure_with_a_discount_in_any_units():
    def best(time, level, money):
        model = ng.Model(0, 1 / time, 1 / level, initial_defects=1)
        prices = money, 10 * money, 1e7 * money, money / time
        costs = ng.Costs(*prices, discount_rate=0.02 / time)
        found = ng.optimize_policy(model, 25 * level, {"min_interval": time}, costs)
        return found.cost_rate.value * time / money, model, found.policy, costs

    rate, model, policy, costs = best(1, 1, 1)
    assert best(1e-5, 1e4, 1e-6)[0] == pytest.approx(rate, rel=2e-5)
    for name, factor in itertools.product(["first_interval", "preventive_level"], [0.98, 1.02]):
        moved = replace(policy, **{name: factor * getattr(policy, name)})
        assert ng.evaluate_policy(model, 25, moved, costs).cost_rate.value > rate


def test_a_bound_is_reported():
    bounds = {"preventive_level": (1, 3)}
    best = ng.optimize_policy(SINGLE, 8, POLICY, COSTS, vary="preventive_level", bounds=bounds)
    assert (best.policy.preventive_level, best.on_bound) == (3, ("preventive_level",))


def test_freeing_the_schedule_beats_the_classical_rule():
    """Grall and others' example, whose policy costs 12.2475792."""
    start = ng.Policy(6.5, 5.6, 1, schedule_level=117 / 11)
    vary = "first_interval", "preventive_level", "min_interval", "schedule_level"
    best = ng.optimize_policy(LONE, 12, start, ng.Costs(25, 50, 100, 250), vary=vary)
    assert best.cost_rate.value + best.cost_rate.error <= 12.236
    for name, (low, high) in best.near_optimal.items():
        assert low < getattr(best.policy, name) < high


@pytest.mark.parametrize("name", ["min_interval", "schedule_level"])
def test_the_schedules_own_fields_against_brent(name):
    held = {"first_interval": 8.0, "count_factor": 1.0}
    best = ng.optimize_policy(SINGLE, 8, replace(POLICY, **held), COSTS, vary=name)
    brent = optimize.minimize_scalar(lambda x: cost(**held, **{name: x}), bounds=best.bounds[name])
    assert best.cost_rate.value == pytest.approx(brent.fun, rel=2e-5)


def test_the_intervals_stay_in_order():
    """Alone, T would be about 7 and the minimum interval about 3."""
    tried, bounds = [], {"first_interval": (1, 12), "min_interval": (9, 20)}
    options = {"vary": list(bounds), "bounds": bounds, "progress": lambda *x: tried.append(x[1])}
    best = ng.optimize_policy(SINGLE, 8, {"preventive_level": 6}, COSTS, **options)
    assert best.bounds == {"first_interval": (9, 12), "min_interval": (9, 12)}
    assert all(9 <= x.min_interval <= x.first_interval <= 12 for x in tried)
    assert best.near_optimal["first_interval"][0] >= best.policy.min_interval == 9


@pytest.mark.parametrize(
    "start",
    [
        {"first_interval": -1, "preventive_level": 99},
        ng.Policy(1e9, 99, 1e9),
        ng.Policy(1e-9, 7, 1e-9),
    ],
)
def test_a_start_is_needless_and_harmless(start):
    best = ng.optimize_policy(LONE, 8, start, COSTS, periodic=True, method="sweep")
    assert best.cost_rate.value == pytest.approx(least_periodic(), rel=2e-5)
    assert (best.cost_rate.method, best.on_bound) == ("sweep", ())


def test_a_default_bound_gives_way_to_a_shorter_interval():
    """The first jump is fatal, so only frequent looks keep the downtime short."""
    model, costs = LONE, ng.Costs(0.03, 1, 1, 100)
    options = {"vary": "first_interval", "periodic": True, "method": "grid"}
    best = ng.optimize_policy(model, 0.1, {"preventive_level": 0.1}, costs, **options)
    rate = 1 / model.first_passage(0.1).mean()
    assert best.policy.first_interval == pytest.approx((0.06 / (100 * rate)) ** 0.5, rel=0.05)
    assert best.on_bound == ()


@pytest.mark.parametrize(
    ("policy", "options", "cause"),
    [
        (None, {}, "missing key 'min_interval'"),
        ({"min_intervall": 1}, {}, "did you mean 'min_interval'"),
        ((6, 5, 1), {}, "must be a Policy"),
        ({"min_interval": -1}, {}, "min_interval"),
        (POLICY, {"vary": "min_interval", "periodic": True}, "periodic"),
        (POLICY, {"method": "sweep"}, "needs periodic inspection"),
        (POLICY, {"bounds": {"first_interval": (0.1, 0.5)}}, "must not exceed"),
        (POLICY, {"vary": "schedule_level", "bounds": {"schedule_level": (0, 5)}}, "schedule_l"),
        (replace(POLICY, preventive_level=9), {"vary": "first_interval"}, "the threshold"),
    ],
)
def test_a_senseless_search_is_refused(policy, options, cause):
    with pytest.raises(ValueError, match=cause):
        ng.optimize_policy(SINGLE, 8, policy, COSTS, **options)


def test_the_command_needs_no_value_for_what_it_varies(run, refused):
    problem = "--arrivals 1 --alpha 1 --beta 1 --max-defects 1 --threshold 8 --preventive-level 6"
    costs = "--inspection 50 --preventive 300 --corrective 400 --downtime 100"
    flags = f"{problem} {costs}".split()
    result = json.loads(run("optimize", *flags, "--vary", "T,Tr", "--format", "json").out)
    assert result["policy"]["min_interval"] < result["policy"]["first_interval"]
    assert "min_interval" in refused("optimize", *flags, "--vary", "T")


def test_a_plot_leaves_out_intervals_that_are_out_of_order():
    values = {"first_interval": [4, 6, 8], "min_interval": [1, 3, 7]}
    ax = plot.cost_surface(SINGLE, 8, POLICY, COSTS, ax=Figure().subplots(), **values)
    assert ax.get_ylabel() == "min interval Tr"
    ax = plot.cost_surface(SINGLE, 8, POLICY, COSTS, ax=Figure().subplots(), schedule_level=[5, 9])
    assert ax.get_legend().get_texts()[0].get_text() == "S = 6.125"


def test_none_lifts_a_schedule_level(run, tmp_path):
    path = tmp_path / "free.toml"
    path.write_text(FIRST.read_text().replace("[policy]", "[policy]\nschedule_level = 12"))
    flags = "--max-defects", 1, "--format", "csv"
    usual = run("cost", FIRST, *flags).out
    assert run("cost", path, *flags).out != usual
    assert run("cost", path, *flags, "--schedule-level", "none", "--discount-rate", 0).out == usual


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


def test_a_note_explains_a_discounted_cost_rate(run):
    flags = "cost", FIRST, "--max-defects", 1
    assert "present value" in run(*flags, "--discount-rate", 0.05).out
    assert "present value" not in run(*flags).out


def test_cost_shows_progress_on_a_terminal_only(run, monkeypatch):
    monkeypatch.setattr(_output, "_QUICK", 0)
    monkeypatch.setattr(_output, "progress_bar", partial(_output.progress_bar, mininterval=0))
    flags = "cost", FIRST, "--min-interval", 6.6
    assert run(*flags).err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert re.search(r"[1-9]\d*%", run(*flags).err)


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
