"""What an instrument reports of a level: its error, its reporting limit and its rounding."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nhppgp import _checks as checks
from nhppgp.quadrature._types import Array

_ON_A_STEP = 1e-9  # a limit this near a multiple of the step, in steps, is that multiple


@dataclass(frozen=True, kw_only=True)
class Gauge:
    """An instrument, whose reading is the level plus a normal error, rounded.

    All three settings are in the units of the levels. The defaults are a perfect gauge, which
    reports every defect as it is.

    Parameters
    ----------
    sd : float
        The standard deviation of the error.
    limit : float, optional
        A defect is reported if its rounded reading is at least this.
    step : float
        Readings are rounded to a multiple of this; 0 means no rounding.

    Raises
    ------
    ValueError
        If a setting is not finite, or ``sd`` or ``step`` is negative.

    Examples
    --------
    >>> ng.Gauge(sd=7.8, limit=10, step=1)
    Gauge(sd=7.8, limit=10.0, step=1.0)
    """

    sd: float = 0.0
    limit: float | None = None
    step: float = 0.0

    def __post_init__(self) -> None:
        for name in ("sd", "step"):
            stated = getattr(self, name)
            size = 0.0 if stated is None else checks.non_negative(f"the gauge's {name}", stated)
            checks.store(self, **{name: float(size)})
        if self.limit is not None:
            checks.store(self, limit=float(checks.finite("the gauge's limit", self.limit)))


def cut_of(gauge: Gauge) -> float:
    """The least level plus error that is reported: the limit before rounding, or -inf."""
    if gauge.limit is None:
        return -math.inf
    if not gauge.step:
        return gauge.limit
    return (math.ceil(gauge.limit / gauge.step - _ON_A_STEP) - 0.5) * gauge.step


def chance_missed(gauge: Gauge, level: ArrayLike) -> Array:
    """The chance that a defect at this level is not reported."""
    return np.asarray(special.ndtr(_score(gauge, cut_of(gauge), level)))


def log_reading(gauge: Gauge, reading: ArrayLike, level: ArrayLike) -> Array:
    """The logarithm of a reading's density, or with a ``step`` of its probability."""
    if gauge.step:
        low = _score(gauge, np.subtract(reading, gauge.step / 2), level)
        high = _score(gauge, np.add(reading, gauge.step / 2), level)
        return _log_normal_between(low, high)
    if not gauge.sd:
        raise ValueError("a gauge with neither sd nor step reads the level itself")
    log_height = -math.log(gauge.sd * math.sqrt(2 * math.pi))
    return np.asarray(log_height - _score(gauge, reading, level) ** 2 / 2)


def _score(gauge: Gauge, bound: ArrayLike, level: ArrayLike) -> Array:
    """The error that takes the level to this bound, in standard deviations."""
    gap = np.subtract(bound, level, dtype=float)
    return np.asarray(gap / gauge.sd if gauge.sd else np.where(gap > 0, np.inf, -np.inf))


def _log_normal_between(low: Array, high: Array) -> Array:
    """log(Φ(high) - Φ(low)), worked in the lower tail, where Φ keeps its digits."""
    mirrored = low > 0
    lesser = special.log_ndtr(np.where(mirrored, -high, low))
    greater = special.log_ndtr(np.where(mirrored, -low, high))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(lesser < greater, greater + np.log(-np.expm1(lesser - greater)), -np.inf)
