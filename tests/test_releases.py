"""Programs and files from every release keep working."""

import json
import shutil

import interface
import numpy as np
import pytest
from cases import COSTS, EXAMPLE_1, EXAMPLES, ROOT, rows_of

import nhppgp as ng
from nhppgp._study import run as running

RELEASES = RELEASE_1_0, RELEASE_1_1 = [
    ROOT / "tests" / "data" / f"release-{version}" for version in ("1.0", "1.1")
]
# Defaults that are spelled differently now, and give what they gave for any model of the release.
RESPELLED = {("levels", "()"): "None", ("method", "'sweep'"): "'auto'"}
MAINTENANCE = EXAMPLES / "maintenance-1.toml"


def interface_of(release):
    return json.loads((release / "interface.json").read_text())


def call_breaks(old, new):
    """Whether some call that the old parameters took is now refused or means something else."""
    respelled = [[name, kind, RESPELLED.get((name, default))] for name, kind, default in old]
    old = [now if now[2] and now in new else then for then, now in zip(old, respelled, strict=True)]
    positional = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(positional)] != positional
        or any(parameter not in new for parameter in old)
        or any(default is None and not kind.startswith("VAR") for _, kind, default in added)
    )


def flag_breaks(old, new):
    default = repr(old["default"])
    return (
        old["type"] != new["type"]
        or repr(new["default"]) not in (default, RESPELLED.get(("method", default)))
        or not set(old["choices"]) <= set(new["choices"])
        or new["required"] > old["required"]
        or new["multiple"] < old["multiple"]
    )


def broken(pinned, current):
    def breaks(old, new):
        if isinstance(old, dict):
            return flag_breaks(old, new)
        return old is not None and (new is None or call_breaks(old, new))

    return [key for key, old in pinned.items() if key not in current or breaks(old, current[key])]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_name_signature_and_flag_stands(release):
    assert broken(interface_of(release), interface.python_names() | interface.flags()) == []


@pytest.mark.parametrize(
    "changed",
    [
        lambda a: None,
        lambda b, a=1, *, c=2: None,
        lambda a, b=2, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, d=0, b=1, *, c=2: None,
        lambda a, b=1, *, c=2, d: None,
    ],
)
def test_a_broken_signature_is_noticed(changed):
    pinned = {"f": interface.parameters(lambda a, b=1, *, c=2: None)}
    assert broken(pinned, {"f": interface.parameters(lambda a, b=1, e=0, *, d=3, c=2: None)}) == []
    assert broken(pinned, {"f": interface.parameters(changed)}) == ["f"]


def test_a_broken_flag_is_noticed():
    flag = interface_of(RELEASE_1_0)[name := "cost --method"]
    for change in {"default": "qmc"}, {"choices": ["auto"]}, {"required": True}, {"type": "float"}:
        assert broken({name: flag}, {name: flag | change}) == [name]
    assert broken({name: flag}, {}) == [name]


@pytest.mark.parametrize(
    ("name", "flags", "cdf"),
    [
        ("fitted", ["--times", 8], 0.06334413805789),
        ("fitted-power-law", ["--times", 8], 0.07060757469513),
        ("fitted-one-defect", ["--times", 1000, "--threshold", 3], 7.611017943319e-14),
    ],
)
def test_a_fitted_scenario_gives_the_same_table(run, name, flags, cdf):
    (row,) = rows_of(run("table", RELEASE_1_0 / f"{name}.toml", *flags, "--format", "csv").out)
    assert float(row["cdf"]) == pytest.approx(cdf, rel=1e-9, abs=0)


def test_a_scenario_keeps_its_gauge_and_its_covariance(run):
    flags = "--times", 60, "--band", "--format", "json"
    table = json.loads(run("table", RELEASE_1_1 / "fitted-gauge.toml", *flags).out)
    (row,) = table["rows"]
    assert row["cdf"] == pytest.approx(0.0324316301474, rel=1e-9)
    assert [row["cdf_low"], row["cdf_high"]] == pytest.approx([0.01095, 0.0807], rel=1e-2)
    assert table["inputs"]["gauge"] == {"sd": 6, "limit": 10, "step": 1}


@pytest.fixture
def resumed(tmp_path, monkeypatch):
    """Run a study onto a copy of a stored file, which must need no work and stay as it is."""
    monkeypatch.setattr(running, "_run_point", lambda *_: pytest.fail("a point was computed"))

    def resume(stored, study):
        path = shutil.copy(stored, tmp_path / stored.name)
        result = study(path)
        assert path.read_text() == stored.read_text()
        return result

    return resume


@pytest.mark.parametrize(
    ("stored", "scenario", "flags"),
    [
        (
            RELEASE_1_0 / "study-cost.csv",
            MAINTENANCE,
            "--task cost --max-defects 2 --preventive-level 5,6 --rtol 1e-5",
        ),
        (
            RELEASE_1_0 / "study-optimum.csv",
            MAINTENANCE,
            "--task optimum --max-defects 1 --downtime 100,200 --vary T --bounds T=4:12",
        ),
        (
            RELEASE_1_0 / "study-sweep.csv",
            RELEASE_1_0 / "fitted-power-law.toml",
            "--c 1,1.1 --levels 1,2 --age 3 --times 2,4 --method sweep",
        ),
        (
            RELEASE_1_1 / "study-every-term.csv",
            RELEASE_1_1 / "every-term.toml",
            "--task cost --discount-rate 0.03,0.05 --rtol 1e-2",
        ),
        (
            RELEASE_1_1 / "study-optimum.csv",
            MAINTENANCE,
            "--task optimum --max-defects 1 --downtime 100,200 --vary Tr,S",
        ),
    ],
)
def test_a_study_from_the_command_line_resumes(run, resumed, stored, scenario, flags):
    arguments = "study", scenario, *flags.split(), "--jobs", 1, "-o"
    assert resumed(stored, lambda path: run(*arguments, path)).status == 0


def test_a_study_from_python_resumes(resumed):
    """Here the label is made from every field of the model, the policy and the costs."""
    grid, capped = {"c": [1, 1.1]}, ng.Model(1, 1, 1, 1.01, 2)
    rows = resumed(
        RELEASE_1_0 / "study-table.csv",
        lambda x: ng.study(EXAMPLE_1, 8, grid, times=[3, 6], output=x, jobs=1),
    )
    assert len(rows) == 4
    options = {"task": "cost", "policy": ng.Policy(6.6, 6.125, 1), "costs": COSTS, "rtol": 1e-4}
    rows = resumed(
        RELEASE_1_0 / "study-cost-python.csv",
        lambda x: ng.study(capped, 8, grid, output=x, jobs=1, **options),
    )
    assert len(rows) == 2


def test_a_study_of_a_function_resumes(resumed):
    model = ng.Model(ng.Intensity(lambda t: np.where(t < 2, 0.25, 0.5), [2]), 1, 1)
    rows = resumed(
        RELEASE_1_1 / "study-function.csv",
        lambda x: ng.study(model, 4, {"c": [1, 1.1]}, times=[5], output=x, jobs=1),
    )
    assert len(rows) == 2
