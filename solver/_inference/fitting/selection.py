"""Which terms the records ask for: a stepwise search behind ``misfits`` and ``free="auto"``."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._inference.fitting.maximum import approach
from nhppgp._inference.fitting.problem import Problem
from nhppgp._inference.parameters import SCATTERS, TERMS, parameters_of, with_parameters
from nhppgp._model import Model
from nhppgp.quadrature._estimate import ConvergenceError

# The levels of significance for a model's first term, and for each further one, which has been
# picked from more comparisons.
_FIRST, _FURTHER = 0.01, 0.0025
_POINTS = 128  # for a candidate's log-likelihood, which is then good to about 0.1
_FIRM = 5.0  # standard errors from its value at the start, at which a term stays
_SPARE = 3  # increments beyond the parameters, without which nothing is tested


class Candidate(NamedTuple):
    """A roughly fitted model, with some ``terms`` freed beyond those of the search's start."""

    terms: frozenset[str]
    model: Model
    log_likelihood: float
    firm: frozenset[str] = frozenset()  # the terms that are not worth trying to drop


Penalty = Callable[[Problem, frozenset[str]], float]


def schwarz(problem: Problem, terms: frozenset[str]) -> float:
    """The gain in log-likelihood at which these terms leave BIC as it was."""
    return len(terms) * math.log(problem.observations) / 2


def significance(problem: Problem, terms: frozenset[str]) -> float:
    """The gain that lowers BIC and is significant too, with an allowance for few increments."""
    count = problem.observations
    allowance = count / max(count - len(problem.free) - 2, 1)

    def critical(name: str, level: float) -> float:
        on_its_bound = name in SCATTERS and not getattr(problem.model, name)
        gain = float(special.chdtri(1, 2 * level if on_its_bound else level)) / 2
        return max(allowance * gain, math.log(count) / 2)

    total = sum(critical(name, _FURTHER) for name in terms)
    if terms and not set(problem.free) & set(TERMS):
        total -= max(critical(name, _FURTHER) - critical(name, _FIRST) for name in terms)
    return total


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
            for terms in self._neighbours(current):
                self._try(current, terms)
            best = max(self.tried.values(), key=self._score)
            if best is current:
                return self
            self.path.append(best)

    @property
    def chosen(self) -> Candidate:
        return self.path[-1]

    def _score(self, candidate: Candidate) -> float:
        penalty = self.penalty(self.problem, candidate.terms)
        return candidate.log_likelihood - self.problem.observed.overcount * penalty

    def _neighbours(self, current: Candidate) -> Iterator[frozenset[str]]:
        terms, harsh = current.terms, {"arrival_scatter", "scatter_link"}
        moves = [terms ^ {name} for name in self.offered if name not in current.firm]
        # Harsh sites can look like scatter in growth alone, until both of their terms are in.
        if current.model.growth_scatter and harsh <= set(self.offered) - terms:
            moves.append(terms - {"growth_scatter"} | harsh)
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
        start = with_parameters(current.model, {name: held[name] for name in current.terms - terms})
        problem = self.problem.changed(start, {*self.problem.free, *terms})
        try:
            point, covariance, height, landscape, _ = approach(problem)
            model = problem.model_at(point)
            # On the same points the sampling errors of two models cancel.
            if terms > current.terms and landscape.surface.suits(current.model):
                gain = max(height - landscape.surface(current.model), 0.0)
                value = current.log_likelihood + gain
            else:
                value = problem.likelihood.near(model, _POINTS)(model)
            moved = np.abs(point - problem.point(self.problem.model)) / covariance.diagonal() ** 0.5
            firm = frozenset(compress(problem.free, moved > _FIRM))
            self.tried[terms] = Candidate(terms, model, value, firm)
        except ConvergenceError as error:
            self.failed[terms] = str(error)


def in_order(terms: frozenset[str] | set[str]) -> tuple[str, ...]:
    return tuple(name for name in TERMS if name in terms)
