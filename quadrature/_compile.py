"""Compiling with Numba, such that its cache on disk can cost time but never a result."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba

# "contract" allows fused multiply-adds, and nothing that reorders a sum.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def inlined(function: Callable[..., Any]) -> Any:
    """A function for compiled code to call."""
    return numba.njit(**_OPTIONS)(function)


def compiled(function: Callable[..., Any], signature: object) -> Any:
    """The function in machine code: from the cache if that works, and afresh if not."""
    # A damaged cache raises whatever unpickling it happens to, and an unwritable one an OSError.
    with contextlib.suppress(Exception):
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    with contextlib.suppress(Exception):
        numba.njit(cache=True, **_OPTIONS)(function).recompile()  # empties the cache's index
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    return numba.njit(signature, **_OPTIONS)(function)
