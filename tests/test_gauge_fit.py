import json
import math
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from test_records_tallies import RUNS, TALLY

import nhppgp as ng
from nhppgp.validation import simulate_inspections

PITS, TIMES, GAUGE = ng.Model(0.5, 1.2, 2.5), [2, 4, 6, 8], ng.Gauge(sd=0.25, limit=0.6)
LONE = ng.Model(0, 2, 1, max_defects=1, initial_defects=1)
ONE = {"initial_defects": 1}


def lone(*units):
    rows = [(u, t + 1, x) for u, levels in enumerate(units) for t, x in enumerate(levels)]
    return dict(zip(["unit", "time", "level"], zip(*rows, strict=True), strict=True))


def scores(fitted, truth):
    errors = fitted.standard_errors
    return np.array([(fitted.parameters[x] - getattr(truth, x)) / errors[x] for x in errors])


def test_one_command_fits_a_tally_and_its_scenario_carries_the_gauge(run, tmp_path):
    gauge = "--gauge-sd", 7.8, "--gauge-limit", 9.5, "--gauge-step", 1
    files = "-o", tmp_path / "pipe.toml", "--plot", tmp_path / "pipe.png", "--threshold", 80
    terms = "--fix", "c=1", "--free", "arrival_scatter"
    result = run("fit", TALLY, *RUNS, *gauge, *terms, *files, "--format", "json")
    output = json.loads(result.out)
    rows = {row["parameter"]: row for row in output["rows"]}
    for name, true in {
        "arrivals": 0.08,
        "alpha": 0.08,
        "beta": 0.19,
        "arrival_scatter": 2.5,
    }.items():
        assert abs(rows[name]["estimate"] - true) < 3 * rows[name]["standard_error"]
    assert output["misfits"] == []
    written = tomllib.loads((tmp_path / "pipe.toml").read_text())
    assert written["gauge"] == output["gauge"] == {"sd": 7.8, "limit": 9.5, "step": 1}
    assert run("table", tmp_path / "pipe.toml", "--times", 50).status == 0


def test_rounding_biases_a_fit_with_a_resolution_and_not_one_with_a_step():
    records = simulate_inspections(LONE, np.arange(1, 11), 100, gauge=ng.Gauge(step=1))
    low, high = ng.fit(records, gauge=ng.Gauge(step=1), fixed=ONE).interval("alpha")
    assert low < 2 < high
    biased = ng.fit(records, resolution=1, fixed=ONE)
    assert biased.interval("alpha")[0] > 2
    assert "--gauge-step 1" in " ".join(biased.notes)


def test_dependence_is_found_through_a_gauge():
    truth = replace(PITS, c=1.15)
    fitted = ng.fit(simulate_inspections(truth, [4, 8], 40, gauge=GAUGE), gauge=GAUGE)
    assert np.abs(scores(fitted, truth)).max() < 3
    assert fitted.independence_test.p_value < 0.01


def test_the_gauges_error_is_estimated_where_the_records_tell_it():
    records = simulate_inspections(LONE, [1, 1.1, 3, 3.1], 60, gauge=ng.Gauge(sd=0.4))
    fitted = ng.fit(records, free=["gauge_sd"], fixed=ONE)
    low, high = fitted.interval("gauge_sd")
    assert 0.25 < low < 0.4 < high < 0.6
    assert fitted.gauge == ng.Gauge(sd=fitted.parameters["gauge_sd"])
    assert type(fitted.model) is ng.Model
    assert "cannot tell gauge_sd" not in " ".join(fitted.notes)
    assert np.searchsorted(fitted.band(6, 3), fitted.model.first_passage(6).cdf(3)) == 1


def test_a_note_says_where_they_do_not():
    fitted = ng.fit(simulate_inspections(LONE, [1, 2, 3], 12), free=["gauge_sd"], fixed=ONE)
    assert "cannot tell gauge_sd from growth" in " ".join(fitted.notes)


@pytest.mark.parametrize("gauge", [None, GAUGE])
def test_a_look_that_is_repeated_adds_nothing_to_the_sandwich(gauge):
    once = simulate_inspections(PITS, [6], 150, gauge=gauge, tracked=False).columns()
    again = once | {"time": [6 + 1e-7] * len(once["time"])}
    first, second = (ng.read_inspections(x, tracked=False) for x in (once, again))
    options = {"gauge": gauge, "resolution": None if gauge else 1e-300, "fixed": {"c": 1}}
    single, double = (ng.fit(x, **options) for x in (first, first + second))
    assert double.parameters == pytest.approx(single.parameters, rel=1e-3)
    assert double.standard_errors == pytest.approx(single.standard_errors, rel=0.15)
    widths = [math.log(high / low) for low, high in (x.interval("alpha") for x in (single, double))]
    assert widths[1] == pytest.approx(widths[0], rel=0.15)


def test_a_limit_in_the_records_is_the_gauges_and_hides_a_lone_defect():
    fixed, records = {"alpha": 2, "beta": 1}, lone(["<0.5", 1.3], [0.9, 3.1])
    fitted = ng.fit(records, fixed=fixed)
    assert (fitted.gauge, fitted.model.initial_defects) == (ng.Gauge(limit=0.5), 1)
    # Shapes of 2 have the density x exp(-x).
    hidden = math.exp(-1.3) * (1.3 * 0.5**2 / 2 - 0.5**3 / 3)
    assert fitted.log_likelihood == pytest.approx(math.log(hidden * 0.9 * 2.2) - 3.1, abs=1e-8)


def test_readings_at_time_0_give_the_start():
    shifted = replace(LONE, initial_level=3)
    records = simulate_inspections(shifted, [0, 1, 2], 30, gauge=ng.Gauge(sd=0.1))
    fitted = ng.fit(records, gauge=ng.Gauge(sd=0.1))
    assert fitted.model.initial_level == pytest.approx(3, abs=0.06)
    assert np.abs(scores(fitted, LONE)).max() < 3
    with pytest.raises(ValueError, match="every defect starts at one level"):
        ng.fit(records, gauge=ng.Gauge(sd=0.01))


VANISHING = {"unit": ["A"] * 3, "time": [1, 1, 2], "defect": [1, 2, 1], "level": [1, 2, 3]}


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (lone([1, 2.1, 2.05, 3.9]), {}, r"\(levels fall: if readings have errors, pass --gauge-sd"),
        (lone([9, 8, 6]), {}, "pass --nominal; if readings have errors, pass --gauge-sd"),
        (lone([1, 3, 2]), {"gauge": ng.Gauge(step=1)}, "reading 2 falls short.*--gauge-sd"),
        (lone([1, 3, 3]), {"gauge": ng.Gauge(limit=1)}, "--gauge-step"),
        (lone([1, 3, 2]), {"gauge": ng.Gauge(sd=0.01)}, "far more than a gauge's sd of 0.01"),
        (lone([1, 2.5, 4]), {"gauge": ng.Gauge(step=1)}, "2.5 is not a whole number of steps"),
        (lone([0.5, 2, 4]), {"gauge": GAUGE}, "0.5 is below the gauge's limit of 0.6"),
        (VANISHING, {"gauge": ng.Gauge(sd=0.1)}, "vanishes by 2.*--gauge-limit"),
        (VANISHING, {"gauge": ng.Gauge(sd=0.1), "fixed": {"initial_defects": 3}}, "lacks an init"),
        (lone([1, 2, 4]), {"gauge": GAUGE, "resolution": 0.1}, "use --gauge-step"),
        (lone([1, 2, 4]), {"gauge": GAUGE, "fixed": {"gauge_sd": 1}}, "given twice"),
        (lone([1, 2, 4]), {"gauge": 0.1}, "must be a Gauge"),
    ],
)
def test_what_a_gauge_cannot_have_given_is_refused_by_name(records, options, message):
    with pytest.raises(ValueError, match=message):
        ng.fit(records, **options)
