"""Programs and files from release 1.0 keep working."""

import json
import shutil

import interface
import pytest
from cases import COSTS, EXAMPLE_1, EXAMPLES, ROOT, rows_of

import nhppgp as ng
from nhppgp._study import run as running

STORED = ROOT / "tests" / "data" / "release-1.0"
PINNED = json.loads((STORED / "interface.json").read_text())
# Defaults that are spelled differently now, and give what they gave for any model of the release.
RESPELLED = {("levels", "()"): "None", ("method", "'sweep'"): "'auto'"}
MAINTENANCE = EXAMPLES / "maintenance-1.toml"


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


def test_every_name_signature_and_flag_stands():
    assert broken(PINNED, interface.python_names() | interface.flags()) == []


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
    flag = PINNED[name := "cost --method"]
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
    (row,) = rows_of(run("table", STORED / f"{name}.toml", *flags, "--format", "csv").out)
    assert float(row["cdf"]) == pytest.approx(cdf, rel=1e-9, abs=0)


@pytest.fixture
def resumed(tmp_path, monkeypatch):
    """Run a study onto a copy of a stored file, which must need no work and stay as it is."""
    monkeypatch.setattr(running, "_run_point", lambda *_: pytest.fail("a point was computed"))

    def resume(name, study):
        path = shutil.copy(STORED / name, tmp_path / name)
        result = study(path)
        assert path.read_text() == (STORED / name).read_text()
        return result

    return resume


@pytest.mark.parametrize(
    ("name", "scenario", "flags"),
    [
        ("cost", MAINTENANCE, "--task cost --max-defects 2 --preventive-level 5,6 --rtol 1e-5"),
        (
            "optimum",
            MAINTENANCE,
            "--task optimum --max-defects 1 --downtime 100,200 --vary T --bounds T=4:12",
        ),
        (
            "sweep",
            STORED / "fitted-power-law.toml",
            "--c 1,1.1 --levels 1,2 --age 3 --times 2,4 --method sweep",
        ),
    ],
)
def test_a_study_from_the_command_line_resumes(run, resumed, name, scenario, flags):
    arguments = "study", scenario, *flags.split(), "--jobs", 1, "-o"
    assert resumed(f"study-{name}.csv", lambda path: run(*arguments, path)).status == 0


def test_a_study_from_python_resumes(resumed):
    """Here the label is made from every field of the model, the policy and the costs."""
    grid, capped = {"c": [1, 1.1]}, ng.Model(1, 1, 1, 1.01, 2)
    rows = resumed(
        "study-table.csv", lambda x: ng.study(EXAMPLE_1, 8, grid, times=[3, 6], output=x, jobs=1)
    )
    assert len(rows) == 4
    options = {"task": "cost", "policy": ng.Policy(6.6, 6.125, 1), "costs": COSTS, "rtol": 1e-4}
    rows = resumed(
        "study-cost-python.csv", lambda x: ng.study(capped, 8, grid, output=x, jobs=1, **options)
    )
    assert len(rows) == 2
