"""Install the last commit as users do, and run the command away from the checkout.

A wheel and a git URL each go into an environment of the newest dependencies, and into one of the
oldest that pyproject.toml allows. Usage: installs.py [newest] [oldest]
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from harness import ROOT

SCENARIO, RECORDS = (
    ROOT / "examples" / x for x in ("maintenance-1.toml", "synthetic-inspections.csv")
)
# Each command, with something that it must print.
ESSENTIAL = [
    (["table", SCENARIO, "--times", "6.6"], "0.649711608853"),
    (["fit", RECORDS, "--resolution", "0.01"], "alpha"),
]
FURTHER = [
    (["table", SCENARIO, "--times", "6.6", "--prove"], "0.649711608"),
    (["table", SCENARIO, "--times", "0:9:1", "--plot", "life.png", "-o", "life.xlsx"], ""),
    (["cost", SCENARIO, "--min-interval", "6.6", "--rtol", "1e-4"], "Method: sweep"),
    (["cost", SCENARIO, "--rtol", "1e-3"], "Method: qmc"),
]


def run(folder, *words):
    done = subprocess.run(list(map(str, words)), cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(done.args)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def check(folder, versions):
    """Both ways to install, in one environment."""
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = [each.replace(">=", "==") for each in needed] if versions == "oldest" else []
    run(folder, sys.executable, "-m", "venv", versions)
    pip, command = (folder / versions / "bin" / name for name in ("pip", "nhppgp"))
    url = f"git+{ROOT.as_uri()}"
    if not list(folder.glob("*.whl")):
        run(folder, pip, "wheel", "--no-deps", url)
    (wheel,) = folder.glob("*.whl")
    for name, source, cases in ("wheel", wheel, ESSENTIAL + FURTHER), ("git", url, ESSENTIAL):
        run(folder, pip, "uninstall", "--yes", "nhppgp")
        run(folder, pip, "install", "--no-compile", source, *pins)
        for words, expected in cases:
            printed = run(folder, command, *words)
            assert expected in printed, printed
        print(f"{versions} dependencies, {name}: {len(cases)} commands ran", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or ["oldest", "newest"]:
            check(Path(scratch), chosen)
