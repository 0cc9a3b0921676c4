"""The examples in the README and docs, run as a reader would. In output, "..." matches anything."""

import doctest
import re
import shlex
import shutil

import pytest
from cases import EXAMPLES, ROOT
from outputs import Checker, same_output

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def pages_with(marker):
    return [pytest.param(page, id=page.name) for page in PAGES if marker in page.read_text()]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), flags=re.DOTALL)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("expected", "actual", "same"),
    [
        ("sf  0.9366", "sf 0.9367", True),
        ("sf 0.9366", "sf 0.9368", False),
        ("sf 0.9366", "cdf 0.9366", False),
        ("0.68168794216826006727", "0.68168794216826006737", False),
        ("3.09e-23", "3.09e-22", False),
        ("12 units", "13 units", False),
        ("63.901 ± 0.006", "63.893 ± 0.005", True),
        ("63.901 ± 0.006", "63.880 ± 0.005", False),
        ("63.901 ± 0.006", "63.901 ± 0.060", False),
        ("t ... 4.7... end", "t 1.5 2.5 4.7634 end", True),
        ("t ... 4.7... end", "t 1.5 4.9 end", False),
    ],
)
def test_output_is_compared_to_its_printed_digits(expected, actual, same):
    assert same_output(expected, actual) == same


@pytest.mark.parametrize("page", pages_with("```pycon"))
def test_python(page):
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    failed, attempted = doctest.DocTestRunner(Checker()).run(examples)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("page", pages_with("```console"))
def test_commands(page, run):
    for block in blocks(page, "console"):
        command, _, expected = block.replace("\\\n", "").partition("\n")
        prompt, program, *arguments = shlex.split(command)
        result = run(*arguments)
        assert (prompt, program, result.status) == ("$", "nhppgp", 0)
        assert same_output(expected, result.out + result.err), result.out


@pytest.mark.parametrize("page", pages_with("```toml"))
def test_scenarios(page, run, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "scenario.toml").write_text(block)
        assert run("table", "scenario.toml", "--times", 1).status == 0


@pytest.mark.parametrize("page", pages_with("```sh"))
def test_shell_lines_only_install_or_make(page):
    """They would run this suite, so they are checked and not run."""
    targets = re.search(r"\.PHONY: (.*)", (ROOT / "Makefile").read_text())[1].split()
    known = [["pip", "install", "."], *(["make", target] for target in targets)]
    lines = "".join(blocks(page, "sh")).splitlines()
    assert [line for line in lines if shlex.split(line, comments=True) not in known] == []


def examples_not_run(text):
    """Code in a kind of block that no test here reads. A "text" block is a file or an output."""
    rest = re.sub(r"```(pycon|console|toml|sh|\{\w+\})\s.*?```", "", text, flags=re.DOTALL)
    unknown_kinds = [x for x in re.findall(r"```.*", rest)[::2] if x != "```text"]
    return unknown_kinds + re.findall(r"^\s*(?:>>>|\$ |nhppgp |import ).*", rest, re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_escapes(page):
    assert examples_not_run(page.read_text()) == []


@pytest.mark.parametrize(
    "text", ["```python\nx\n```", "```\nx\n```", "```text\nnhppgp fit\n```", "    >>> 1"]
)
def test_an_example_that_escapes_is_noticed(text):
    assert examples_not_run(text) != []


@pytest.mark.parametrize("page", pages_with("]("))
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
