"""The columns of a reliability table."""

import numpy as np

from nhppgp._survival import DEEPEST, Life, Tolerance, require
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._types import Array

MAX_ROWS = 2_000_000


def reliability_table(
    life: Life, t: Array, tolerance: Tolerance, method: str = "sweep", seed: int = 0
) -> tuple[dict[str, Array], Estimate]:
    """The columns t, sf, cdf, pdf, hf and error, and the estimate of sf that they hold.

    ``method`` and ``tolerance`` are for sf and cdf; pdf and hf always come from the sweep. They
    are NaN where they miss their own tolerance, as the hazard does once sf is below 1e-30.
    """
    default = Tolerance()
    swept = tolerance if method == "sweep" else default
    wanted = {"sf": swept, "cdf": swept, "pdf": default, "hf": default}
    estimates = life.best(t, wanted, hazard_floor=DEEPEST)
    sf = require(estimates["sf"], "sf", t, swept)
    require(estimates["cdf"], "cdf", t, swept)
    for name in ("pdf", "hf"):
        value = estimates[name].value
        value[~default.met(name, value, estimates[name].error, t)] = np.nan

    columns = {"t": t} | {name: estimate.value for name, estimate in estimates.items()}
    if method != "sweep":
        sf = life.estimate(t, "sf", tolerance, method, seed)
        columns |= {"sf": sf.value, "cdf": 1 - sf.value}
    return columns | {"error": sf.error}, sf
