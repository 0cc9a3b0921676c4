"""What a study computes at each point."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from nhppgp import _checks as checks
from nhppgp._maintenance import (
    METHODS,
    USUAL,
    VARIABLES,
    PolicyEvaluation,
    SearchRequest,
    evaluate_policy,
    figures,
    optimize_policy,
    pose,
    require_an_end,
    variables,
)
from nhppgp._study.scenario import Scenario
from nhppgp._study.table import reliability_table
from nhppgp._survival import METHODS as TABLE_METHODS
from nhppgp._survival import Tolerance
from nhppgp.quadrature._estimate import Estimate

Row: TypeAlias = dict[str, Any]
Options: TypeAlias = Mapping[str, Any]

_FIGURES = [field.name for field in fields(PolicyEvaluation) if field.type is Estimate]
_EVALUATION = ("method", *(column for name in _FIGURES for column in (name, f"{name}_error")))
# Stored studies have these columns whatever they varied, and must have the same to be resumed.
_ALWAYS_REPORTED = "first_interval", "preventive_level", "count_factor"


def _table(
    scenario: Scenario,
    *,
    times: Sequence[float] = (),
    method: str = "auto",
    atol: float | None = None,
    rtol: float | None = None,
    seed: int = 0,
) -> list[Row]:
    columns, _ = reliability_table(
        scenario.life, checks.array("times", times), Tolerance(atol, rtol), method, seed
    )
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(x.tolist() for x in columns.values()), strict=True)
    ]


def _evaluation(result: PolicyEvaluation) -> Row:
    numbers = [float(x) for each in figures(result).values() for x in (each.value, each.error)]
    return dict(zip(_EVALUATION, [result.cost_rate.method, *numbers], strict=True))


def _cost(s: Scenario, **options: Any) -> list[Row]:
    return [_evaluation(evaluate_policy(s.model, s.threshold, s.policy, s.costs, **options))]


def _optimum(s: Scenario, **options: Any) -> list[Row]:
    best = optimize_policy(s.model, s.threshold, s.policy_fields, s.costs, **options)
    policy = {f"best_{name}": float(getattr(best.policy, name)) for name in _reported(options)}
    return [policy | {"on_bound": " ".join(best.on_bound)} | _evaluation(best.evaluation)]


def _reported(options: Options) -> list[str]:
    """The fields of the best policy that get a column."""
    varied = variables(options.get("vary", USUAL))
    return [name for name in VARIABLES if name in _ALWAYS_REPORTED or name in varied]


def _optimum_columns(options: Options) -> tuple[str, ...]:
    return *(f"best_{name}" for name in _reported(options)), "on_bound", *_EVALUATION


def _check_cost(s: Scenario, _: Options, thorough: bool) -> None:
    model, threshold, policy, _costs = s.model, s.threshold, s.policy, s.costs
    if thorough:
        pose(model, threshold, policy)


def _check_optimum(s: Scenario, options: Options, thorough: bool) -> None:
    model, threshold, _costs = s.model, s.threshold, s.costs
    search = {name: options[name] for name in ("vary", "bounds", "periodic") if name in options}
    request = SearchRequest.of(s.policy_fields, threshold, **search)
    if thorough:
        require_an_end(model, threshold, request)


@dataclass(frozen=True)
class Task:
    """``compute`` gives a point's rows, and takes the keyword options of the function ``like``.

    ``check`` raises if a point's settings are bad input, and if ``thorough`` poses its problem too.
    """

    compute: Callable[..., list[Row]]
    like: Callable[..., Any]
    columns: Callable[[Options], tuple[str, ...]]
    methods: tuple[str, ...]
    check: Callable[[Scenario, Options, bool], object]

    def changed_options(self, options: Options) -> dict[str, Any]:
        """The options, checked, without those that are at their defaults."""
        parameters = inspect.signature(self.like).parameters.values()
        defaults = {
            p.name: p.default
            for p in parameters
            if p.kind is p.KEYWORD_ONLY and p.name != "progress"
        }
        for name in options:
            checks.one_of("option for this task,", name, defaults)
        checks.one_of("method", options.get("method", defaults["method"]), self.methods)
        Tolerance(options.get("atol"), options.get("rtol"))
        checks.whole("seed", options.get("seed", 0), 0)
        return {name: value for name, value in options.items() if value != defaults[name]}


_TABLE = "t", "sf", "cdf", "pdf", "hf", "error"
TASKS = {
    "table": Task(_table, _table, lambda _: _TABLE, TABLE_METHODS, lambda s, *_: s.life),
    "cost": Task(_cost, evaluate_policy, lambda _: _EVALUATION, METHODS, _check_cost),
    "optimum": Task(_optimum, optimize_policy, _optimum_columns, METHODS, _check_optimum),
}
