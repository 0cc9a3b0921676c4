"""What the user states about maintenance."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp.quadrature._types import Array


@dataclass(frozen=True)
class Policy:
    """When to inspect, and when to replace.

    With n defects and a largest level w, the next inspection comes after
    max(T_r, T k^n (1 - w / M)). T = T_r gives periodic inspection.

    Parameters
    ----------
    first_interval : float
        T, the time to the next inspection of a system that is new or has no defect.
    preventive_level : float
        M. The system is replaced at an inspection that finds a defect at this level or above.
    min_interval : float
        T_r, which is positive and at most T.
    count_factor : float
        k, in (0, 1].
    schedule_level : float, optional
        Takes the place of M in the schedule, and so frees its slope.

    Raises
    ------
    ValueError
        If a field is out of its range.

    Examples
    --------
    >>> ng.Policy(first_interval=6, preventive_level=4, min_interval=1).interval([2])
    3.0
    """

    first_interval: float
    preventive_level: float
    min_interval: float
    count_factor: float = 1.0
    _: KW_ONLY
    schedule_level: float | None = None

    def __post_init__(self) -> None:
        checks.store(
            self,
            first_interval=checks.positive("first_interval", self.first_interval),
            preventive_level=checks.non_negative("preventive_level", self.preventive_level),
            min_interval=checks.positive("min_interval", self.min_interval),
            count_factor=checks.positive("count_factor", self.count_factor),
        )
        if self.schedule_level is not None:
            level = checks.positive("schedule_level", self.schedule_level)
            checks.store(self, schedule_level=level)
        if self.min_interval > self.first_interval:
            raise ValueError(
                f"min_interval ({self.min_interval:g}) must not exceed "
                f"first_interval ({self.first_interval:g})"
            )
        if self.count_factor > 1:
            raise ValueError(f"count_factor must lie in (0, 1], but is {self.count_factor:g}")

    def interval(self, levels: Iterable[float] = ()) -> float:
        """The time to the next inspection.

        Parameters
        ----------
        levels : sequence of float
            The levels that this inspection found.

        Returns
        -------
        float
            By the schedule. A system that is replaced starts anew, and gets ``first_interval``.

        Examples
        --------
        >>> policy = ng.Policy(8, 4, 1, count_factor=0.5)
        >>> policy.interval([1, 0.5]), policy.interval([5])
        (1.5, 8.0)
        """
        levels = checks.sequence("levels", levels)
        if not levels or max(levels) >= self.preventive_level:
            return self.first_interval
        return float(next_intervals(self, len(levels), max(levels)))


def schedule_level(policy: Policy) -> float:
    """The level at which the planned interval has shrunk to 0."""
    return policy.schedule_level or policy.preventive_level


def next_intervals(policy: Policy, count: ArrayLike, largest: ArrayLike) -> Array:
    """The scheduling function."""
    share = np.asarray(largest, dtype=float) / schedule_level(policy)
    planned = policy.first_interval * np.power(policy.count_factor, count) * (1 - share)
    return np.asarray(np.maximum(policy.min_interval, planned))


def check_level(policy: Policy, threshold: float) -> None:
    """Refuse a policy that would replace only after failure."""
    if policy.preventive_level > threshold:
        raise ValueError(
            f"preventive_level ({policy.preventive_level:g}) must not exceed "
            f"the threshold ({threshold:g})"
        )


def changed(policy: Policy, values: Mapping[str, float], *, periodic: bool) -> Policy:
    """The policy with other values. If ``periodic``, its minimum interval follows the first."""
    tied = {"min_interval": values.get("first_interval", policy.first_interval)} if periodic else {}
    changes: dict[str, Any] = {**values, **tied}
    return replace(policy, **changes)


@dataclass(frozen=True)
class Costs:
    """What inspections, replacements and downtime cost.

    Parameters
    ----------
    inspection : float
        Of each inspection, whether or not a replacement follows.
    preventive : float
        Of replacing a system that still works.
    corrective : float
        Of replacing one that has failed. It stands instead of the preventive cost.
    downtime : float
        Of a unit of time between a failure and the inspection that finds it.
    discount_rate : float
        δ. A cost at the time t counts exp(-δ t), and a cost rate is δ times the present value of
        all the costs that follow from a new system.

    Raises
    ------
    ValueError
        If one is negative or not finite.

    Examples
    --------
    >>> ng.Costs(inspection=50, preventive=300, corrective=400, downtime=100).corrective
    400.0
    """

    inspection: float
    preventive: float
    corrective: float
    downtime: float
    _: KW_ONLY
    discount_rate: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            what = field.name if field.kw_only else f"the {field.name} cost"
            checks.store(self, **{field.name: checks.non_negative(what, getattr(self, field.name))})
