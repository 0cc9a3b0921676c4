"""The sums by two sweeps, for any chain.

The first follows the systems that stay below M. What an inspection lets pass then starts the
failure chain for one interval. At a constant intensity every interval has the same chain, so the
starts are added up and it is run once.
"""

import contextlib
from functools import partial
from itertools import pairwise

import numpy as np

from nhppgp._maintenance.periodic.unit import Needed, Sums, Unit
from nhppgp._survival import Goal, Onward, Profiles, Worn, failure_after
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._lattice import lattice_rule, lattice_sum
from nhppgp.quadrature._legendre import composite
from nhppgp.quadrature._special import gamma_q
from nhppgp.quadrature._types import Array

_ATTEMPTS, _TIGHTENING = 3, 20.0
_MARGIN = 0.1  # of the error allowed: what each sweep aims at
_AIMS = 1e-13, 1e-6  # the finest and the loosest relative error that a sweep aims at
_UNSEEN = 1e-3  # of the error allowed in a failure chance: what the first sweep may leave behind
_UNSEEN_VISITS = 1e-5  # of its relative aim: the same for the sake of the visits
_LOW_GUESS = 1e-3  # failure is seldom this much rarer than for one defect at M
_ABSOLUTE_SERVES = 1e-12  # a smaller error in a share of failures needs a relative goal
_RULE_ORDER = 30  # exact for a panel's polynomials, with as many degrees left for the discount
_HARMONIC = 10  # interval k may have this times k less than the error allowed in the whole sum


def swept_sums(unit: Unit, needed: Needed) -> tuple[Array, Array]:
    """Flat ``Sums`` and their errors, refined until those are what is needed, if that can be."""
    guess, best = _first_guess(unit), None
    for caution in range(_ATTEMPTS):
        with contextlib.suppress(ConvergenceError):
            best = value, error = _Attempt(unit, needed, guess, caution).sums()
            if (error <= needed(value)).all():
                break
            guess = np.maximum(value - error, 0.0)
    if best is None:
        raise ConvergenceError("the sweep broke down for this policy; use method='qmc'")
    return best


def _first_guess(unit: Unit) -> Array:
    """Many visits and few failures, so that the first sweep is fine and deep enough."""
    chain, guess = unit.chain, Sums.of(flat := unit.blank())
    shape = chain.rate_range(0, int(unit.crowd))[0] * unit.interval
    risk = _LOW_GUESS * gamma_q(shape, chain.barrier - unit.limit + 1)
    guess.visits[:] = unit.lone_visits()
    guess.failures[:], guess.downtime[:] = risk, risk * unit.interval / 10
    return flat


class _Attempt:
    """Both sweeps, aimed at what is needed of sums that are about as large as ``guess``."""

    def __init__(self, unit: Unit, needed: Needed, guess: Array, caution: int) -> None:
        self._unit, self._needed, self._caution = unit, needed, caution
        self._aim(guess)
        depth = min(_UNSEEN * self._atol, _UNSEEN_VISITS * self._rtol)
        self._onward, self._unseen = None, depth
        if not unit.limit:  # no defect passes an inspection
            self._edges = unit.doubling_blocks(unit.still_new, depth)
            return
        profiles = Profiles(unit.limit, unit.chain.barrier, unit.crowd, self._rtol)
        goal = Goal("survival", self._rtol, caution=caution, depth=depth)
        self._onward = Onward(unit.chain, profiles, goal, partial(self._report, 0))
        self._edges, self._unseen = unit.blocks(self._onward.edges), self._onward.unseen
        if not caution:
            self._aim(self._better(guess))

    def sums(self) -> tuple[Array, Array]:
        unit = self._unit
        value, error = lattice_sum(self._terms, self._edges, self._needed)
        if unit.steady:
            totals, doubts = Sums.of(value), Sums.of(error)
            for column, discount in enumerate((0.0, unit.discount)):
                if discount or not column:
                    risks = self._risks(0.0, self._all_worn(discount), self._atol)
                for sums, found in zip((totals, doubts), map(Sums.of, risks), strict=True):
                    sums.failures[column] = found.failures[column]
                    sums.downtime[column] = found.downtime[column]
        return value, error + unit.at_most(self._unseen)

    def _report(self, stage: int, share: float) -> None:
        """The second stage takes about as long as the first, unless its starts come in sum."""
        self._unit.report(share if self._unit.steady else (stage + share) / 2)

    def _aim(self, guess: Array) -> None:
        """Set the errors to aim at in the chance of having failed, at any time in an interval."""
        allowed = _MARGIN / _TIGHTENING**self._caution * self._needed(guess)
        risks = Sums.of(allowed)
        self._atol = min(risks.failures.min(), risks.downtime.min() / self._unit.interval)
        self._rtol = float(np.clip((allowed[guess > 0] / guess[guess > 0]).min(), *_AIMS))

    def _better(self, guess: Array) -> Array:
        """The guess with the failures that would come without any further arrival."""
        unit, worn = self._unit, self._all_worn(0.0)
        better = Sums.of(flat := guess.copy())
        better.failures[:] += worn.failing_alone(unit.chain, unit.interval)
        better.downtime[:] += worn.failing_alone(unit.chain, unit.interval / 2) * unit.interval / 2
        return flat

    def _terms(self, k: Array) -> tuple[Array, Array]:
        """Each inspection's visits and their errors; and its risks, unless those come in sum."""
        unit, t = self._unit, k * self._unit.interval
        terms = unit.blank(2, len(k))
        if self._onward and k[0]:
            for sums, chances in zip(map(Sums.of, terms), self._onward.chances(t), strict=True):
                with_defects = chances[:, 0 if unit.initial else 1 :]
                first = max(unit.initial, 1) - 1
                listed = with_defects[:, : sums.counts.shape[1] - first]
                sums.counts[:, first : first + listed.shape[1]] = listed
                sums.visits[:] = with_defects.sum(axis=1, keepdims=True) * unit.discounts(t)
        if not unit.steady:
            self._report(1, float(np.searchsorted(self._edges, k[0])) / len(self._edges))
            for row, age in enumerate(t.tolist()):
                worn = self._worn([(t[[row]], np.ones(1))])
                terms[:, row] += self._risks(age, worn, self._atol / (1 + _HARMONIC * k[row]))
        return terms[0], terms[1]

    def _all_worn(self, discount: float) -> Worn:
        """What all the intervals of a cycle start from, each discounted at its start."""
        rules = []
        for first, stop in pairwise(self._edges.tolist()):
            nodes, weights = lattice_rule(stop - first, _RULE_ORDER)
            t = (first + nodes) * self._unit.interval
            rules.append((t, weights * np.exp(-discount * t)))
        return self._worn(rules)

    def _worn(self, rules: list[tuple[Array, Array]]) -> Worn:
        new = sum(float(self._unit.still_new(t) @ weights) for t, weights in rules)
        if self._onward and (later := [rule for rule in rules if rule[0][0]]):
            return Worn(new, self._onward.passed(later), self._onward.profiles)
        return Worn(new)

    def _risks(self, age: float, worn: Worn, atol: float) -> Array:
        """The failures and downtime of an interval from this age on, and their errors."""
        unit, length = self._unit, self._unit.interval
        risks = unit.blank(2)
        if (exposed := worn.exposed(unit.chain, age, length)) <= atol:
            Sums.of(risks).failures[1], Sums.of(risks).downtime[1] = exposed, exposed * length
            return risks
        if (share := atol / worn.mass) >= _ABSOLUTE_SERVES:
            goal = Goal("failure", min(share, self._rtol), caution=self._caution)
        else:
            goal = Goal("failure", share, self._rtol, length / 2, self._caution)
        curve = failure_after(unit.chain, age, worn, length, goal)
        edges = np.unique(
            np.r_[0.0, [x.end for x in curve.pieces], unit.discount_edges].clip(0, length)
        )
        s, weights = (x.ravel() for x in composite(edges, _RULE_ORDER))
        for sums, (failed, _) in zip(map(Sums.of, risks), curve.at(np.r_[s, length]), strict=True):
            sums.failures[:] = failed[-1] * unit.discounts(age + length)
            sums.downtime[:] = (failed[:-1] * weights) @ unit.discounts(age + s)
        return np.asarray(worn.mass * risks)
