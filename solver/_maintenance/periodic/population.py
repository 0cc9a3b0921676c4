"""The sums for a new unit of any kind: the method for each, and the average over their scatter.

Both methods take scatter in arrivals themselves. Growth scatter and a link change the thresholds,
and need a rule over the units.
"""

import contextlib
import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import special

from nhppgp._maintenance.periodic import independent
from nhppgp._maintenance.periodic.dependent import swept_sums
from nhppgp._maintenance.periodic.unit import Needed, Unit
from nhppgp._survival import MAX_BARRIER, Factor, arrival_factor, growth_factor, slowness
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._gamma_rule import average, step_for
from nhppgp.quadrature._types import Array

UNITS_PER_RULE = 45  # about, at the default tolerance
_FIRST_LOOK = 0.1  # of the error allowed in the mean: what the usual units are solved to
_RARE = 1e-12  # the share of the units that may pass the ceiling on their visits


def sums_of(unit: Unit, needed: Needed) -> tuple[Array, Array]:
    """Flat ``Sums`` and their errors, which are what is needed if that can be reached."""
    chain = unit.chain
    if chain.scatter.link:
        reach = unit.interval + chain.barrier / chain.rate_range(0, 0)[1]
        power = slowness(chain) if unit.limit else 0.0
        return _averaged(unit, arrival_factor(chain, reach), power, needed)
    if chain.scatter.growth:
        return _averaged(unit, growth_factor(chain), 0.0, needed)
    if not independent.holds(chain):
        return swept_sums(unit, needed)
    value, error = independent.closed_sums(unit, needed)
    if not (error <= needed(value)).all():
        with contextlib.suppress(ConvergenceError):
            other, its_error = swept_sums(unit, needed)
            return np.where(its_error < error, other, value), np.minimum(its_error, error)
    return value, error


def _averaged(unit: Unit, factor: Factor, power: float, needed: Needed) -> tuple[Array, Array]:
    """The mean over one factor x, where the visits may grow like x^(-power) as x falls.

    That singularity goes into the weight of the rule, which is then a gamma law of a lower shape.
    """
    shape = factor.rule.shape
    rule = replace(factor.rule, shape=shape - power)
    mean, constant = 1 - power / shape, shape**power / special.poch(shape - power, power)
    rare = special.gammainccinv(shape, _RARE) / shape
    slow = factor.given(rare).toughest(_RARE).barrier / unit.chain.barrier
    ceiling = constant * rare**power * unit.at_most(1.0, max(slow, 1.0))
    solved = itertools.count()

    def evaluate(node: float, allowed: Array | None) -> tuple[Array, Array]:
        x = node * mean
        chain, weight = factor.given(x), constant * x**power
        if chain.barrier > 2 * MAX_BARRIER or (allowed is not None and (ceiling <= allowed).all()):
            return unit.blank(), ceiling
        before = next(solved)
        own = replace(
            unit,
            chain=chain,
            limit=unit.limit / unit.chain.barrier * chain.barrier,
            report=lambda share: unit.report(-math.expm1(-2 * (before + share) / UNITS_PER_RULE)),
        )
        own.report(0.0)

        def its_need(sums: Array) -> Array:
            share = _FIRST_LOOK * needed(weight * sums) if allowed is None else allowed
            return np.asarray(share / weight)

        value, error = sums_of(own, its_need)
        return weight * value, weight * error

    typical = unit.at_most(1.0)
    step = step_for(float((needed(typical) / typical).min()))
    return average(rule, evaluate, lambda value, _: needed(value), ceiling, step)
