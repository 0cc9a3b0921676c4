"""The life at time 0 and in the limit, and which of its moments exist."""

import math
from collections.abc import Collection

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.closed import present
from nhppgp._survival.tolerance import DENSITIES
from nhppgp.quadrature._types import EPS

_TOTAL_RTOL = 1e-13  # of the arrivals expected in all time


def at_the_start(chain: Chain, quantities: Collection[str]) -> dict[str, tuple[float, float]]:
    """The density and the hazard at time 0 with their errors, where they are not 0."""
    if not chain.gaps or not any(name in quantities for name in DENSITIES):
        return {}
    part = present(chain, np.zeros(1), density=True)
    hazard = float(part.hf[0]), float(part.hf_error[0]) if part.hf[0] < math.inf else 0.0
    return dict.fromkeys(DENSITIES, hazard)


def at_the_end(chain: Chain, quantities: Collection[str]) -> dict[str, tuple[float, float]]:
    """The limits with their errors, but for those that growth which freezes leaves open."""
    if chain.may_freeze:
        return dict.fromkeys(DENSITIES, (0.0, 0.0))
    # A system that is sure to fail lasts longest while it has no defect.
    sure = bool(chain.gaps) or chain.endless
    chf = math.inf if sure else chain.law.total(chain.age)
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
    return math.inf if chain.gaps else chain.law.final_rate()


def finite_moment(chain: Chain, power: int) -> bool:
    """Whether E[T^power] is finite."""
    return not chain.may_freeze and (bool(chain.gaps) or chain.endless)
