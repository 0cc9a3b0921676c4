"""The size of problem that ``verify`` takes on, judged before anything is solved."""

import numpy as np
from scipy import special

from nhppgp._survival import Chain
from nhppgp.quadrature._special import log_gamma_p
from nhppgp.quadrature._types import Array
from nhppgp.validation._claims import Setting

MAX_DEFECTS = 300  # the paper's integrals have a dimension for each
MAX_ARRIVALS = 100_000  # Kolmogorov's equations take a step for each, even past a cap

_TIMES = np.geomspace(1e-300, 1e300, 70_000)  # 2% apart
_CHECKED_SHARE = 0.9  # claims are checked until this share of all failures has happened


def require_affordable(setting: Setting) -> None:
    """Refuse a setting whose checks would run for hours."""
    for each in setting, setting.new:
        _require_an_early_end(each.chain)
    policy = setting.policy
    if policy and setting.new.chain.expected(policy.first_interval) > MAX_ARRIVALS:
        raise _refusal(f"{MAX_ARRIVALS:,} arrivals", "the first inspection", "first_interval")


def _require_an_early_end(chain: Chain) -> None:
    arrivals = np.minimum(chain.expected(_TIMES), 1e300)
    defects = arrivals if chain.room is None else np.minimum(arrivals, chain.room)
    within = (defects <= MAX_DEFECTS) & (arrivals <= MAX_ARRIVALS)
    if within.all() or chain.failed:
        return
    last = int(np.argmin(within))
    by_then, ever = (_failure_chance(chain, each) for each in (defects[: last + 1], defects))
    if by_then < _CHECKED_SHARE * ever:
        too_many = defects[last] > MAX_DEFECTS
        what = f"{MAX_DEFECTS} defects" if too_many else f"{MAX_ARRIVALS:,} arrivals"
        raise _refusal(what, "most systems have failed", "the threshold")


def _failure_chance(chain: Chain, defects: Array) -> float:
    """A rough cdf at the last of the times that ``defects`` covers: the count follows its mean."""
    t = _TIMES[: len(defects)]
    steps = np.diff(t, prepend=0.0)
    ages = t[-1] - t + steps
    with np.errstate(all="ignore"):
        gains = chain.rates(np.maximum(defects, 0.0 if chain.gaps else 1.0)) * steps
        shapes = np.cumsum(gains[::-1])[::-1] * (chain.ageing.elapsed(0.0, ages) / ages)
        shapes = np.nan_to_num(shapes).clip(0, 1e15)
    failing = np.diff(defects, prepend=0.0) @ special.gammaincc(shapes, chain.barrier)
    log_present_survive = log_gamma_p(shapes[:1], np.array(chain.gaps)).sum()
    return float(-np.expm1(log_present_survive - failing))


def _refusal(what: str, moment: str, remedy: str) -> ValueError:
    return ValueError(
        f"more than {what} are expected before {moment}, which is past the limit of verify; "
        f"lower the arrival rate or {remedy}"
    )
