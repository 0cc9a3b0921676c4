"""A whole problem as flat named settings, the form that files, flags and grids all share."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from typing import TYPE_CHECKING, Any

from nhppgp import _checks as checks
from nhppgp._inference import Covariance, parameters_of
from nhppgp._laws import Arrivals, Gauge, LogLinear, Piecewise, PowerLaw
from nhppgp._maintenance import Costs, Policy
from nhppgp._model import Model, chain_of
from nhppgp._survival import Life

if TYPE_CHECKING:
    from nhppgp._inference import Fit

LAWS: dict[str, Any] = {"power-law": PowerLaw, "log-linear": LogLinear, "piecewise": Piecewise}
LIST_VALUED = ("levels", "defect_ages", "thresholds", "breaks", "rates", "covariance")
START = ("levels", "age", "defect_ages", "thresholds")
WHOLE = ("max_defects", "initial_defects")


def names(kind: Any) -> tuple[str, ...]:
    """The arguments of a dataclass."""
    return tuple(field.name for field in fields(kind))


def plain(name: str, value: Any) -> Any:
    """A setting as a Python number or a list of them. Laws, their names and tables stay."""
    if isinstance(value, list | tuple):
        return [plain(name, item) for item in value]
    if value is None or isinstance(value, Arrivals) or (isinstance(value, str) and value in LAWS):
        return value
    if name == "covariance" and isinstance(value, dict):
        return value
    number = float(checks.finite(name, value))
    return int(number) if name in WHOLE and number.is_integer() else number


LAW_KEYS = tuple(name for law in LAWS.values() for name in names(law))
GAUGE_KEYS = {f"gauge_{name}": name for name in names(Gauge)}
KEYS = (
    "threshold",
    *START,
    *names(Model),
    *LAW_KEYS,
    *names(Policy),
    *names(Costs),
    *GAUGE_KEYS,
    "covariance",
)


@dataclass(frozen=True)
class Scenario:
    """One value for each setting. ``arrivals`` is a rate, a law, or a law's name.

    ``covariance`` is a table of a fit's ``parameters``, their ``estimates`` and their ``matrix``.
    """

    settings: Mapping[str, Any]

    @classmethod
    def of(cls, *parts: Model | Policy | Costs | None, **others: Any) -> "Scenario":
        """The settings that give these objects back.

        Keyword-only fields are left out at their defaults, so that adding one changes no study's
        label and no scenario file.
        """
        settings = dict(others)
        for part in filter(None, parts):
            for field in fields(part):
                if (value := getattr(part, field.name)) != field.default or not field.kw_only:
                    settings[field.name] = value
        for kind, law in LAWS.items():
            if isinstance(arrivals := settings.get("arrivals"), law):
                settings |= {"arrivals": kind} | {n: getattr(arrivals, n) for n in names(law)}
        return cls({name: value for name, value in settings.items() if value is not None})

    @classmethod
    def of_fit(cls, fitted: "Fit", **others: Any) -> "Scenario":
        from nhppgp._inference import covariance_of_the_model  # loads all of fitting

        covariance = covariance_of_the_model(fitted)
        table = {
            "parameters": list(covariance.parameters),
            "estimates": [fitted.parameters[name] for name in covariance.parameters],
            "matrix": [list(row) for row in covariance.matrix],
        }
        for key, name in GAUGE_KEYS.items():
            if fitted.gauge and (value := getattr(fitted.gauge, name)) != getattr(Gauge, name):
                others[key] = value
        return cls.of(fitted.model, covariance=table if covariance.parameters else None, **others)

    def need(self, name: str) -> Any:
        if name not in self.settings:
            flag = name.replace("_", "-")
            raise ValueError(f"missing key {name!r}: set it in the scenario or pass --{flag}")
        return self.settings[name]

    def _build(self, kind: Any, **given: Any) -> Any:
        wanted = [x.name for x in fields(kind) if x.name in self.settings or x.default is MISSING]
        return kind(**{name: self.need(name) for name in wanted} | given)

    @property
    def model(self) -> Model:
        arrivals = self.need("arrivals")
        law = LAWS.get(arrivals) if isinstance(arrivals, str) else None
        for name in LAW_KEYS:
            if name in self.settings and (law is None or name not in names(law)):
                owner = next(kind for kind, law in LAWS.items() if name in names(law))
                raise ValueError(f"{name} belongs to {owner} arrivals, which are not in use")
        if isinstance(arrivals, str) and arrivals[:1].isalpha() and arrivals not in ("nan", "inf"):
            checks.one_of("arrival law", arrivals, LAWS)
        model: Model = self._build(Model, arrivals=self._build(law) if law else arrivals)
        return model

    @property
    def threshold(self) -> float:
        return checks.positive("threshold", self.need("threshold"))

    @property
    def life(self) -> Life:
        return self.life_of(self.model)

    def life_of(self, model: Model) -> Life:
        """With this scenario's threshold and start."""
        start = {name: self.settings[name] for name in START if name in self.settings}
        return Life(chain_of(model, self.threshold, **start))

    @property
    def is_fitted(self) -> bool:
        return "covariance" in self.settings

    @property
    def covariance(self) -> Covariance:
        """That of the fit, as long as the model still has the estimates that it belongs to."""
        if not self.is_fitted:
            raise ValueError(
                "a band needs a scenario with a [covariance], as 'nhppgp fit -o' writes"
            )
        table, values = self.settings["covariance"], parameters_of(self.model)
        for name, estimate in zip(table["parameters"], table["estimates"], strict=True):
            if values.get(name) != estimate:
                raise ValueError(
                    f"the covariance is for {name} = {estimate:.6g}, which has been changed; for "
                    "a band at another value, fit again with --fix"
                )
        return Covariance(tuple(table["parameters"]), tuple(map(tuple, table["matrix"])))

    @property
    def gauge(self) -> Gauge | None:
        """What the records are read through, if the scenario says."""
        stated = {name: self.settings[k] for k, name in GAUGE_KEYS.items() if k in self.settings}
        return Gauge(**stated) if stated else None

    @property
    def has_policy(self) -> bool:
        return any(value is not None for value in self.policy_fields.values())

    @property
    def policy(self) -> Policy:
        policy: Policy = self._build(Policy)
        return policy

    @property
    def policy_fields(self) -> dict[str, Any]:
        """As much of a policy as is stated, which is all that a search needs."""
        return {name: self.settings[name] for name in names(Policy) if name in self.settings}

    @property
    def costs(self) -> Costs:
        costs: Costs = self._build(Costs)
        return costs

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """These settings overridden. Another kind of arrivals drops the old kind's parameters."""
        kept = dict(self.settings)
        if (arrivals := changes.get("arrivals", kept.get("arrivals"))) != kept.get("arrivals"):
            kept = {name: value for name, value in kept.items() if name not in LAW_KEYS}
        if isinstance(arrivals, Arrivals):
            return Scenario(Scenario.of(**kept | dict(changes)).settings)
        return Scenario(kept | dict(changes))

    def varied(self) -> dict[str, list[Any]]:
        """The settings that hold a list of alternatives."""
        return {
            name: values
            for name in KEYS
            if isinstance(values := self.settings.get(name), list) and name not in LIST_VALUED
        }

    def count(self) -> int:
        """The number of combinations of the alternatives."""
        return math.prod(map(len, self.varied().values()))

    def points(self) -> Iterator[tuple[dict[str, Any], "Scenario"]]:
        """Each combination of the alternatives, with the scenario that it gives."""
        varied = self.varied()
        for values in itertools.product(*varied.values()):
            point = dict(zip(varied, values, strict=True))
            yield point, self.changed(point)
