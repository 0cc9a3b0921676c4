"""The command loses nothing, and ends with one line instead of a traceback."""

import io
import math
import os
import subprocess
import sys

import openpyxl
import pytest
from cases import EXAMPLES, rows_of

from nhppgp.cli import _workbook, main
from nhppgp.cli._formats import Digits, Table
from nhppgp.validation._claims import Claim

CRACK = EXAMPLES / "crack.toml"
posix = pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd, symbolic links or signals")


@posix
@pytest.mark.parametrize("command", [["table", "--format", "csv"], ["study", "--jobs", 1]])
def test_a_file_that_the_shell_opened_is_added_to(run, tmp_path, command):
    with (log := tmp_path / "log").open("w") as file:
        print("before", file=file, flush=True)
        (link := tmp_path / "stdout").symlink_to(f"/dev/fd/{file.fileno()}")
        assert run(*command, CRACK, "--times", 0, "-o", link).status == 0
        print("after", file=file)
    first, *table, last = log.read_text().splitlines()
    assert (first, last) == ("before", "after")
    assert [row["sf"] for row in rows_of("\n".join(table))] == ["1.0"]


@posix
def test_a_loop_of_links_is_bad_input(refused, tmp_path):
    (loop := tmp_path / "loop.csv").symlink_to(loop)
    assert "cannot write" in refused("table", CRACK, "-o", loop)
    assert "cannot write" in refused("study", CRACK, "--times", 1, "-o", loop / "out.csv")
    assert "cannot read" in refused("table", loop, "-o", tmp_path / "out.csv")


def test_a_workbook_holds_the_numbers_of_the_csv(run, refused, tmp_path):
    arguments, path = ["table", CRACK, "--times", "1000,5000"], tmp_path / "t.XLSX"
    assert run(*arguments, "-o", path).status == 0
    header, *rows = openpyxl.load_workbook(path).active.values
    expected = rows_of(run(*arguments, "--format", "csv").out)
    assert rows == [tuple(float(row[name]) for name in header) for row in expected]
    assert "drop --format" in refused(*arguments, "-o", path, "--format", "csv")
    assert ".xlsx" in refused(*arguments, "-o", tmp_path / "t.xls")


def test_names_are_text_cells_and_long_tables_go_on(monkeypatch):
    monkeypatch.setattr(_workbook, "_ROWS_PER_SHEET", 3)
    names = ["=1+1", "007", "#N/A", "pump\xa01", "bell\a"]
    values = [math.nan, math.inf, Digits("0.12345678901234567890"), 3, None]
    data = _workbook.workbook(Table({"unit": names, "x": values}, notes=["A note."]))
    *sheets, notes = openpyxl.load_workbook(io.BytesIO(data))
    rows = [row for sheet in sheets for row in sheet.iter_rows(min_row=2)]
    assert [name.value for name, _ in rows] == [*names[:4], "bell\\x07"]
    assert {name.data_type for name, _ in rows} == {"s"}
    assert [x.value for _, x in rows] == [None, "inf", values[2], 3, None]
    assert list(notes.values) == [("A note.",)]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_help_on_a_console_without_greek(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["table", "--help"]) == 0
    console.flush()
    assert b"Lambda(t)" in console.buffer.getvalue()


@posix
@pytest.mark.parametrize("module", ["click", "numpy", "scipy"])
def test_ctrl_c_during_start_up(module):
    program = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(event, details):
    if event == "import" and details[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(press)
from nhppgp.cli import main
sys.exit(main(["table", "--help"]))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.returncode, result.stderr.strip()) == (130, "nhppgp: interrupted")


@pytest.mark.parametrize("number", ["1e9999999999999999999", "1e-9999999999999999999", "1e999999"])
def test_an_absurd_exponent_is_bad_input(refused, tmp_path, number):
    (path := tmp_path / "s.toml").write_text(CRACK.read_text().replace("= 2.0", f"= {number}"))
    assert any(cause in refused("table", path) for cause in ("out of range", "must be finite"))


@pytest.mark.parametrize("name", ["crack", "maintenance-1", "maintenance-2"])
@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--c 1",
        "--c 2",
        "--c 0.9",
        "--max-defects 3",
        "--c 0.5 --growth-scatter 0.3",
        "--c 3 --age-exponent 0.7",
    ],
)
def test_verify_refuses_a_flood_of_defects(refused, name, flags):
    message = refused("verify", EXAMPLES / f"{name}.toml", "--arrivals", "1e15", *flags.split())
    assert "limit of verify" in message


def test_verify_refuses_an_endless_cycle_before_any_check(refused, monkeypatch):
    monkeypatch.setattr(Claim, "check", lambda *_: pytest.fail("a claim was checked"))
    assert "never end" in refused("verify", EXAMPLES / "maintenance-1.toml", "--c", 0.99)
