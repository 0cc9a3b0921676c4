"""The policies that a search may try, as the points of a unit cube."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nhppgp._maintenance.policy import Policy
from nhppgp._maintenance.search.request import VARIABLES, Ranges, SearchRequest
from nhppgp._survival import FirstPassage, Life
from nhppgp.quadrature._types import Array

LOGARITHMIC = ("first_interval", "min_interval", "schedule_level")
_OUTLIVING = 0.01  # the share of failures that come after the longest interval that is tried
_PAST_THE_START, _PAST_THE_LIFE = 1.5, 4.0  # a stated T stretches that interval, but only so far
_SHORTEST = 0.02  # of the life, or of a lone defect's: the shortest interval that is tried at first
_WIDENING = 10.0  # the factor by which that falls when the best policy is there
_LEAST_COUNT_FACTOR = 0.05
_SCHEDULE_SPAN = 10.0  # the schedule level runs from the threshold over this to it times this


@dataclass(frozen=True)
class Space:
    """One coordinate for each of ``ranges``. That of the minimum interval ends at the first."""

    request: SearchRequest
    ranges: Ranges

    @classmethod
    def of(cls, request: SearchRequest, life: Life, levels: tuple[float, float]) -> "Space":
        """With default bounds where none are stated. ``levels``: the initial one, the threshold."""
        initial, threshold = levels
        ranges = {
            "preventive_level": levels,
            "count_factor": (_LEAST_COUNT_FACTOR, 1.0),
            "schedule_level": (
                initial + (threshold - initial) / _SCHEDULE_SPAN,
                threshold * _SCHEDULE_SPAN,
            ),
        }
        ranges |= request.bounds | _intervals(request, life)
        return cls(request, {name: ranges[name] for name in request.vary})

    @property
    def size(self) -> int:
        return len(self.ranges)

    @property
    def start(self) -> Array:
        """The point nearest to the stated values, and in the middle where there are none."""
        return self.point(self.request.starts)

    def policy(self, point: Array) -> Policy:
        shares = dict(zip(self.ranges, point.tolist(), strict=True))
        values: dict[str, Any] = dict(self.request.held)
        for name in self._in_order:
            values[name] = from_share(name, shares[name], *self._range(name, values))
        if self.request.periodic:
            values["min_interval"] = values["first_interval"]
        return Policy(**values)

    def point(self, stated: Mapping[str, float | None]) -> Array:
        """The inverse of ``policy``, for the fields of one."""
        shares, values = {}, dict(self.request.held)
        for name in self._in_order:
            ends, value = self._range(name, values), stated.get(name)
            shares[name] = 0.5 if value is None else to_share(name, value, *ends)
            values[name] = from_share(name, shares[name], *ends)
        return np.array([shares[name] for name in self.ranges])

    def room(self, name: str, policy: Policy) -> tuple[float, float]:
        """The range of one variable, with the others held as in a policy."""
        low, high = self._range(name, vars(policy))
        if name == "first_interval" and not self.request.periodic:
            low = max(low, policy.min_interval)
        return low, high

    def widened(self, policy: Policy) -> "Space | None":
        """The space with shorter intervals, if only a default keeps the policy from them."""
        name = "first_interval" if self.request.periodic else "min_interval"
        if name not in self.ranges or name in self.request.bounds:
            return None
        if getattr(policy, name) > (low := self.ranges[name][0]):
            return None
        loose = {"first_interval", name} & set(self.ranges) - set(self.request.bounds)
        wider = {each: (low / _WIDENING, self.ranges[each][1]) for each in loose}
        return replace(self, ranges=self.ranges | wider)

    @property
    def _in_order(self) -> list[str]:
        return sorted(self.ranges, key=VARIABLES.index)

    def _range(self, name: str, values: Mapping[str, float]) -> tuple[float, float]:
        low, high = self.ranges[name]
        return low, min(high, values["first_interval"]) if name == "min_interval" else high


def from_share(name: str, share: float, low: float, high: float) -> float:
    """The value at a share of the way through a range."""
    value = low * (high / low) ** share if name in LOGARITHMIC else low + (high - low) * share
    return high if share == 1 else min(max(value, low), high)


def to_share(name: str, value: float, low: float, high: float) -> float:
    """The inverse of ``from_share``, and 0 or 1 outside the range."""
    if not low < value < high:
        return float(value > low)
    if name in LOGARITHMIC:
        return math.log(value / low) / math.log(high / low)
    return (value - low) / (high - low)


def _intervals(request: SearchRequest, life: Life) -> Ranges:
    """The ranges of the two intervals, cut so that each value of one fits some of the other."""
    first, least = request.stated("first_interval"), request.stated("min_interval")
    chain, starts = life.chain, request.starts
    lone_life = float(chain.ageing.wait(0.0, (chain.barrier + 1) / chain.alpha))
    if first is None:
        end = _end_of_life(life)
        stretched = min(_PAST_THE_START * starts.get("first_interval", 0.0), _PAST_THE_LIFE * end)
        longest = max(end, stretched, _PAST_THE_START * least[0] if least else 0.0)
        first = least[0] if least else _SHORTEST * min(end, lone_life), longest
        least = least or first
    least = least or (min(first[0], _SHORTEST * min(first[1], lone_life)), first[1])
    return {
        "first_interval": (max(first[0], least[0]), first[1]),
        "min_interval": (least[0], min(least[1], first[1])),
    }


def _end_of_life(life: Life) -> float:
    """When nearly all failures have happened."""
    passage, chain = FirstPassage(life), life.chain

    def rough_sf(t: float) -> float:
        return float(passage.estimate(t, atol=_OUTLIVING / 3))

    never = rough_sf(math.inf) if chain.may_freeze else 0.0
    left = never + _OUTLIVING * (1 - never)
    if not chain.scatter and chain.ageing.steady:
        return float(passage.isf(left))
    end = chain.time_scale
    while rough_sf(end) > max(left, never + _OUTLIVING):  # a quantile would take far longer
        end *= 1.5
    return end
