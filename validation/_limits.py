"""The size of problem that ``verify`` takes on, judged before anything is solved."""

import numpy as np
from scipy import special

from nhppgp._maintenance import pose
from nhppgp._survival import MAX_DEFECTS as SWEPT_DEFECTS
from nhppgp._survival import Chain
from nhppgp.quadrature._special import log_gamma_p
from nhppgp.quadrature._types import Array, Mask
from nhppgp.validation._claims import Setting
from nhppgp.validation._lemmas import MANY_ARRIVALS

MAX_DEFECTS = 300  # the paper's integrals have a dimension for each
MAX_ARRIVALS = 100_000  # Kolmogorov's equations take a step for each, even past a cap

_TIMES = np.geomspace(1e-300, 1e300, 70_000)  # 2% apart
_CHECKED_SHARE = 0.9  # claims are checked until this share of all failures has happened
# With c < 1 a flood of defects stops all growth. These are the least chances of ever failing at
# which the sweep soon finds the times of failure, and at which a sample of 500 lives shows them.
_RAREST_SWEPT, _RAREST_SAMPLED = 1e-8, 1e-2


def require_affordable(setting: Setting) -> None:
    """Refuse a setting whose checks would run for hours, or would be refused half way."""
    for each in setting, setting.new:
        if not each.chain.failed:
            _require_an_early_end(each)
    if policy := setting.policy:
        if setting.new.chain.expected(policy.first_interval) > MAX_ARRIVALS:
            raise _refusal(f"{MAX_ARRIVALS:,} arrivals", "the first inspection", "first_interval")
        pose(setting.model, setting.threshold, policy)


def _require_an_early_end(setting: Setting) -> None:
    arrivals, defects = _counts(setting.chain)
    within = (defects <= MAX_DEFECTS) & (arrivals <= MAX_ARRIVALS)
    if not _ends_within(setting, within):
        too_many = defects[np.argmin(within)] > MAX_DEFECTS
        what = f"{MAX_DEFECTS} defects" if too_many else f"{MAX_ARRIVALS:,} arrivals"
        raise _refusal(what, "most systems have failed", "the threshold")
    # Some claims are checked on a simpler model, whose life may be far longer.
    variants = {}
    if not setting.chain.ageing.steady or _ends_within(setting, arrivals <= MANY_ARRIVALS):
        variants["c = 1 and no cap"] = setting.variant(c=1.0, max_defects=None)
    if setting.chain.scatter:
        variants["no age exponent"] = setting.variant(age_exponent=1.0)
    for terms, variant in variants.items():
        if not _ends_within(variant, _counts(variant.chain)[1] <= SWEPT_DEFECTS):
            moment = f"most systems have failed in the checks that take {terms}"
            raise _refusal(f"{SWEPT_DEFECTS:,} defects", moment, "the threshold")


def _counts(chain: Chain) -> tuple[Array, Array]:
    """The arrivals that are expected by each of ``_TIMES``, and the defects that they leave."""
    arrivals = np.minimum(chain.expected(_TIMES), 1e300)
    return arrivals, arrivals if chain.room is None else np.minimum(arrivals, chain.room)


def _ends_within(setting: Setting, within: Mask) -> bool:
    """Whether the last time that is checked comes while ``within`` holds."""
    if within.all():
        return True
    chain, last = setting.chain, int(np.argmin(within))
    defects = _counts(chain)[1]
    ever = _failure_chance(chain, defects)
    if ever < (_RAREST_SWEPT if setting.plain else _RAREST_SAMPLED):
        # No failures mark out the times, so they reach to twice the life of a lone defect.
        return bool(2 * chain.ageing.wait(0.0, chain.barrier / chain.alpha) < _TIMES[last])
    return _failure_chance(chain, defects[: last + 1]) >= _CHECKED_SHARE * ever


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
