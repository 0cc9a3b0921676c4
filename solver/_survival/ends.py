"""The life at time 0 and in the limit, when it can first end, and which of its moments exist."""

import itertools
import math
from collections.abc import Collection

import numpy as np

from nhppgp._laws import Exponential
from nhppgp._survival.chain import Chain
from nhppgp._survival.closed import present
from nhppgp._survival.mixture import over_units
from nhppgp._survival.tails import growth_index, life_index
from nhppgp._survival.tolerance import DENSITIES
from nhppgp.quadrature._types import EPS, Array

_TOTAL_RTOL = 1e-13  # of the arrivals expected in all time
_STEEPEST_HAZARD = 700  # of one defect in its shape: E1 of the least gap that a double holds


def at_the_start(chain: Chain, quantities: Collection[str]) -> dict[str, tuple[float, float]]:
    """The density and the hazard at time 0 with their errors, where they are not 0."""
    if not chain.gaps or not any(name in quantities for name in DENSITIES):
        return {}
    with np.errstate(over="ignore"):
        paces = chain.ageing.pace(chain.defect_ages)
    if paces.max() in (0, math.inf):
        return dict.fromkeys(DENSITIES, (float(paces.max()), 0.0))

    def hazard(unit: Chain, _: Array) -> tuple[Array, Array]:
        part = present(unit, np.zeros(1), density=True)
        return part.hf[0], part.hf_error[0]

    ceiling = _STEEPEST_HAZARD * float(chain.rates(0) * paces.sum())
    mean, error = over_units(chain, 0.0, hazard, lambda x: 1e-8 * x + 1e-40 * ceiling, ceiling)
    return dict.fromkeys(DENSITIES, (float(mean), float(error)))


def at_the_end(chain: Chain, quantities: Collection[str]) -> dict[str, tuple[float, float]]:
    """The limits with their errors, but for those that growth which freezes leaves open."""
    if chain.may_freeze:
        return dict.fromkeys(DENSITIES, (0.0, 0.0))
    # A system that is sure to fail lasts longest while it has no defect.
    sure = bool(chain.gaps) or chain.endless
    chf = math.inf if sure else float(chain.scatter.clocked(chain.law.total(chain.age)))
    sf, cdf, error = math.exp(-chf), -math.expm1(-chf), 0.0 if sure else _TOTAL_RTOL * chf
    limits = {
        "sf": (sf, (error + EPS) * sf),
        "cdf": (cdf, error * sf + EPS * cdf),
        "chf": (chf, error),
        "pdf": (0.0, 0.0),
    }
    if "hf" in quantities:
        limits["hf"] = _final_hazard(chain) if sure else 0.0, 0.0
    return limits


def _final_hazard(chain: Chain) -> float:
    """The limit of the hazard of a system that is sure to fail.

    The survivors are those with the fewest defects. With scatter in arrivals they have a ξ near 0.
    """
    law, scatter, slowing = chain.law, chain.scatter, chain.ageing.exponent < 1
    if scatter.link > 0 and math.isfinite(growth_index(chain)):
        return 0.0
    if not slowing and chain.gaps:
        return math.inf
    if slowing and chain.room is not None:  # the hazard of a defect that slows with age dies away
        return 0.0
    if scatter.arrivals:
        return max(law.growth, 0.0) / scatter.variance if isinstance(law, Exponential) else 0.0
    return law.final_rate()


def earliest(chain: Chain) -> float:
    """The time before which a working system cannot fail, since it has no defect yet."""
    if chain.gaps:
        return 0.0
    if not chain.expects(0.0):
        return math.inf
    return float(
        max(itertools.takewhile(lambda t: not chain.expected(t), chain.jumps()), default=0)
    )


def finite_moment(chain: Chain, power: int) -> bool:
    """Whether E[T^power] is finite."""
    freezes = chain.c < 1 and chain.room is None and chain.endless
    sure = not freezes and (bool(chain.gaps) or chain.endless)
    return sure and power < life_index(chain) - 1e-12
