"""The table that ``assess`` returns."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from nhppgp._display import Summarised, Summary, counted, shortened
from nhppgp.quadrature._types import Array, Integers

_BY_HORIZON = (
    "failure_probability",
    "failure_probability_low",
    "failure_probability_high",
    "error",
)
_HORIZONS_SHOWN = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment(Summarised):
    """One entry for each unit, the highest risk first. Made by ``assess``.

    Horizons and remaining lives count from the unit's latest inspection, at ``time``. With a list
    of ``horizons``, the chances of failure and their errors have a column for each, and the first
    ranks the units. The fields that end in ``_low`` and ``_high`` are None without a ``Fit``.
    ``next_inspection`` is on the same clock as ``time``; it and ``action`` are None without a
    policy. ``problems`` lists what is inconsistent in the records.

    Through a gauge, ``defects`` and ``largest_reading`` are what the latest inspection reported.
    ``largest_level`` is then the median of the largest true level, and has a range.
    """

    unit: tuple[str, ...]
    time: Array
    defects: Integers
    largest_reading: Array | None = None
    largest_level: Array
    largest_level_low: Array | None = None
    largest_level_high: Array | None = None
    failure_probability: Array
    failure_probability_low: Array | None = None
    failure_probability_high: Array | None = None
    error: Array
    median_life: Array
    median_life_low: Array | None = None
    median_life_high: Array | None = None
    life_5_percent: Array
    life_5_percent_low: Array | None = None
    life_5_percent_high: Array | None = None
    time_to_risk: Array
    time_to_risk_low: Array | None = None
    time_to_risk_high: Array | None = None
    action: tuple[str, ...] | None
    next_inspection: Array | None
    problems: tuple[str, ...]
    horizons: tuple[float, ...] | None = None

    def columns(self) -> dict[str, list[Any]]:
        """The table as a dict of lists, ready for a data frame.

        With a list of horizons, the names of their columns end in them: ``failure_probability_5``.
        """
        table: dict[str, list[Any]] = {}
        for field in fields(self):
            values = getattr(self, field.name)
            if values is None or field.name in ("problems", "horizons"):
                continue
            if self.horizons and field.name in _BY_HORIZON:
                for horizon, column in zip(self.horizons, values.T, strict=True):
                    table[f"{field.name}_{label(horizon)}"] = column.tolist()
            else:
                table[field.name] = list(values) if isinstance(values, tuple) else values.tolist()
        return table

    def __repr__(self) -> str:
        riskiest = f"{shortened(self.unit[0])!r} at {self.failure_probability.flat[0]:.3g}"
        return f"<Assessment of {counted(len(self.unit), 'unit')}; the highest risk is {riskiest}>"

    def _summary(self) -> Summary:
        table = self.columns()
        first, *later = [f"_{label(x)}" for x in self.horizons or ()][:_HORIZONS_SHOWN] or [""]
        columns = {"unit": table["unit"], "defects": [str(n) for n in table["defects"]]}

        def show(heading: str, name: str, style: str = ".4g") -> None:
            if name in table:
                columns[heading] = [format(value, style) for value in table[name]]

        show("largest_level", "largest_level")
        for end in first, *later:
            show(f"failure_probability{end}", f"failure_probability{end}")
            if end == first:
                show("low", f"failure_probability_low{end}")
                show("high", f"failure_probability_high{end}")
        columns["error"] = [f"{x:.0e}" for x in self.error.reshape(len(self.unit), -1).max(axis=1)]
        show("median_life", "median_life")
        show("action", "action", "s")
        notes = ["Times count from each unit's latest inspection. columns() has the whole table."]
        if "low" in columns:
            notes.append("The error is numerical only; low and high bound the fit's band.")
        if self.problems:
            notes.append(
                f"The records have {counted(len(self.problems), 'problem')}; see problems."
            )
        title = f"Assessment of {counted(len(self.unit), 'unit')}, the highest risk first"
        return Summary(title, columns, notes)


def label(horizon: float) -> str:
    """The shortest decimal that tells a horizon from any other."""
    return str(np.format_float_positional(horizon, trim="-"))
