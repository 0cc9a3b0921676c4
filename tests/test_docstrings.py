"""The docstrings of the public interface: their examples run, and they leave nothing out."""

import dataclasses
import doctest
import functools
import inspect
import re

import numpy as np
import pytest
from matplotlib import pyplot
from outputs import Checker

import nhppgp as ng


def documented():
    """Every public function, class, method and property, by its full name."""
    found = {}
    for module in ng.plot, ng.validation, ng.quadrature, ng:
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                found[value] = f"{module.__name__}.{name}"
    for kind in filter(inspect.isclass, list(found)):
        for name, member in vars(kind).items():
            accessor = isinstance(member, property | functools.cached_property)
            if not name.startswith("_") and (accessor or inspect.isfunction(member)):
                found[member] = f"{found[kind]}.{name}"
    return {name: value for value, name in found.items()}


PUBLIC = documented()
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def undescribed(value):
    """The arguments, or a result's fields, that have no entry in a section of the docstring."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
    elif callable(value) and "Made by" not in (value.__doc__ or ""):
        names = list(inspect.signature(value).parameters)
    else:
        names = []
    sections = re.findall(
        r"^(?:Parameters|Attributes)\n-+\n(.*?)(?=^\w+\n-+$|\Z)",
        inspect.getdoc(value) or "",
        flags=re.DOTALL | re.MULTILINE,
    )
    entries = re.findall(r"^[\w*][\w*, ]*", "\n".join(sections), flags=re.MULTILINE)
    described = {"self", *re.findall(r"\w+", " ".join(entries))}
    return [name for name in names if not name.startswith("_") and name not in described]


def test_an_argument_that_is_only_mentioned_is_not_described():
    def function(a, b, c, **rest):
        """Uses c.

        Parameters
        ----------
        a, b : float
            Both are less than c.

        Returns
        -------
        rest : float
        """

    assert undescribed(function) == ["c", "rest"]


def test_every_argument_is_described():
    assert {name: missing for name in PUBLIC if (missing := undescribed(PUBLIC[name]))} == {}


def test_everything_has_an_example():
    assert [name for name in PUBLIC if name not in WITH_EXAMPLES] == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), {"ng": ng, "np": np}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner(Checker()).run(examples)
    pyplot.close("all")
    assert (failed, attempted > 0) == (0, True)
