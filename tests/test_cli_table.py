import json
import subprocess
import sys

import pytest
from cases import EXAMPLES, rows_of

import nhppgp as ng

FIRST = EXAMPLES / "maintenance-1.toml"
FLAGS = ["--arrivals", 1, "--alpha", 1, "--beta", 1, "--threshold", 8]


def test_csv_from_a_file(run):
    rows = rows_of(run("table", FIRST, "--times", "0:6.6:0.1", "--format", "csv").out)
    assert list(rows[0]) == ["t", "sf", "cdf", "pdf", "hf", "error"]
    assert [rows[3]["t"], rows[-1]["t"]] == ["0.3", "6.6"]
    assert float(rows[-1]["sf"]) == pytest.approx(0.6497116088531, abs=2e-12)


def test_lists_give_one_curve_each_and_json_records_the_inputs(run):
    arguments = ["--c", "1,1.01", "--max-defects", "3,none", "--times", "6.6,inf"]
    result = json.loads(run("table", *FLAGS, *arguments, "--format", "json").out)
    assert (result["version"], result["method"]) == (ng.__version__, "sweep")
    assert result["inputs"]["model"]["c"] == [1, 1.01]
    values = {(row["c"], row["max_defects"], row["t"]): row["sf"] for row in result["rows"]}
    assert values[1.01, 3, 6.6] == pytest.approx(0.7014070787565, abs=2e-12)
    assert values[1.01, None, 6.6] == pytest.approx(0.6497116088531, abs=2e-12)
    assert values[1, 3, "inf"] == 0


def test_an_arrival_law_from_flags_replaces_the_one_in_the_file(run, tmp_path):
    path = tmp_path / "law.toml"
    law = 'arrivals = { kind = "power-law", scale = 3, shape = 2 }'
    path.write_text(f"threshold = 7\n[model]\n{law}\nalpha = 1\nbeta = 1\nc = 1.15\n")
    flags = ["--arrivals", "piecewise", "--breaks", "2,5", "--rates", "0.2,2,0"]
    assert "0.933833746197" in run("table", path, *flags, "--times", 4).out


@pytest.mark.parametrize(("style", "mark"), [("text", "  "), ("markdown", " | "), ("latex", " & ")])
def test_formats_for_reading(run, style, mark):
    assert (
        f"6.6{mark}0.649711608853{mark}"
        in run("table", FIRST, "--times", 6.6, "--format", style).out
    )


@pytest.mark.parametrize("name", ["crack", "maintenance-1", "maintenance-2"])
def test_default_times_cover_the_life(run, name):
    rows = rows_of(run("table", EXAMPLES / f"{name}.toml", "--format", "csv").out)
    assert 9 <= len(rows) <= 21
    assert float(rows[-1]["sf"]) <= 0.01 < float(rows[-2]["sf"])


def test_hazard_is_left_out_below_the_promised_range(run):
    result = run("table", FIRST, "--times", "1000")
    assert result.status == 0
    assert "hf is left out" in result.out


def test_output_and_plot_files(run, tmp_path):
    table, picture = tmp_path / "table.csv", tmp_path / "curves.png"
    assert run("table", FIRST, "--c", "1,2", "-o", table, "--plot", picture).status == 0
    assert table.read_text().startswith("c,t,sf")
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_as_windows_saves_them(run, tmp_path, encoding):
    path = tmp_path / "saved.toml"
    path.write_bytes(("# µm\n" + FIRST.read_text()).replace("\n", "\r\n").encode(encoding))
    assert "0.649711608853" in run("table", path, "--times", 6.6).out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha =", "alfa =", "did you mean 'alpha'"),
        ("alpha = 1.0", "", "missing key 'alpha'"),
        ("alpha = 1.0", "alpha = nan", "alpha must be finite"),
        ("alpha = 1.0", "alpha = 1.0\nage = 2", "above the first table"),
        ("[model]", "[modle]", "did you mean 'model'"),
        ("beta = 1.0", "beta = 1,0", "not valid TOML"),
        ("arrivals = 1.0", 'arrivals = { kind = "powerlaw" }', "did you mean 'power-law'"),
        ("arrivals = 1.0", 'arrivals = { kind = "power-law", scale = 1 }', "missing key 'shape'"),
    ],
)
def test_bad_scenarios(refused, tmp_path, old, new, message):
    path = tmp_path / "bad.toml"
    path.write_text(FIRST.read_text().replace(old, new))
    assert message in refused("table", path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.toml"], "missing.toml"),
        ([FIRST, "--c", "-1"], "c must be positive"),
        ([FIRST, "--scale", "2"], "power-law"),
        ([FIRST, "--times", "0:1"], "start:stop:step"),
        ([FIRST, "--times", "0:1:0"], "step"),
        ([FIRST, "--times", "1,nan"], "NaN"),
        ([FIRST, "--times", "0:1e12:1"], "2,000,000 rows"),
        ([FIRST, "--format", "xml"], "--format"),
        ([FIRST, "--plot", "curves.doc"], ".png"),
        ([FIRST, "-o", "no/such/folder.csv"], "folder does not exist"),
        ([FIRST, "-o", FIRST], "overwrite"),
    ],
)
def test_bad_arguments(refused, arguments, message):
    assert message in refused("table", *arguments)


def test_a_failed_run_leaves_the_output_untouched(run, tmp_path):
    path = tmp_path / "kept.csv"
    path.write_text("kept")
    assert run("table", FIRST, "--atol", 1e-25, "--times", 5, "-o", path).status == 1
    assert run("table", FIRST, "--c", "1,-1", "-o", path).status == 2
    assert path.read_text() == "kept"


def test_a_table_imports_nothing_heavy():
    script = (
        f"import sys; from nhppgp.cli import main; main(['table', {str(FIRST)!r}]);"
        "print({'matplotlib', 'mpmath', 'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert output.endswith("set()\n")
