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

    In the paper's letters the fields are T, M, T_r and k. With n defects and a largest level w,
    the next inspection comes after max(T_r, T k^n (1 - w / M)). The system is replaced at an
    inspection that finds a defect at M or above. T = T_r gives periodic inspection.

    ``schedule_level`` takes the place of M in the schedule, and so frees its slope.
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
        """The time to the next inspection. A system that is replaced starts anew."""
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
    """The cost of an inspection, of each kind of replacement, and of a unit of downtime.

    The corrective cost stands instead of the preventive one; the inspection is paid either way.
    With a ``discount_rate`` δ, a cost at the time t counts exp(-δ t), and a cost rate is δ times
    the present value of all the costs that follow from a new system.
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
