"""The columns of a reliability table."""

import numpy as np

from nhppgp._survival import SOLVERS, Life, Tolerance, met, require
from nhppgp.quadrature._estimate import Estimate
from nhppgp.quadrature._types import Array

MAX_ROWS = 2_000_000


def reliability_table(
    life: Life, t: Array, tolerance: Tolerance, method: str = "auto", seed: int = 0
) -> tuple[dict[str, Array], Estimate]:
    """The columns t, sf, cdf, pdf, hf and error, and the estimate of sf that they hold.

    ``tolerance`` is for sf and cdf, and so is a literal ``method``. pdf and hf are NaN where they
    miss their own promise, as the sweep's hazard does once sf is below 1e-30.
    """
    literal = method not in SOLVERS
    wanted = {name: life.promise.allowance(name) for name in ("sf", "cdf", "pdf", "hf")}
    if not literal:
        wanted |= {name: tolerance.allowance(name, life.promise) for name in ("sf", "cdf")}
    estimates = life.best(t, wanted, "auto" if literal else method, life.promise.hf.deepest, seed)
    sf = require(estimates["sf"], "sf", t, wanted["sf"])
    require(estimates["cdf"], "cdf", t, wanted["cdf"])
    for name in ("pdf", "hf"):
        value = estimates[name].value
        value[~met(wanted[name], value, estimates[name].error, t)] = np.nan

    columns = {"t": t} | {name: estimate.value for name, estimate in estimates.items()}
    if literal:
        sf = life.estimate(t, "sf", tolerance, method, seed)
        columns |= {"sf": sf.value, "cdf": 1 - sf.value}
    return columns | {"error": sf.error}, sf
