"""A problem's ledger from the sums over its inspections, and the accuracy that each sum needs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nhppgp._laws import Constant
from nhppgp._maintenance import waiting
from nhppgp._maintenance.cycle import Problem
from nhppgp._maintenance.ledger import Ledger, cycle_cost, discounted_span
from nhppgp._maintenance.periodic import independent
from nhppgp._maintenance.periodic.population import UNITS_PER_RULE, sums_of
from nhppgp._maintenance.periodic.unit import Needed, Sums, Unit
from nhppgp._maintenance.policy import Costs
from nhppgp._survival import Tolerance
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._types import EPS, Array

_RISK_RTOL = 1e-6  # of the chance of failure and of the downtime, beside the default tolerance
_RISK_SLACK = 100  # times the cost rate's relative tolerance: theirs beside a looser one
_LOOSEST = 1e-2
_LEAST_FAILURE, _LEAST_DOWNTIME = 1e-12, 1e-15  # with relative accuracy; the second in units of T
_SHARE = 0.3  # of the error allowed in a figure, for each of the sums in it
_COUNT_SLACK = 10  # on the error of the visits, for those with one number of defects
_FIRST_DEFECTS = 2  # that a cycle has even if its arrivals are slow
_LEAST_LIMIT = 1e-100  # below this, M is as good as 0
# Work is counted in equations times the cube of the cells, of which a million take about a minute.
_MOST_WORK = 1e6
_CLOSED_WORK = 100  # for each cell of a closed form
_CHANGING_WORK = 3  # the factor where each interval needs a sweep of its own
_LINK_STRETCH = 10  # of the threshold, for the slow units that take most of the time


def is_periodic(problem: Problem) -> bool:
    """Whether the method applies. Inspections are also periodic if no defect ever passes one."""
    policy = problem.policy
    periodic = policy.min_interval == policy.first_interval or problem.limit < _LEAST_LIMIT
    return periodic and problem.chain.ageing.steady


def is_affordable(problem: Problem) -> bool:
    """Whether the method is likely to take less than a minute."""
    chain, scatter, crowd = problem.chain, problem.chain.scatter, problem.crowd
    units: int = UNITS_PER_RULE ** (bool(scatter.growth) + bool(scatter.link))
    slow = _LINK_STRETCH * chain.barrier if scatter.link else chain.toughest(1e-3).barrier
    cells = 3 + math.sqrt(slow)  # of shape; the panels and the batch grow in the same way
    if independent.holds(chain):
        return units * cells * _CLOSED_WORK <= _MOST_WORK
    equations = min(crowd + 10 * math.sqrt(crowd) + 10, problem.most_defects + 1)
    passes = 1 if isinstance(chain.clock, Constant) else _CHANGING_WORK
    return units * equations * cells**3 * passes <= _MOST_WORK


def require_risks(failures: Estimate, downtime: Estimate, interval: float) -> None:
    """Raise unless these are as good as the default tolerance promises."""
    sizes = _floored(failures.value, downtime.value, interval)
    risks = {"corrective_probability": failures, "downtime": downtime}
    for (name, estimate), size in zip(risks.items(), sizes, strict=True):
        if estimate.error > _RISK_RTOL * size:
            raise ConvergenceError(
                f"the {name} stopped at an error of {estimate.error:.2g}; state an rtol, which "
                "holds for the cost rate alone",
                estimate,
            )


def _floored(failures: ArrayLike, downtime: ArrayLike, interval: float) -> Array:
    return np.array(
        [np.maximum(failures, _LEAST_FAILURE), np.maximum(downtime, _LEAST_DOWNTIME * interval)]
    )


def _on_one_thread(unit: Unit, needed: Needed) -> tuple[Array, Array]:
    """The sums. Their matrices are so small that threads would only wait for each other."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, user_api="blas"):
        return sums_of(unit, needed)


class Swept:
    """The visits of a cycle, solved so that the cost rate meets the ``tolerance`` if it can."""

    def __init__(
        self,
        problem: Problem,
        costs: Costs,
        tolerance: Tolerance,
        progress: Callable[[float], object] | None = None,
    ) -> None:
        self._problem, self._costs, self._tolerance = problem, costs, tolerance
        self._progress, self._done = progress, 0.0
        limit = problem.limit if problem.limit >= _LEAST_LIMIT else 0.0
        interval = float(problem.policy.first_interval)
        crowd = min(problem.crowd + _FIRST_DEFECTS, problem.most_defects)
        self._unit = Unit(problem.chain, limit, interval, problem.discount, crowd, self._report)
        self._kept = self._unit.discounts(interval)  # of a cost's worth, over one interval
        self._lost = -np.expm1(-interval * np.array([0.0, problem.discount]))
        self._span = discounted_span(interval, np.array([0.0, problem.discount]))
        opening = waiting.relative_error(problem.chain) if not problem.initial else 0.0
        self._new_errors = opening * problem.new_starts

        self._sums, errors = map(Sums.of, _on_one_thread(self._unit, self._needed))
        self._progress = None  # later work is not part of it, and it may not be picklable
        self.ledger = self._ledger(self._sums)
        self.doubt = self._doubt(errors)
        miscounted = errors.counts.max(initial=0.0) + self.doubt.plain.inspections
        self._levels_atol = self._relative(self.ledger) * self.ledger.plain.inspections
        self.bias = float(miscounted + self._levels_atol) / self.ledger.plain.inspections

    def counts(self) -> Array:
        counts = np.maximum(self._sums.counts, 0.0)
        return counts[: np.flatnonzero(counts > EPS * counts.sum()).max(initial=-1) + 1]

    def largest_below(self, levels: Array) -> Array:
        """Levels never fall, so these are the visits of a policy that replaces at each level."""
        unit, allowed = self._unit, self._unit.blank() + math.inf
        Sums.of(allowed).visits[0] = self._levels_atol

        def visits(level: float) -> float:
            if level >= unit.limit or level < _LEAST_LIMIT:
                return float(self._sums.visits[0]) if level >= unit.limit else 0.0
            lower = replace(unit, limit=level, discount=0.0)
            value, error = _on_one_thread(lower, lambda _: allowed)
            if (error > allowed).any():
                raise ConvergenceError("the law of the largest level missed its tolerance")
            return float(Sums.of(value).visits[0])

        return np.array([visits(level) for level in levels.tolist()])

    def _report(self, share: float) -> None:
        """A further attempt does not turn the progress back."""
        if self._progress and share > self._done:
            self._done = min(share, 1.0)
            self._progress(self._done)

    def _ledger(self, sums: Sums) -> Ledger:
        starts = self._problem.new_starts + sums.visits
        # Every inspection either starts another interval or replaces the system.
        replacements = self._kept - self._lost * (starts - 1)
        failures = np.clip(sums.failures, 0.0, np.maximum(replacements, 0.0))
        columns = self._kept * starts, self._span * starts, replacements - failures, failures
        return Ledger.of(np.column_stack([*columns, np.maximum(sums.downtime, 0.0)]))

    def _doubt(self, errors: Sums) -> Ledger:
        starts = errors.visits + self._new_errors
        preventive = self._lost * starts + errors.failures + EPS * self._kept
        columns = self._kept * starts, self._span * starts, preventive, errors.failures
        return Ledger.of(np.column_stack([*columns, errors.downtime]))

    def _relative(self, ledger: Ledger) -> float:
        """The relative error that the cost rate may have."""
        rate = cycle_cost(ledger.discounted, self._costs) / ledger.discounted.length
        return min(float(self._tolerance.stated(rate) / rate) if rate > 0 else 1e-8, _LOOSEST)

    def _needed(self, flat: Array) -> Array:
        """The errors that sums of this size may have."""
        costs, sums = self._costs, Sums.of(flat)
        ledger, allowed = self._ledger(sums), Sums.of(errors := np.empty_like(flat))
        relative, starts = self._relative(ledger), self._problem.new_starts + sums.visits
        risk_rtol = min(max(_RISK_RTOL, _RISK_SLACK * relative), _LOOSEST)
        allowed.visits[:] = relative * starts / 2
        allowed.counts[:] = _COUNT_SLACK * allowed.visits[0]
        allowed.failures[:], allowed.downtime[:] = risk_rtol * _floored(
            sums.failures, sums.downtime, self._unit.interval
        )
        if (budget := relative * cycle_cost(ledger.discounted, costs)) > 0:
            in_the_rate = slice(1 if self._problem.discount else 0, None)
            for each, price in (
                (allowed.visits, costs.preventive * self._lost[1]),
                (allowed.failures, costs.preventive + costs.corrective),
                (allowed.downtime, costs.downtime),
            ):
                if price:
                    each[in_the_rate] = np.minimum(each[in_the_rate], budget / price)
        return _SHARE * errors
