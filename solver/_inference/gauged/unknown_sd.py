"""A model together with the gauge's sd, so that a search can vary that like any other parameter."""

from dataclasses import dataclass, fields, replace
from typing import Any

from nhppgp._laws import Gauge
from nhppgp._model import Model


@dataclass(frozen=True, repr=False, kw_only=True)
class Gauged(Model):
    gauge_sd: float

    @classmethod
    def of(cls, model: Model, sd: float) -> "Gauged":
        return cls(**_arguments(model), gauge_sd=sd)


def without_gauge(model: Model) -> Model:
    return Model(**_arguments(model))


def gauge_at(model: Model, stated: Gauge) -> Gauge:
    """The stated gauge, with the model's sd if it carries one."""
    return replace(stated, sd=model.gauge_sd) if isinstance(model, Gauged) else stated


def _arguments(model: Model) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in fields(Model)}
