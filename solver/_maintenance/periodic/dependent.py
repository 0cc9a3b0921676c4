"""The sums by two sweeps, for any chain.

The first follows the systems that stay below M. What an inspection lets pass then starts the
failure chain for one interval. At a constant intensity every interval has the same chain, so the
starts are added up and it is run once.
"""

import contextlib
from functools import cached_property, partial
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
_HOPE = 3.0  # another attempt is made if it needs to gain only this many times what the last did
_MARGIN = 0.1  # of the error allowed: what each sweep aims at
_AIMS = 1e-13, 1e-6  # the finest and the loosest relative error that a sweep aims at
_UNSEEN = 1e-3  # of the error allowed in a failure chance: what the first sweep may leave behind
_UNSEEN_VISITS = 1e-5  # of its relative aim: the same for the sake of the visits
_LOW_GUESS = 1e-3  # failure is seldom this much rarer than for one defect at M
_ABSOLUTE_SERVES = 1e-13  # a smaller error in a share of failures needs a relative goal
_ABSOLUTE_SAFETY = 20  # such a sweep reports about this many times its goal
_LOOSEST_SHARE = 1e-4  # a looser goal saves nothing
_RULE_ORDER = 30  # exact for a panel's polynomials, with as many degrees left for the discount
_MISPLACED_SAFETY = 10  # the earliest arrivals are the likeliest to fail
_HARMONIC = 10  # interval k may have this times k less than the error allowed in the whole sum


def swept_sums(unit: Unit, needed: Needed) -> tuple[Array, Array]:
    """Flat ``Sums`` and their errors, refined until those are what is needed, if that can be."""
    guess, best, excess = _first_guess(unit), None, np.inf
    for caution in range(_ATTEMPTS):
        with contextlib.suppress(ConvergenceError):
            best = value, error = _Attempt(unit, needed, guess, caution).sums()
            before, excess = excess, (error / needed(value)).max()
            if excess <= 1 or excess > _HOPE * before / excess:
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
    worth = unit.discounts(unit.interval)
    guess.visits[:] = unit.lone_visits() * worth
    guess.failures[:], guess.downtime[:] = risk * worth, risk * worth * unit.interval / 10
    return flat


class _Attempt:
    """Both sweeps, aimed at what is needed of sums that are about as large as ``guess``."""

    def __init__(self, unit: Unit, needed: Needed, guess: Array, caution: int) -> None:
        self._unit, self._needed, self._caution = unit, needed, caution
        self._guess, self._found = guess, unit.blank()
        atol, rtol = self._aim(0.0)
        depth = min(_UNSEEN * atol, _UNSEEN_VISITS * rtol)
        self._onward, self._unseen = None, depth
        if not unit.limit:  # no defect passes an inspection
            self._edges = unit.doubling_blocks(unit.still_new, depth)
            return
        profiles = Profiles(unit.limit, unit.chain.barrier, unit.crowd, rtol)
        goal = Goal("survival", rtol, caution=caution, depth=depth)
        self._onward = Onward(unit.chain, profiles, goal, partial(self._report, 0))
        self._edges, self._unseen = unit.blocks(self._onward.edges), self._onward.unseen
        self._guess = np.maximum(guess, self._without_arrivals())

    def sums(self) -> tuple[Array, Array]:
        unit = self._unit
        value, error = both = np.array(lattice_sum(self._terms, self._edges, self._needed))
        if unit.steady:
            plain = self._risks(0.0, self._all_worn[0], 1.0)
            discounted = self._risks(0.0, self._all_worn[1], 1.0) if unit.discount else plain
            sums = Sums.of(both)
            for column, risks in enumerate(map(Sums.of, (plain, discounted))):
                sums.failures[:, column] += risks.failures[:, column]
                sums.downtime[:, column] += risks.downtime[:, column]
        if self._onward:
            error += _MISPLACED_SAFETY * self._onward.misplaced * value
        return value, error + unit.at_most(self._unseen)

    def _report(self, stage: int, share: float) -> None:
        """The second stage takes about as long as the first, unless its starts come in sum."""
        self._unit.report(share if self._unit.steady else (stage + share) / 2)

    def _aim(self, age: float) -> tuple[float, float]:
        """The absolute and the relative error to aim at in the chance of failing after this age."""
        likely = np.maximum(self._guess, self._found / 2)  # two rules find most terms twice
        allowed = _MARGIN / _TIGHTENING**self._caution * self._needed(likely)
        risks, worth = Sums.of(allowed), np.maximum(self._unit.discounts(age), 1e-100)
        atol = np.minimum(risks.failures, risks.downtime / self._unit.interval) / worth
        rtol = (allowed[likely > 0] / likely[likely > 0]).min()
        return float(atol.min()), float(np.clip(rtol, *_AIMS))

    def _without_arrivals(self) -> Array:
        """About the failures and downtime that would come without any further arrival."""
        unit, sums = self._unit, Sums.of(flat := self._unit.blank())
        half = unit.interval / 2
        for column, worn in enumerate(self._all_worn):
            worth = unit.discounts(unit.interval)[column]
            sums.failures[column] = worth * worn.failing_alone(unit.chain, unit.interval)
            sums.downtime[column] = worth * worn.failing_alone(unit.chain, half) * half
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
                risks = self._risks(age, worn, 1 / (1 + _HARMONIC * k[row]))
                terms[:, row] += risks
                self._found += risks[0]
        return terms[0], terms[1]

    @cached_property
    def _all_worn(self) -> tuple[Worn, Worn]:
        """What all the intervals of a cycle start from: plain, and discounted at their starts."""
        rules = []
        for first, stop in pairwise(self._edges.tolist()):
            nodes, weights = lattice_rule(stop - first, _RULE_ORDER)
            rules.append(((first + nodes) * self._unit.interval, weights))
        plain = self._worn(rules)
        if not (discount := self._unit.discount):
            return plain, plain
        return plain, self._worn([(t, weights * np.exp(-discount * t)) for t, weights in rules])

    def _worn(self, rules: list[tuple[Array, Array]]) -> Worn:
        new = sum(float(self._unit.still_new(t) @ weights) for t, weights in rules)
        if self._onward and (later := [rule for rule in rules if rule[0][0]]):
            return Worn(new, self._onward.passed(later), self._onward.profiles)
        return Worn(new)

    def _risks(self, age: float, worn: Worn, part: float) -> Array:
        """The failures and downtime of an interval from this age on, and their errors.

        These may take this ``part`` of what is allowed.
        """
        unit, length = self._unit, self._unit.interval
        risks, (atol, rtol) = unit.blank(2), self._aim(age)
        atol *= part
        if (exposed := worn.exposed(unit.chain, age, length)) <= atol:
            doubt, worth = Sums.of(risks[1]), unit.discounts(age)
            doubt.failures[:], doubt.downtime[:] = exposed * worth, exposed * length * worth
            return risks
        if (share := atol / worn.mass) >= _ABSOLUTE_SERVES:
            goal = Goal(
                "failure", min(share / _ABSOLUTE_SAFETY, _LOOSEST_SHARE), caution=self._caution
            )
        else:
            goal = Goal("failure", share, rtol, length / 2, self._caution)
        curve = failure_after(unit.chain, age, worn, length, goal)
        edges = np.unique(
            np.r_[0.0, [x.end for x in curve.pieces], unit.discount_edges].clip(0, length)
        )
        s, weights = (x.ravel() for x in composite(edges, _RULE_ORDER))
        for sums, (failed, _) in zip(map(Sums.of, risks), curve.at(np.r_[s, length]), strict=True):
            sums.failures[:] = failed[-1] * unit.discounts(age + length)
            sums.downtime[:] = (failed[:-1] * weights) @ unit.discounts(age + s)
        return np.asarray(worn.mass * risks)
