"""Loading a folder's names on first use, so that a command starts with only what it needs."""

import importlib
import sys
from collections.abc import Callable

# Guards the imports that are there for type checkers. Under TYPE_CHECKING itself, mypy would read
# them out of order, and take the function ``fit`` for the module of that name.
EAGER: bool = False


def on_first_use(package: str, *homes: str) -> Callable[[str], object]:
    """A package's ``__getattr__``. It tries the ``homes`` in turn, so list light ones first."""

    def find(name: str) -> object:
        for home in homes if name in sys.modules[package].__all__ else ():
            module = importlib.import_module(f"{package}.{home}")
            if hasattr(module, name):
                return vars(sys.modules[package]).setdefault(name, getattr(module, name))
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
