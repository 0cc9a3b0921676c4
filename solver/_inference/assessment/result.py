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

    It prints as a table of its main columns. Horizons and remaining lives count from the unit's
    latest inspection.

    Attributes
    ----------
    unit : tuple of str
        The names.
    time : ndarray
        When each was last inspected.
    defects : ndarray
        The defects that this inspection reported.
    largest_reading : ndarray or None
        Through a gauge, the largest that it reported.
    largest_level : ndarray
        Through a gauge, the median of the largest true level.
    largest_level_low, largest_level_high : ndarray or None
        Through a gauge, its range.
    failure_probability, error : ndarray
        The chance of failure within the horizon, and its numerical error. With a list of horizons
        there is a column for each, and the first ranks the units.
    median_life, life_5_percent, time_to_risk : ndarray
        When that chance reaches 0.5, 0.05 and ``risk``; inf if it never does.
    failure_probability_low, failure_probability_high : ndarray or None
        The confidence band from a ``Fit``.
    median_life_low, median_life_high : ndarray or None
        Likewise.
    life_5_percent_low, life_5_percent_high : ndarray or None
        Likewise.
    time_to_risk_low, time_to_risk_high : ndarray or None
        Likewise.
    action : tuple of str or None
        With a policy: "continue", "preventive replacement" or "corrective replacement".
    next_inspection : ndarray or None
        With a policy, on the same clock as ``time``.
    problems : tuple of str
        What is inconsistent in the records.
    horizons : tuple of float or None
        The horizons, if a list of them was given.

    Examples
    --------
    >>> records = ng.read_inspections({"unit": ["a", "b"], "level": [2.0, 6.5]}, time=4)
    >>> fleet = ng.assess(ng.Model(1, 1, 1), 8, records, horizon=2)
    >>> fleet.unit, fleet.failure_probability.round(4)
    (('b', 'a'), array([0.5584, 0.0187]))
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
        """The whole table.

        Returns
        -------
        dict of lists
            Ready for a data frame. With a list of horizons, the names of their columns end in
            them, as in ``failure_probability_5``.

        Examples
        --------
        >>> records = ng.read_inspections({"unit": ["a", "b"], "level": [2.0, 6.5]}, time=4)
        >>> table = ng.assess(ng.Model(1, 1, 1), 8, records, horizon=[2, 5]).columns()
        >>> np.round(table["failure_probability_5"], 4)
        array([0.9832, 0.3551])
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
