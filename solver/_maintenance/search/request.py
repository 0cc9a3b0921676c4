"""What a search is asked for: the fields that vary, their bounds, and the fields that are held."""

from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, TypeAlias

from nhppgp import _checks as checks
from nhppgp._maintenance.policy import Policy, check_level

LETTERS = {
    "first_interval": "T",
    "preventive_level": "M",
    "count_factor": "k",
    "min_interval": "Tr",
    "schedule_level": "S",
}
VARIABLES = tuple(LETTERS)
USUAL = ("first_interval", "preventive_level")

Fields: TypeAlias = Policy | Mapping[str, float | None] | None
Ranges: TypeAlias = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class SearchRequest:
    """``starts`` are the values stated for fields that vary. They are hints, and may be absurd."""

    vary: tuple[str, ...]
    bounds: Ranges
    held: dict[str, float]
    starts: dict[str, float]
    periodic: bool

    @classmethod
    def of(
        cls,
        policy: Fields,
        threshold: float,
        vary: Iterable[str] = USUAL,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        periodic: bool = False,
    ) -> "SearchRequest":
        """The arguments of ``optimize_policy``, checked without solving anything."""
        vary, bounds = variables(vary), bounds or {}
        for name in bounds:
            checks.one_of("variable", name, VARIABLES)
        if not vary or set(bounds) - set(vary):
            raise ValueError("vary must name at least one variable, and each that has bounds")
        if periodic and (idle := {"min_interval", "schedule_level"} & set(vary)):
            raise ValueError(f"{min(idle)} cannot be varied when inspection is periodic")
        stated = {name: float(checks.finite(name, x)) for name, x in stated_fields(policy).items()}
        free = {*vary, "min_interval"} if periodic else set(vary)
        for field in fields(Policy):
            if field.default is MISSING and field.name not in {*stated, *free}:
                raise ValueError(f"missing key {field.name!r}: give it a value, or vary it")
        request = cls(
            vary,
            {name: _ends(name, ends) for name, ends in bounds.items()},
            held={name: x for name, x in stated.items() if name not in free},
            starts={name: x for name, x in stated.items() if name in free},
            periodic=periodic,
        )
        request._check(checks.positive("threshold", threshold))
        return request

    def stated(self, name: str) -> tuple[float, float] | None:
        """The least and the greatest value of a field, if the caller has settled them."""
        return (self.held[name],) * 2 if name in self.held else self.bounds.get(name)

    @property
    def always_periodic(self) -> bool:
        """Whether every policy that may be tried inspects at equal intervals."""
        first, least = self.stated("first_interval"), self.stated("min_interval")
        return self.periodic or bool(first and least and least[0] >= first[1])

    def _check(self, threshold: float) -> None:
        """Each stated value must be fit for its field, and some pair of intervals be in order."""
        for name in VARIABLES:
            for value in self.stated(name) or ():
                values: dict[str, Any] = {"preventive_level": 0.0, name: value}
                interval = values.get("first_interval", values.get("min_interval", 1.0))
                intervals = {"first_interval": abs(interval) or 1.0, "min_interval": interval}
                check_level(Policy(**intervals | values), threshold)
        first, least = self.stated("first_interval"), self.stated("min_interval")
        if first and least:
            Policy(first[1], 0.0, least[0])


def variables(vary: Iterable[str]) -> tuple[str, ...]:
    """The names, checked, each once."""
    names = (vary,) if isinstance(vary, str) else tuple(dict.fromkeys(vary))
    for name in names:
        checks.one_of("variable", name, VARIABLES)
    return names


def stated_fields(policy: Fields) -> dict[str, float]:
    """The fields that have a value."""
    if not isinstance(policy, Policy | Mapping | None):
        raise ValueError("policy must be a Policy, a dict of some of its fields, or None")
    values = vars(policy) if isinstance(policy, Policy) else policy or {}
    for name in values:
        checks.one_of("field of a policy,", name, VARIABLES)
    return {name: value for name, value in values.items() if value is not None}


def _ends(name: str, stated: tuple[float, float]) -> tuple[float, float]:
    ends = checks.sequence(f"the bounds of {name}", stated)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"the bounds of {name} must be a low and a high value, not {stated}")
    return float(ends[0]), float(ends[1])
