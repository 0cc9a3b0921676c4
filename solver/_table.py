"""The columns of a reliability table."""

import numpy as np

from nhppgp._life import FirstPassage, require
from nhppgp._passage.tolerance import DEEPEST, Tolerance
from nhppgp.quadrature._types import Array


def reliability_table(life: FirstPassage, t: Array, tolerance: Tolerance) -> dict[str, Array]:
    """t, sf, cdf, pdf, hf and the error of sf, from shared sweeps.

    ``tolerance`` holds for sf and cdf. The hazard is NaN where sf is below the promised range.
    """
    default = Tolerance()
    wanted = {"sf": tolerance, "cdf": tolerance, "pdf": default, "hf": default}
    estimates = life._swept(t, wanted, hazard_floor=DEEPEST)
    for name in ("sf", "cdf", "pdf"):
        require(estimates[name], name, t, wanted[name])
    sf, hf = estimates["sf"], estimates["hf"]
    unknown = (sf.value < DEEPEST * (1 + 1e-5)) & ~default.met("hf", hf.value, hf.error, t)
    hf.value[unknown] = hf.error[unknown] = 0.0
    require(hf, "hf", t, default)
    hf.value[unknown] = np.nan
    return {"t": t} | {name: e.value for name, e in estimates.items()} | {"error": sf.error}
