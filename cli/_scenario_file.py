"""Scenario files: TOML tables, read into flat settings and written back."""

import json
import tomllib
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from nhppgp import _checks as checks
from nhppgp._files import decode, read_bytes
from nhppgp._inference import Covariance
from nhppgp._maintenance import Costs, Policy
from nhppgp._model import Model
from nhppgp._study import GAUGE_KEYS, LAWS, LIST_VALUED, Scenario, names, plain

_TOP = ("threshold", "levels", "age", "defect_ages", "thresholds")
# For each table, its keys and the settings that they stand for.
_TABLES = {
    "model": {name: name for name in names(Model)},
    "gauge": {name: setting for setting, name in GAUGE_KEYS.items()},
    "policy": {name: name for name in names(Policy)},
    "costs": {name: name for name in names(Costs)},
}
_COVARIANCE = ("parameters", "estimates", "matrix")


def read_scenario(path: Path) -> Scenario:
    """The file's settings. Decimals are kept digit for digit."""
    text = decode(read_bytes(path, 2**24), str(path)).replace("\xa0", " ")
    try:
        document = tomllib.loads(text, parse_float=_decimal)
        settings = _flatten(document)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Scenario(settings)


def _decimal(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise ValueError(f"the exponent of {text[:40]} is out of range") from None


def _flatten(document: Mapping[str, Any]) -> dict[str, Any]:
    _known(document, (*_TOP, *_TABLES, "covariance"), "at the top level")
    settings = {name: document[name] for name in _TOP if name in document}
    for table, keys in _TABLES.items():
        if not isinstance(entries := document.get(table, {}), dict):
            raise ValueError(f"{table} must be a table, written [{table}]")
        _known(entries, tuple(keys), f"in [{table}]")
        settings |= {keys[key]: value for key, value in entries.items()}
    if isinstance(law := settings.get("arrivals"), dict):
        if "kind" not in law:
            raise ValueError(f"missing key 'kind' in arrivals; expected {', '.join(LAWS)}")
        checks.one_of("arrival law", kind := law.pop("kind"), LAWS)
        _known(law, names(LAWS[kind]), f"in {kind} arrivals")
        settings |= law | {"arrivals": kind}
    for name, value in settings.items():
        if value == [] and name not in LIST_VALUED:
            raise ValueError(f"{name} is an empty list")
    if "covariance" in document:
        settings["covariance"] = _covariance(document["covariance"])
    return settings


def _covariance(table: Any) -> dict[str, Any]:
    """The table, checked, with floats for its numbers."""
    if not isinstance(table, dict):
        raise ValueError("covariance must be a table, written [covariance]")
    _known(table, _COVARIANCE, "in [covariance]")

    def listed(key: str, values: Any) -> list[Any]:
        if not isinstance(values, list):
            raise ValueError(f"[covariance] needs {key} as a list")
        return values

    def numbers(key: str, values: Any) -> list[float]:
        return [float(checks.finite(f"each of {key}", x)) for x in listed(key, values)]

    parameters = listed("parameters", table.get("parameters"))
    estimates = numbers("estimates", table.get("estimates"))
    matrix = [numbers("the rows of matrix", row) for row in listed("matrix", table.get("matrix"))]
    Covariance(tuple(parameters), tuple(map(tuple, matrix)))
    if len(estimates) != len(parameters):
        raise ValueError("[covariance] needs one estimate for each parameter")
    return {"parameters": parameters, "estimates": estimates, "matrix": matrix}


def _known(entries: Mapping[str, Any], keys: tuple[str, ...], place: str) -> None:
    homes = {key: f"in [{table}]" for table, keys in _TABLES.items() for key in keys}
    homes |= {setting: f"in [gauge], as {name}" for setting, name in GAUGE_KEYS.items()}
    homes |= dict.fromkeys(_TOP, "above the first table")
    for key in entries:
        if key not in keys:
            hint = f"it belongs {homes[key]}" if key in homes else checks.suggestion(key, keys)
            raise ValueError(f"unknown key {key!r} {place}; {hint}")


def document(scenario: Scenario) -> dict[str, Any]:
    """The settings as plain values, nested as in a file."""
    settings = {name: plain(name, value) for name, value in scenario.settings.items()}
    if isinstance(kind := settings.get("arrivals"), str):
        parameters = {name: settings[name] for name in names(LAWS[kind])}
        settings["arrivals"] = {"kind": kind} | parameters
    nested = {name: settings[name] for name in _TOP if name in settings}
    for table, keys in _TABLES.items():
        if entries := {key: settings[name] for key, name in keys.items() if name in settings}:
            nested[table] = entries
    if scenario.is_fitted:
        nested["covariance"] = settings["covariance"]
    return nested


def toml(scenario: Scenario) -> str:
    """The text of a scenario file."""
    lines = []
    for name, value in document(scenario).items():
        if name not in _TOP:
            lines += ["", f"[{name}]", *(f"{key} = {_literal(v)}" for key, v in value.items())]
        else:
            lines.append(f"{name} = {_literal(value)}")
    return "\n".join(lines) + "\n"


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_literal(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + "".join(f"    {_literal(row)},\n" for row in value) + "]"
    return json.dumps(value)
