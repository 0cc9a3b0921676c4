import json

import numpy as np
import pytest
from cases import EXAMPLE_1, EXAMPLES, POLICY, rows_of
from numpy.testing import assert_allclose

import nhppgp as ng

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
        (ng.Model(ng.PowerLaw(3, 2), 1, 1, 1.1), 5, False),
    ],
)
def test_every_unit_matches_its_own_first_passage(model, size, together):
    states, records = fleet(size, 10)
    one_by_one = []
    result = ng.assess(model, 8, records, 1.5, risk=0.02, progress=one_by_one.append)
    assert not (together and one_by_one)
    assert (np.diff(result.failure_probability) <= 0).all()
    for k in {*range(0, size, max(1, size // 9)), result.unit.index("near"), size}:
        age, levels = states[result.unit[k]]
        life = model.first_passage(8, levels, age)
        assert abs(result.failure_probability[k] - life.cdf(1.5)) <= result.error[k] + 1e-12 < 1e-9
        found = [result.median_life[k], result.life_5_percent[k], result.time_to_risk[k]]
        assert_allclose(found, life.ppf([0.5, 0.05, 0.02]), rtol=1e-6)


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
