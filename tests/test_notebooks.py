import nbclient
import nbformat
import pytest
from cases import ROOT
from outputs import same_output


def printed(notebook):
    """Each cell's text and its number of figures."""
    return [
        (
            "".join(
                output.get("text", "") for output in cell.outputs if output.get("name") == "stdout"
            ),
            sum("image/png" in output.get("data", {}) for output in cell.outputs),
        )
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_the_stored_outputs_are_current(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    stored = printed(notebook)
    nbclient.execute(notebook, cwd=path.parent)
    for (old_text, old_figures), (text, figures) in zip(stored, printed(notebook), strict=True):
        assert same_output(old_text, text), text
        assert figures == old_figures
