"""Telling whether stored rows came from the user's present function.

While a point is computed, a ``Watch`` notes the first and last age at which the function was called
and the age of its highest rate. The point's rows keep those three and a hash of the function on a
fine mesh between them. So the function is never called where the study itself did not go, and
a change that the point could not have seen does not matter.

Rows whose hash is missing or different are computed again, and must then agree.
"""

import functools
import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nhppgp._laws import Intensity, Vectorised
from nhppgp._study.grid import point_at
from nhppgp._study.results import Cells
from nhppgp._study.scenario import Scenario
from nhppgp.quadrature._types import Array

_UNUSED = "unused"
# Shares of the range: even ones, several times closer than the solver's first look at any span,
# and a geometric run for the short spans at its start.
_MESH = np.r_[np.linspace(0, 1, 2**15 + 1), np.geomspace(1e-12, 1, 2**14)]
_PIECE = np.linspace(0, 1, 65)  # shares of each stretch between breaks, however short
_SLACK = 3  # times the two errors, which may be 99% intervals
_FIGURES = {"sf": "error", "cost_rate": "cost_rate_error"}


class Watch:
    """An intensity's function that remembers where it has been called."""

    def __init__(self, law: Intensity) -> None:
        self._law, self._values = law, Vectorised(law.function)
        self._first, self._last = math.inf, -math.inf
        self._highest = (-math.inf, 0.0)  # a rate and its age

    def __call__(self, t: Array) -> Array:
        rates, finite = self._values(t), np.isfinite(t)
        if finite.any():
            ages, found = t[finite], rates[finite]
            self._first = min(self._first, float(ages.min()))
            self._last = max(self._last, float(ages.max()))
            self._highest = max(self._highest, (float(found.max()), float(ages[found.argmax()])))
        return rates

    def testimony(self) -> str:
        """The cell of the column ``intensity``."""
        if self._first > self._last:
            return _UNUSED
        return _testimony(self._law, self._first, self._last, self._highest[1])


def _testimony(law: Intensity, first: float, last: float, peak: float) -> str:
    edges = np.array([first, *(x for x in law.breaks if first < x < last), last])
    pieces = edges[:-1, None] + np.diff(edges)[:, None] * _PIECE
    ages = np.r_[peak, first + (last - first) * _MESH, pieces.ravel()].clip(first, last)
    try:
        rates = Vectorised(law.function)(ages)
    except Exception:  # it has a hole that the solver did not step into; recomputing will tell
        return ""
    digest = hashlib.sha256(rates.astype("<f8").tobytes()).hexdigest()
    return f"{first!r} {last!r} {peak!r} {digest[:16]}"


def has_function(scenario: Scenario) -> bool:
    """Whether any point's arrivals are a user's function."""
    laws = scenario.varied().get("arrivals", [scenario.settings.get("arrivals")])
    return any(isinstance(law, Intensity) for law in laws)


def watched(scenario: Scenario) -> tuple[Scenario, Watch | None]:
    """A point's scenario with its function under watch, if it has one."""
    if not isinstance(law := scenario.settings.get("arrivals"), Intensity):
        return scenario, None
    watch = Watch(law)
    return scenario.changed({"arrivals": replace(law, function=watch)}), watch


def unconfirmed(scenario: Scenario, points: Mapping[int, list[Cells]]) -> list[int]:
    """The stored points that the present function cannot be shown to give without the work."""
    laws: dict[int, Intensity] = {}  # by id, as a function need not be hashable

    @functools.cache
    def stands(law: int, cell: str) -> bool:
        try:
            first, last, peak = map(float, cell.split()[:3])
        except ValueError:
            return cell == _UNUSED
        return _testimony(laws[law], first, last, peak) == cell

    doubtful = []
    for index, rows in points.items():
        law = point_at(scenario, index).get("arrivals", scenario.settings.get("arrivals"))
        *_, cell, _status, _message = rows[0]
        if isinstance(law, Intensity):
            laws[id(law)] = law
            if not stands(id(law), cell):
                doubtful.append(index)
        elif rows[0][0].startswith("v1"):  # that format's label cannot be checked
            doubtful.append(index)
    return doubtful


def agree(header: Cells, inputs: slice, stored: list[Cells], fresh: list[Cells]) -> bool:
    """Whether a point's stored rows are for the same inputs as fresh ones, to within the errors."""
    if len(stored) != len(fresh):
        return False
    figure = next(name for name in _FIGURES if name in header)
    for old_cells, new_cells in zip(stored, fresh, strict=True):
        old, new = (dict(zip(header, x, strict=True)) for x in (old_cells, new_cells))
        pairs = zip(old_cells[inputs], new_cells[inputs], strict=True)
        same_inputs = old.get("t") == new.get("t") and all(
            before == now or before.startswith("Intensity(") for before, now in pairs
        )
        try:
            gap = abs(float(old[figure]) - float(new[figure]))
            allowed = _SLACK * (float(old[_FIGURES[figure]]) + float(new[_FIGURES[figure]]))
        except ValueError:  # the point has failed this time
            return False
        if not (same_inputs and gap <= allowed):
            return False
    return True
