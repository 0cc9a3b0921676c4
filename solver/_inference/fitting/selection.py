"""Which terms the records ask for: a stepwise search behind ``misfits`` and ``free="auto"``."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from scipy import special

from nhppgp._inference.fitting.maximum import approach
from nhppgp._inference.fitting.problem import Problem
from nhppgp._inference.parameters import SCATTERS, TERMS, parameters_of
from nhppgp._model import Model
from nhppgp.quadrature._estimate import ConvergenceError

_FALSE_ALARMS = 0.01 / 4  # of each check, so that a right model is rejected once in a hundred
_SPARE = 3  # increments beyond the parameters, without which nothing is tested


class Candidate(NamedTuple):
    """A roughly fitted model, with some ``terms`` freed beyond those of the search's start."""

    terms: frozenset[str]
    model: Model
    log_likelihood: float


Penalty = Callable[[Problem, frozenset[str]], float]


def schwarz(problem: Problem, terms: frozenset[str]) -> float:
    """The gain in log-likelihood at which these terms leave BIC as it was."""
    return len(terms) * math.log(problem.observations) / 2


def significance(problem: Problem, terms: frozenset[str]) -> float:
    """The gain that lowers BIC and is significant too, with an allowance for few increments."""
    count = problem.observations
    allowance = count / (count - len(problem.free) - 2)

    def critical(name: str) -> float:
        on_its_bound = name in SCATTERS and not getattr(problem.model, name)
        return float(special.chdtri(1, _FALSE_ALARMS * (2 if on_its_bound else 1))) / 2

    return sum(max(allowance * critical(name), math.log(count) / 2) for name in terms)


@dataclass
class Search:
    """Free or drop the term whose change does most for the penalised likelihood, and repeat."""

    problem: Problem  # at its maximum
    log_likelihood: float
    offered: list[str]
    penalty: Penalty
    tried: dict[frozenset[str], Candidate] = field(default_factory=dict)
    failed: dict[frozenset[str], str] = field(default_factory=dict)  # and why
    path: list[Candidate] = field(default_factory=list)

    def run(self) -> "Search":
        start = Candidate(frozenset(), self.problem.model, self.log_likelihood)
        self.tried[start.terms], self.path = start, [start]
        while True:
            current = self.path[-1]
            for terms in self._neighbours(current.terms):
                self._try(current, terms)
            best = max(self.tried.values(), key=self._score)
            if best is current:
                return self
            self.path.append(best)

    @property
    def chosen(self) -> Candidate:
        return self.path[-1]

    def _score(self, candidate: Candidate) -> float:
        return candidate.log_likelihood - self.penalty(self.problem, candidate.terms)

    def _neighbours(self, terms: frozenset[str]) -> Iterator[frozenset[str]]:
        moves = [terms ^ {name} for name in self.offered]
        # Harsh sites can look like scatter in growth alone, until both of their terms are in.
        if "growth_scatter" in terms and {"arrival_scatter", "scatter_link"} <= set(self.offered):
            moves.append(terms - {"growth_scatter"} | {"arrival_scatter", "scatter_link"})
        for move in moves:
            free = {*self.problem.free, *move}
            scattered = "arrival_scatter" in move or self.problem.model.arrival_scatter > 0
            idle_link = "scatter_link" in move and not scattered
            if not idle_link and len(free) + _SPARE <= self.problem.observations:
                yield move

    def _try(self, current: Candidate, terms: frozenset[str]) -> None:
        if terms in self.tried or terms in self.failed:
            return
        held = parameters_of(self.problem.model)
        start = replace(current.model, **{name: held[name] for name in current.terms - terms})  # type: ignore[arg-type]
        problem = self.problem.changed(start, {*self.problem.free, *terms})
        try:
            point, _, height, landscape, _ = approach(problem)
            model = problem.model_at(point)
            # On the same points the sampling errors of two models cancel.
            if terms > current.terms and landscape.surface.suits(current.model):
                gain = max(height - landscape.surface(current.model), 0.0)
                value = current.log_likelihood + gain
            else:
                value = problem.likelihood.at(model).value
            self.tried[terms] = Candidate(terms, model, value)
        except ConvergenceError as error:
            self.failed[terms] = str(error)


def in_order(terms: frozenset[str] | set[str]) -> tuple[str, ...]:
    return tuple(name for name in TERMS if name in terms)
