"""The names by which a model's parameters are estimated, held and varied."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nhppgp._laws import PowerLaw
from nhppgp._model import Model

ARRIVAL_PARAMETERS = {"constant": ("arrivals",), "power-law": ("scale", "shape")}
GROWTH_PARAMETERS = ("alpha", "beta", "c")
SCATTERS = ("growth_scatter", "arrival_scatter")
TERMS = ("level_exponent", "age_exponent", *SCATTERS, "scatter_link")
# Those that are searched and varied by their logarithms. The exponents are not: a change of units
# adds a multiple of them to log α or log β, which keeps the likelihood's ridges straight.
POSITIVE = ("arrivals", "scale", "shape", *GROWTH_PARAMETERS)


def parameters_of(model: Model) -> dict[str, float]:
    """Every parameter that can be estimated. Of arrival laws, only the power law has any."""
    law, arrivals = model.arrivals, {}
    if isinstance(law, PowerLaw):
        arrivals = {"scale": law.scale, "shape": law.shape}
    elif isinstance(law, float):
        arrivals = {"arrivals": law}
    rest = {name: getattr(model, name) for name in (*GROWTH_PARAMETERS, *TERMS)}
    return {name: float(value) for name, value in (arrivals | rest).items()}


def with_parameters(model: Model, values: Mapping[str, float]) -> Model:
    changes: dict[str, Any] = dict(values)
    if of_law := {name: changes.pop(name) for name in ("scale", "shape") if name in changes}:
        assert isinstance(model.arrivals, PowerLaw)
        changes["arrivals"] = replace(model.arrivals, **of_law)
    return replace(model, **changes)
