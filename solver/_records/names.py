"""The names of units and defects: when two spellings are one name, and in what order they come."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from nhppgp.quadrature._types import Integers

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_DIGITS = 20  # numbers in names are padded to this length, so that 9 sorts before 10
_DITTO = ('"', '""', "''", "”", "“", "„", "〃", "ditto")


def is_ditto(name: str) -> bool:
    return name.lower() in _DITTO


def key(name: str) -> str:
    """The same for names that look the same: any kind of space, any composition of accents.

    A column of whole numbers with gaps in it is often saved with points, so 12.0 is 12.
    """
    plain = " ".join(unicodedata.normalize("NFC", name.translate(_INVISIBLE)).split())
    return plain[:-2] if plain.endswith(".0") and plain[:-2].isdecimal() else plain


def encode(cells: Sequence[str]) -> tuple[tuple[str, ...], Integers]:
    """The distinct names, each as it first came, and every cell's place among them.

    They are in natural order, so that the order of rows changes no result.
    """
    keys = {cell: key(cell) for cell in dict.fromkeys(cells)}
    first_spelling = {each: str(cell) if each else "" for cell, each in reversed(keys.items())}
    ordered = sorted(first_spelling, key=_natural)
    place = {each: k for k, each in enumerate(ordered)}
    index = {cell: place[each] for cell, each in keys.items()}
    return tuple(first_spelling[each] for each in ordered), np.array([index[x] for x in cells])


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_DIGITS), name), name
