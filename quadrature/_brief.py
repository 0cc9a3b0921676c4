"""Values as a repr should show them: plain numbers, short arrays, and no addresses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_MOST_ENTRIES = 6  # of an array that is shown in full
_EDGE_ENTRIES = 2  # at each end of a longer one


def brief(value: Any) -> str:
    """One line for a value."""
    if isinstance(value, np.ndarray) and value.ndim:
        if value.ndim > 1 and value.size > _MOST_ENTRIES:
            return f"<array of shape {value.shape}>"
        text = np.array2string(
            value, separator=", ", threshold=_MOST_ENTRIES, edgeitems=_EDGE_ENTRIES
        )
        return " ".join(text.split())
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.item())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {brief(item)}" for key, item in value.items()) + "}"
    if type(value) in (list, tuple) and len(value) > 0:
        shown = [brief(item) for item in value[:_MOST_ENTRIES]]
        return f"[{', '.join(shown + ['...'] * (len(value) > _MOST_ENTRIES))}]"
    if callable(value):
        return str(getattr(value, "__name__", f"<{type(value).__name__}>"))
    return repr(value)


def rough(error: Any) -> str:
    """An error to two digits; of an array, the largest."""
    if np.ndim(error) == 0:
        return f"={float(error):.2g}"
    return f"<={np.max(error, initial=0.0):.2g}"
