"""The cycles that are refused: those without a finite mean length, and those too large."""

from collections.abc import Callable

from nhppgp._survival import Chain, crowding_index, growth_index, waiting_index
from nhppgp.quadrature._types import Array

MAX_INSPECTIONS = 5_000
MAX_CYCLE_DEFECTS = 2_000
_RARE = 1e-6  # units this rare are still met, in the million or so that are sampled


class TooLarge(ValueError):
    """The policy gives cycles past the limits on size."""


def too_many_defects(chain: Chain) -> TooLarge:
    whose = ", for some units under this scatter" if chain.scatter else ""
    return TooLarge(f"a cycle holds more than the limit of {MAX_CYCLE_DEFECTS:,} defects{whose}")


def tail_index(chain: Chain, limit: float) -> float:
    """The tail index of a cycle's length. Raises if the mean length is infinite."""
    if not (chain.gaps or chain.endless):
        raise ValueError(
            "a cycle may never end, because only finitely many defects are expected and none "
            "may arrive; if a new system already has a defect, set initial_defects, since "
            "levels describe one system now and not its replacements"
        )
    if limit > 0 and chain.c < 1 and chain.room is None and chain.endless:
        raise ValueError(
            "a cycle may never end, because with c < 1 growth can stop for good; set max_defects"
        )
    causes = {"wait so long for their first defect": waiting_index(chain)}
    if limit > 0:
        causes["grow so slowly under this scatter_link"] = growth_index(chain)
        causes["get so many defects, which with c < 1 grow slowly,"] = crowding_index(chain)
    for cause, index in causes.items():
        if index <= 1 + 1e-12:
            raise ValueError(
                f"with an arrival_scatter of {chain.scatter.arrivals:g} some units {cause} that "
                "the mean length of a cycle is infinite; there is then no cost rate to compute"
            )
    return min(causes.values())


def check_size(
    chain: Chain, limit: float, first: float, intervals: Callable[[float, float], Array]
) -> float:
    """Refuse cycles past the limits, and return the most defects that a unit is likely to get.

    ``first`` is a new system's interval, and ``intervals`` the schedule by count and largest level.
    """

    def follow(pace: float, stretch: float) -> tuple[float, float]:
        """A unit's defects and inspections, while its first defect grows to M at the mean rate."""
        t = width = first
        age = shape = inspections = 0.0
        while True:
            arrived = chain.capped(pace * float(chain.expected(t)))
            present = len(chain.gaps) + arrived
            if present > MAX_CYCLE_DEFECTS:
                raise too_many_defects(chain)
            if limit == 0:
                return present, 1.0
            rate = float(chain.rates(max(arrived, 1.0 - len(chain.gaps))))
            span = min(width, float(chain.ageing.wait(age, (stretch * limit + 1 - shape) / rate)))
            age, shape = age + span, shape + rate * float(chain.ageing.elapsed(age, span))
            inspections += span / float(intervals(present, min(shape / stretch, limit)))
            if span < width or (stretch == 1 and inspections > MAX_INSPECTIONS):
                return present, inspections
            t, width = 1.3 * t, 0.3 * t

    crowd, inspections = follow(1.0, 1.0)
    remedy = "raise min_interval"
    if chain.c < 1 and chain.room != 0 and not chain.endless:  # a rare crowd slows a cycle greatly
        total = chain.law.total(0.0)
        inspections = follow(chain.arrival_range(total, _RARE)[1] / total, 1.0)[1]
        remedy += ", or lower max_defects, since with c < 1 a unit with many defects grows slowly"
    if inspections > MAX_INSPECTIONS:
        raise TooLarge(
            f"a cycle holds more than the limit of {MAX_INSPECTIONS:,} inspections; {remedy}"
        )
    if chain.scatter:
        paces, stretches = chain.scatter.factors([_RARE, 0.5, 1 - _RARE], [0.5, 1 - _RARE, 0.5])
        rare = zip(paces.tolist(), stretches.clip(1e-100, 1e12).tolist(), strict=True)
        crowd = max(follow(*unit)[0] for unit in rare)
    return crowd
