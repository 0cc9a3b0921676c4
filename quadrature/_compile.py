"""Compiling with Numba, such that its cache on disk can cost time but never a result."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any

import numba

# "contract" allows fused multiply-adds, and nothing that reorders a sum.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inlined(function: Callable[..., Any]) -> Any:
    """A function for compiled code to call."""
    return numba.njit(**_OPTIONS)(function)


def fused(function: Callable[..., Any]) -> Any:
    """The same, but never left as a call, which would keep a loop from doing several at once."""
    return numba.njit(forceinline=True, **_OPTIONS, **_NO_WRAPPERS)(function)


def compiled(function: Callable[..., Any], signature: object) -> Any:
    """The function in machine code: from the cache if that works, and afresh if not."""
    # A damaged cache raises whatever unpickling it happens to, and an unwritable one an OSError.
    with contextlib.suppress(Exception):
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    with contextlib.suppress(Exception):
        numba.njit(cache=True, **_OPTIONS)(function).recompile()  # empties the cache's index
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    return numba.njit(signature, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, ``compiled`` at its first call for the types of that call's arguments."""
    made: list[Any] = []
    lock = threading.Lock()

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not made:
            with lock:
                if not made:
                    made.append(compiled(function, tuple(map(numba.typeof, arguments))))
        return made[0](*arguments)

    return call
