"""The public interface as plain data. Run this file on a release to pin it."""

import dataclasses
import importlib
import inspect
import json

import click

from nhppgp import cli

MODULES = ("nhppgp", "nhppgp.cli", "nhppgp.plot", "nhppgp.quadrature", "nhppgp.validation")


def parameters(function):
    """Each parameter as [name, kind, default]. A required one has the default None."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def members(kind):
    """A class's public attributes: the parameters of a method, and None for the rest."""
    names = {name for base in kind.__mro__ if "nhppgp" in base.__module__ for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    found = {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_")}
    return {name: parameters(x) if inspect.isfunction(x) else None for name, x in found.items()}


def python_names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            made_for_the_user = "Made by" in (value.__doc__ or "")
            found[path] = parameters(value) if callable(value) and not made_for_the_user else None
            if inspect.isclass(value):
                found |= {f"{path}.{member}": x for member, x in members(value).items()}
    return found


def flags():
    """Each option by its spelling, and each argument by its position."""
    group = next(x for x in vars(cli).values() if isinstance(x, click.Group))
    context, found = click.Context(group), {}
    for name in group.list_commands(context):
        params = group.get_command(context, name).params
        arguments = [p for p in params if isinstance(p, click.Argument)]
        for p in params:
            about = p.to_info_dict()
            for spelling in [f"argument {arguments.index(p)}"] if p in arguments else p.opts:
                found[f"{name} {spelling}"] = {
                    "type": about["type"]["name"],
                    "choices": list(about["type"].get("choices", ())),
                    "default": about["default"],
                    "required": p.required,
                    "multiple": p.multiple,
                }
    return found


if __name__ == "__main__":
    entries = (python_names() | flags()).items()
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries) + "\n}")
