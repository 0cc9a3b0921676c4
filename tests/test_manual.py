"""The examples in the README and docs, run as a reader would. In output, "..." matches anything."""

import doctest
import re
import shlex
import shutil

import pytest
from cases import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def pages_with(marker):
    return [pytest.param(page, id=page.name) for page in PAGES if marker in page.read_text()]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), flags=re.DOTALL)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", pages_with("```pycon"))
def test_python(page):
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("page", pages_with("```console"))
def test_commands(page, run):
    for block in blocks(page, "console"):
        command, _, expected = block.replace("\\\n", "").partition("\n")
        result = run(*shlex.split(command)[2:])
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert result.status == 0
        assert doctest.OutputChecker().check_output(expected, result.out + result.err, flags), (
            result.out
        )


@pytest.mark.parametrize("page", pages_with("```toml"))
def test_scenarios(page, run, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "scenario.toml").write_text(block)
        assert run("table", "scenario.toml", "--times", 1).status == 0


@pytest.mark.parametrize("page", pages_with("]("))
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
