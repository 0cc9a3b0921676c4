"""Maximum likelihood from inspection records."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp import _checks as checks
from nhppgp._inference.intervals import Intervals, intervals_of
from nhppgp._inference.likelihood import Likelihood, Maximum, maximise, profile_interval
from nhppgp._inference.origin import origin_of, start_problems
from nhppgp._model import Model
from nhppgp._records import Inspections, listing, records_of
from nhppgp.quadrature._types import Array

ARRIVAL_PARAMETERS = {"constant": ("arrivals",), "power-law": ("scale", "shape")}
_MAX_BORN = 200


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, and its p-value under χ² with one degree of freedom."""

    statistic: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A fitted model. Made by ``fit``.

    ``parameters`` holds every parameter, and ``standard_errors`` the estimated ones. ``notes`` says
    what was held fixed because the records cannot tell it. ``log_likelihood_error`` is the error
    of integrating over the birth times.
    """

    model: Model
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    log_likelihood: float
    log_likelihood_error: float
    notes: tuple[str, ...]
    _likelihood: Likelihood = field(repr=False, compare=False)
    _best: Maximum = field(repr=False, compare=False)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of an estimated parameter. An end may be 0 or inf."""
        checks.one_of("estimated parameter", name, self._likelihood.free)
        if not 0 < checks.finite("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1, but is {level}")
        return profile_interval(
            self._likelihood, self._best, self._likelihood.free.index(name), level
        )

    @cached_property
    def independence_test(self) -> LikelihoodRatio | None:
        """The likelihood-ratio test of c = 1; None if c was not estimated."""
        if "c" not in self._likelihood.free:
            return None
        free = self._likelihood.free[:-1]
        null = replace(self._likelihood, fixed={**self._likelihood.fixed, "c": 1.0}, free=free)
        best = maximise(null, _starting_point(null))
        statistic = max(0.0, 2 * (self.log_likelihood - null.at(best.logs).value))
        return LikelihoodRatio(statistic, float(special.chdtrc(1, statistic)))


def fit(
    records: Inspections,
    *,
    arrivals: str = "constant",
    fixed: Mapping[str, float] | None = None,
    resolution: float | None = None,
    max_defects: int | None = None,
    initial_level: float | None = None,
) -> Fit:
    """Estimate the arrival law, "constant" or "power-law", and alpha, beta and c.

    The parameters are named ``arrivals`` (or ``scale`` and ``shape``), ``alpha``, ``beta`` and
    ``c``; ``fixed`` holds any of them at a value. With ``resolution``, an increment of zero is
    growth below that size. The rows at time 0 give ``initial_defects`` and ``initial_level``; state
    the level if there are none. Inconsistent records raise a ``ValueError`` that lists the
    problems.
    """
    data = records_of(records)
    checks.one_of("arrival law", arrivals, ARRIVAL_PARAMETERS)
    names = (*ARRIVAL_PARAMETERS[arrivals], "alpha", "beta", "c")
    held = {}
    for name, value in (fixed or {}).items():
        checks.one_of("parameter", name, names)
        held[name] = (checks.non_negative if name == "arrivals" else checks.positive)(name, value)
    gauge = 0.0 if resolution is None else checks.positive("resolution", resolution)
    if initial_level is not None:
        initial_level = checks.non_negative("initial_level", initial_level)
    origin = origin_of(data, initial_level)
    problems = data.problems() + start_problems(data, origin.level, flat_allowed=bool(gauge))
    if problems := problems + ([] if gauge else data.flat_readings()):
        raise ValueError(
            listing(f"the records cannot be fitted; problems: {len(problems):,}", problems)
        )

    cap = 1 if data.defects is None else None
    cap = cap if max_defects is None else checks.whole("max_defects", max_defects)
    groups = intervals_of(data, origin.level)
    notes = _hold_the_unknowable(groups, cap, names, held)
    if repeats := int(data.ordered[1].sum()):
        notes.append(f"Rows that repeat another exactly are counted once: {repeats:,}.")
    notes += origin.notes
    free = tuple(
        name
        for name in names
        if name not in held and not ("arrivals" in held and name in ("scale", "shape"))
    )
    blank = Model(0, 1, 1, 1, cap, initial_defects=origin.defects, initial_level=origin.level)
    likelihood = Likelihood(groups, gauge, blank, held, free)

    best = maximise(likelihood, _starting_point(likelihood))
    values, height = likelihood.parameters(best.logs), likelihood.at(best.logs)
    errors = np.exp(best.logs) * np.sqrt(np.diag(best.covariance))
    return Fit(
        model=likelihood.model(best.logs),
        parameters={
            name: float(values[name])
            for name in dict.fromkeys(("arrivals", *names))
            if name in values
        },
        standard_errors=dict(zip(free, errors.tolist(), strict=True)),
        log_likelihood=height.value,
        log_likelihood_error=height.error,
        notes=tuple(notes),
        _likelihood=likelihood,
        _best=best,
    )


def _hold_the_unknowable(
    groups: list[Intervals], cap: int | None, names: tuple[str, ...], held: dict[str, float]
) -> list[str]:
    """Refuse records that nothing can be fitted to, and add to ``held`` what they cannot tell."""
    born = sum(group.new.size for group in groups)
    increments = born + sum(int((group.old - group.flat).sum()) for group in groups)
    counts = {
        old + k
        for g in groups
        for old in np.unique(g.old).tolist()
        for k in range(g.new.shape[1] + 1)
    } - {0}
    if increments < max(1, len({"alpha", "beta"} - set(held))):
        raise ValueError(f"the records hold too little growth to fit: increments, {increments}")
    if max(counts) > (cap or math.inf):
        raise ValueError(f"a unit has {max(counts)} defects, but max_defects is {cap}")
    if groups[-1].new.shape[1] > _MAX_BORN:
        raise ValueError(f"more than {_MAX_BORN} defects first seen at once are past the limit")
    if born and held.get("arrivals") == 0:
        raise ValueError("arrivals is fixed at 0, but defects arrive in the records")

    notes = []
    if not born and set(names[:-3]) - set(held):
        for name in names[:-3]:
            held.pop(name, None)
        held["arrivals"] = 0.0
        notes.append("No defect arrives in the records, so the arrival rate is held at 0.")
    if "c" not in held and len(counts | ({1} if "alpha" in held else set())) < 2:
        held["c"] = 1.0
        notes.append(
            "The records cannot tell c, since all growth is seen with the same number of "
            f"defects ({max(counts)}); it is held at 1."
        )
    return notes


def _starting_point(likelihood: Likelihood) -> Array:
    """Moment estimates at c = 1, with each new defect born halfway through its interval."""
    groups = likelihood.groups
    time = sum(float(group.length.sum()) for group in groups)
    lived = np.concatenate([g.length * (g.old + g.new.shape[1] / 2) for g in groups])
    grown = np.concatenate([g.rise + g.new.sum(axis=1) for g in groups])
    speed = grown.sum() / lived.sum()
    scatter = ((grown - speed * lived) ** 2).sum() + 1e-6 * (grown**2).sum()
    beta = likelihood.fixed.get("beta", grown.sum() / scatter)
    rate = (sum(group.new.size for group in groups) or 1) / time
    shape = likelihood.fixed.get("shape", 1.0)
    end = float(np.mean(np.concatenate([g.start + g.length for g in groups])))
    guess = {"arrivals": rate, "scale": end / (rate * end) ** (1 / shape), "shape": 1.0}
    guess |= {"alpha": speed * beta, "beta": beta, "c": 1.0}
    return np.log([guess[name] for name in likelihood.free])
