import ast
import functools
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
import tomllib

import pytest
from cases import ROOT

import nhppgp
from nhppgp import plot, quadrature, validation

LAYERS = ["quadrature", "solver", "validation", "cli"]
SIMULATOR = [
    "_arrivals.py",
    "_physics.py",
    "_crossings.py",
    "_simulate.py",
    "_maintained.py",
    "_ratio.py",
    "_inspections.py",
]

SOURCES = [path for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.py"))]
# Inside the solver, each of these imports only those before it.
SOLVER = [
    "_version",
    "_lazy",
    "_checks",
    "_files",
    "_display",
    "_laws",
    "_survival",
    "_model",
    "_maintenance",
    "_records",
    "_inference",
    "_study",
    "_plots",
    "plot",
]


def module_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["nhppgp", *(x for x in parts if x not in ("solver", "__init__"))])


FOLDERS = sorted(module_of(path) for path in (ROOT / "solver").glob("*/**/__init__.py"))


@functools.cache
def imports(path):
    names = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def layer_of(name):
    part = [*name.split("."), ""][1]
    return LAYERS.index(part if part in LAYERS else "solver")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    own = [
        (path.name, name)
        for path in (ROOT / layer).rglob("*.py")
        for name in imports(path)
        if name.split(".")[0] == "nhppgp"
    ]
    assert own
    assert [pair for pair in own if layer_of(pair[1]) > LAYERS.index(layer)] == []


@pytest.mark.parametrize("part", SOLVER)
def test_imports_inside_the_solver_run_one_way(part):
    used = {
        name.split(".")[1]
        for path in SOURCES
        if module_of(path).split(".")[1:2] == [part]
        for name in imports(path)
        if name.startswith("nhppgp.")
    }
    assert used <= {"quadrature", *SOLVER[: SOLVER.index(part) + 1]}


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_is_used_only_through_the_names_it_lists(folder):
    offered = {f"{folder}.{name}" for name in importlib.import_module(folder).__all__}
    used = {
        name
        for path in SOURCES
        if not f"{module_of(path)}.".startswith(f"{folder}.")
        for name in imports(path)
        if name.startswith(f"{folder}.")
    }
    assert used == offered


def test_no_module_imports_itself_by_way_of_others():
    modules = {module_of(path): path for path in SOURCES}
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)}
        - {module}
        for module, path in modules.items()
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(modules)


def test_every_folder_is_installed_and_has_its_place():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {module_of(path) for path in SOURCES if path.stem == "__init__"}
    parts = {part for path in SOURCES for part in module_of(path).split(".")[1:2]}
    assert parts == {*SOLVER, *LAYERS} - {"solver"}


@pytest.mark.parametrize("name", SIMULATOR)
def test_the_simulator_shares_no_numerics_with_the_solver(name):
    shared = [
        x
        for x in imports(ROOT / "validation" / name)
        if x.startswith(("nhppgp._", "nhppgp.quadrature"))
    ]
    allowed = (
        "nhppgp._checks",
        "nhppgp._model.start_of",
        "nhppgp._laws.law_of",
        "nhppgp._records",
        "nhppgp.quadrature._spread",
        "nhppgp.quadrature._types",
        "nhppgp._maintenance.pose",
    )
    assert [x for x in shared if not x.startswith(allowed)] == []


@pytest.mark.parametrize("module", [nhppgp, plot, quadrature, validation])
def test_every_public_name_is_in_the_reference(module):
    pages = "".join(page.read_text() for page in (ROOT / "docs" / "reference").glob("*.rst"))
    listed = re.findall(r"^\.\. auto\w+:: ([\w.]+)", pages, flags=re.MULTILINE)
    names = {name for name in module.__all__ if name != "__version__"}
    assert [name for name in names if not getattr(module, name).__doc__] == []
    assert module.__name__ in listed or names <= set(listed)


@pytest.mark.parametrize("folder", ["nhppgp._inference", "nhppgp._maintenance", "nhppgp._study"])
def test_every_name_of_a_lazy_folder_loads(folder):
    module = importlib.import_module(folder)
    assert [x for x in module.__all__ if inspect.ismodule(getattr(module, x))] == []


def test_a_table_loads_only_what_it_needs():
    script = (
        "import sys; from nhppgp.cli import main; "
        "main(['table', 'examples/maintenance-1.toml', '--times', '0:15:0.5']); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    heavy = {"numba", "scipy.stats", "matplotlib", "mpmath", "nhppgp._records", "nhppgp._study.run"}
    assert "nhppgp._survival" in loaded
    assert heavy.isdisjoint(loaded)
    assert "nhppgp._maintenance.evaluate" not in loaded
