import json

import numpy as np
import pytest
from cases import EXAMPLE_1, EXAMPLES, POLICY, rows_of
from numpy.testing import assert_allclose

import nhppgp as ng
from nhppgp.validation import simulate_inspections

SCENARIO = EXAMPLES / "maintenance-1.toml"


def fleet(size, most):
    rng = np.random.default_rng(0)
    states = {str(k): (1.0 + k % 3, rng.uniform(0, 8.1, k % (most + 1))) for k in range(size)}
    states["near"] = 2.0, np.array([8 - 1e-9])
    rows = [
        (unit, time, *reading)
        for unit, (time, levels) in states.items()
        for reading in list(enumerate(levels)) or [(None, None)]
    ]
    return states, ng.read_inspections(
        dict(zip(("unit", "time", "defect", "level"), zip(*rows, strict=True), strict=True))
    )


@pytest.mark.parametrize(
    ("model", "size", "together"),
    [
        (EXAMPLE_1, 300, True),
        (ng.Model(0.5, 1, 2, 2.5), 300, True),
        (ng.Model(2, 1, 0.5, 0.8, max_defects=10), 300, True),
        (ng.Model(0.2, 1, 1, 0.5), 300, True),
        (
            ng.Model(0.5, 1, 0.3, 1.2, initial_defects=2, initial_level=3, level_exponent=2),
            300,
            True,
        ),
        (
            ng.Model(0, 1, 4, 1.2, initial_defects=1, initial_level=2, level_exponent=-0.5),
            300,
            True,
        ),
        (ng.Model(ng.PowerLaw(3, 2), 1, 1, 1.1), 3, False),
    ],
)
def test_every_unit_matches_its_own_first_passage(model, size, together):
    states, records = fleet(size, 10)
    one_by_one = []
    result = ng.assess(model, 8, records, 1.5, risk=0.02, progress=one_by_one.append)
    assert not (together and one_by_one)
    assert (np.diff(result.failure_probability) <= 0).all()
    for k in {*range(0, size, max(1, size // 3)), result.unit.index("near"), size}:
        age, levels = states[result.unit[k]]
        life = model.first_passage(8, levels, age)
        assert abs(result.failure_probability[k] - life.cdf(1.5)) <= result.error[k] + 1e-12 < 1e-9
        found = [result.median_life[k], result.life_5_percent[k], result.time_to_risk[k]]
        assert_allclose(found, life.ppf([0.5, 0.05, 0.02]), rtol=1e-6)


@pytest.mark.parametrize(
    ("arrivals", "cap", "ages"),
    [
        (ng.PowerLaw(4, 1.5), None, [0.0, 3.0] * 40),
        (ng.Piecewise([2.5], [0.2, 0.9]), 3, [2.0] * 40),
        (ng.PowerLaw(4, 0.6), 3, np.linspace(2, 3.9, 200)),
    ],
)
def test_units_share_weights_under_a_changing_intensity(arrivals, cap, ages):
    model, levels = ng.Model(arrivals, 1, 1, 1.1, cap), np.linspace(0.1, 2.5, len(ages))
    records = ng.read_inspections({"unit": range(len(ages)), "time": ages, "level": levels})
    one_by_one = []
    result = ng.assess(model, 3, records, [0.3, 2], progress=one_by_one.append)
    assert not one_by_one
    for k in 0, len(ages) // 2, -1:
        life = model.first_passage(3, [result.largest_level[k]], result.time[k])
        *chances, at_risk = life.cdf([0.3, 2, result.time_to_risk[k]])
        assert (abs(result.failure_probability[k] - chances) <= result.error[k] + 1e-12).all()
        assert at_risk == pytest.approx(0.01, rel=1e-6)
    assert result.error.max() <= 2e-10


@pytest.mark.parametrize(("terms", "size"), [({}, 30), ({"age_exponent": 0.8}, 1)])
def test_an_intensity_is_not_called_far_past_the_times_that_matter(terms, size):
    def rate(t):
        assert np.max(t) < 25
        return 0.3 + 0.02 * t

    model = ng.Model(ng.Intensity(rate), 1, 1, 1.1, **terms)
    columns = {"unit": range(size), "time": [2] * size, "level": np.linspace(0.1, 2.5, size)}
    result = ng.assess(model, 3, ng.read_inspections(columns), 1)
    assert ((result.median_life > 0) & (result.median_life < 8)).all()


def test_several_horizons_get_a_column_each(run, tmp_path):
    path = tmp_path / "records.csv"
    path.write_text("unit,time,level\na,1,3\nb,2,6\n")
    rows = rows_of(run("assess", SCENARIO, path, "--horizon", "0,0.5:1:0.5", "--format", "csv").out)
    found = [float(rows[0][f"failure_probability_{x}"]) for x in ("0", "0.5", "1")]
    assert_allclose(found, EXAMPLE_1.first_passage(8, [6]).cdf([0, 0.5, 1]), atol=2e-10)
    records = ng.read_inspections(path)
    assert ng.assess(EXAMPLE_1, 8, records, [1]).error.shape == (2, 1)
    assert " ".join(ng.assess(EXAMPLE_1, 8, records, 1).columns()) == (
        "unit time defects largest_level failure_probability error median_life life_5_percent "
        "time_to_risk"
    )
    for horizon, cause in ([], "at least one"), ([1, 1.0], "twice"), ([1, -1], "negative"):
        with pytest.raises(ValueError, match=cause):
            ng.assess(EXAMPLE_1, 8, records, horizon)


def test_a_defect_may_have_a_threshold_of_its_own(tmp_path):
    path = tmp_path / "records.csv"
    lines = "a,1,p,3,4", "a,1,q,5,", "b,1,p,9,20", "c,1,p,2,2", "d,1,,,", "e,1,p,1,"
    path.write_text("\n".join(["unit,time,defect,level,burst", *lines]))
    records = ng.read_inspections(path, columns={"threshold": "burst"})
    result = ng.assess(EXAMPLE_1, 8, records, 3, policy=POLICY)
    assert (result.unit[0], result.failure_probability[0]) == ("c", 1)
    assert (result.action[0], result.next_inspection[0]) == ("corrective replacement", 7.6)
    for unit, levels, own in ("a", [3, 5], [4, 8]), ("b", [9], [20]):
        life, k = EXAMPLE_1.first_passage(8, levels, thresholds=own), result.unit.index(unit)
        assert result.failure_probability[k] == pytest.approx(life.cdf(3), abs=2e-10)
        assert result.median_life[k] == pytest.approx(life.median(), rel=1e-6)
    with pytest.raises(ValueError, match="the threshold must be positive"):
        ng.read_inspections({"unit": [1], "time": [1], "level": [1], "threshold": [0]})


def test_a_fit_adds_the_bands_that_a_new_unit_has():
    wear = ng.Model(0, 2, 1, initial_defects=1)
    fitted = ng.fit(simulate_inspections(wear, [1, 2, 3], 15))
    new = ng.read_inspections({"unit": ["new", "down"], "time": [0, 1], "level": [0, 11]})
    result = ng.assess(fitted, 10, new, [0.5, 4], level=0.9)
    chances = result.failure_probability_low, result.failure_probability_high
    assert_allclose(np.array(chances)[:, 1], fitted.band(10, [0.5, 4], level=0.9), rtol=1e-3)
    assert (np.array(chances)[:, 0] == 1).all()
    medians = result.median_life_low[1], result.median_life_high[1]
    assert_allclose(medians, fitted.band(10, 0.5, "ppf", level=0.9), rtol=1e-6)


def test_a_fitted_scenario_carries_its_bands(run, tmp_path):
    scenario, path = tmp_path / "fitted.toml", tmp_path / "records.csv"
    path.write_text("unit,time,level\na,1,1.1\na,2,2.9\nb,1,0.7\nb,2,1.2\nc,1,2\nc,2,3.3\n")
    run("fit", path, "-o", scenario)
    asked = "assess", scenario, path, "--threshold", 6, "--horizon", 2, "--format", "csv"
    row = rows_of(run(*asked).out)[0]
    low, chance, high = (float(row[f"failure_probability{x}"]) for x in ("_low", "", "_high"))
    assert 0 < low < chance < high < 1
    assert "_low" not in run(*asked, "--no-band").out
    changed = run(*asked, "--alpha", 3)
    assert ("no bands" in changed.err, "_low" in changed.out) == (True, False)


def test_actions_and_inconsistent_records(run, tmp_path):
    path = tmp_path / "records.csv"
    path.write_text("unit,time,defect,level\nok,1,a,3\nok,2,a,2\nworn,2,a,7\ndown,3,a,8\nnew,4,,\n")
    result = run("assess", SCENARIO, path, "--horizon", 1, "--format", "csv")
    rows = rows_of(result.out)
    assert result.status == 0
    assert "row 3, unit 'ok'" in result.err
    assert [(row["unit"], row["action"].split()[0]) for row in rows] == [
        ("down", "corrective"),
        ("worn", "preventive"),
        ("ok", "continue"),
        ("new", "continue"),
    ]
    assert float(rows[2]["failure_probability"]) == pytest.approx(
        EXAMPLE_1.first_passage(8, [2]).cdf(1)
    )
    assert [float(row["next_inspection"]) for row in rows] == [
        9.6,
        8.6,
        2 + POLICY.interval([2]),
        10.6,
    ]


@pytest.mark.parametrize(
    ("style", "name", "written"),
    [
        ("csv", "=1+1", "'=1+1,"),
        ("csv", "@SUM(A1)", "'@SUM(A1),"),
        ("latex", r"\input{x}_%", r"\textbackslash{}input\{x\}\_\%"),
        ("markdown", "[a](b)|<i>*", r"\[a\](b)\|&lt;i&gt;\*"),
        ("text", "a\x1b[31mb", r"a\x1b[31mb"),
        ("json", "007", json.dumps("007")),
    ],
)
def test_unit_names_stay_text(run, tmp_path, style, name, written):
    path = tmp_path / "records.csv"
    path.write_text(f"unit,time,level\n{name},1,9\n")
    assert written in run("assess", SCENARIO, path, "--horizon", 1, "--format", style).out
