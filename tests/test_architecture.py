import ast

import pytest
from cases import ROOT

import nhppgp
from nhppgp import plot, quadrature, validation

LAYERS = ["quadrature", "solver", "validation", "cli"]
SIMULATOR = ["_arrivals.py", "_simulate.py", "_maintained.py"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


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


@pytest.mark.parametrize("name", SIMULATOR)
def test_the_simulator_shares_no_numerics_with_the_solver(name):
    shared = [
        x
        for x in imports(ROOT / "validation" / name)
        if x.startswith(("nhppgp._", "nhppgp.quadrature"))
    ]
    allowed = "nhppgp._checks", "nhppgp.quadrature._types", "nhppgp._maintenance.evaluate.pose"
    assert [x for x in shared if not x.startswith(allowed)] == []


@pytest.mark.parametrize("module", [nhppgp, plot, quadrature, validation])
def test_every_public_name_is_in_the_manual(module):
    manual = (ROOT / "docs" / "python.md").read_text()
    assert [
        name for name in module.__all__ if name not in manual or not hasattr(module, name)
    ] == []
