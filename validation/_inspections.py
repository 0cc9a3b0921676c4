"""Simulated inspection records: exact paths, as a gauge would report them."""

import numpy as np
from numpy.typing import ArrayLike

from nhppgp import Gauge, Inspections, Model
from nhppgp import _checks as checks
from nhppgp._records import Readings, Records
from nhppgp.quadrature._types import Array, Integers, Mask
from nhppgp.validation._simulate import simulate_paths

_ON_A_STEP = 1e-9  # in steps: a rounded reading this near the limit is at the limit
_DIGITS = 12  # of a rounded reading, so that three steps of 0.1 are 0.3
_GAUGE_STREAM = 1  # the gauge has random numbers of its own, so that it leaves the paths alone


def simulate_inspections(
    model: Model,
    times: ArrayLike,
    size: int,
    *,
    gauge: Gauge | None = None,
    tracked: bool = True,
    seed: int = 0,
) -> Inspections:
    """The records of ``size`` new units, named 1, 2, ..., each inspected at all the ``times``.

    The true levels are those of ``simulate_paths`` with the same times, size and seed, whatever the
    gauge. No unit is repaired or withdrawn. ``Inspections.columns()`` gives the table.

    Parameters
    ----------
    model : Model
        Each unit draws its own scatter.
    times : array_like
        The times of the inspections.
    size : int
        The number of units.
    gauge : Gauge, optional
        What is reported of each level; by default the level itself. Without a limit, a noisy
        reading can be below 0. It stays so, since cutting it off would bias a fit.
    tracked : bool
        Whether a defect keeps its name from one inspection to the next. The names tell nothing
        that the readings do not: they go by the time of the first report, and then by its size.
    seed : int
        The same seed gives the same records.

    Returns
    -------
    Inspections
        Records drawn from the model's own law, which ``fit`` and ``assess`` take.

    Examples
    --------
    >>> records = ng.validation.simulate_inspections(ng.Model(1, 1, 1), [2, 4], size=3)
    >>> sorted(set(map(float, records.columns()["time"])))
    [2.0, 4.0]
    """
    if gauge is not None and not isinstance(gauge, Gauge):
        raise ValueError(f"gauge must be a Gauge, not a {type(gauge).__name__}")
    stated = checks.sequence("times", np.atleast_1d(times))
    if not stated or len(set(stated)) < len(stated):
        raise ValueError("times must list at least one inspection, and none twice")
    paths = simulate_paths(model, sorted(stated), size, seed=seed)
    if np.isinf(paths.levels).any():
        raise ValueError("a level becomes infinite, which no gauge reads; inspect earlier")

    gauge = gauge or Gauge()
    readings, readable = _read(gauge, paths.levels, np.random.default_rng([_GAUGE_STREAM, seed]))
    reported = readable & (paths.arrivals[:, None, :] <= paths.times[:, None])
    table = _table(paths.times, readings, reported, tracked)
    units = _numbered(len(readings))
    if tracked and model.initial_defects == 1 and (model.arrivals == 0 or model.max_defects == 1):
        # One defect by design: such records name none, and say where it was below the limit.
        limit = None if reported.all() else gauge.limit
        return Inspections(Records(units, None, table, limit=limit, below=table.defect < 0))
    return Inspections(Records(units, _numbered(table.defect.max() + 1), table, tracked=tracked))


def _read(gauge: Gauge, levels: Array, rng: np.random.Generator) -> tuple[Array, Mask]:
    """Each level with an error and rounded, and whether that reaches the limit."""
    readings = levels + gauge.sd * rng.standard_normal(levels.shape)
    if gauge.step:
        decimals = _DIGITS - int(np.log10(gauge.step))
        readings = np.round(np.floor(readings / gauge.step + 0.5) * gauge.step, decimals)
    least = -np.inf if gauge.limit is None else gauge.limit - _ON_A_STEP * gauge.step
    return readings, readings >= least


def _table(times: Array, readings: Array, reported: Mask, tracked: bool) -> Readings:
    """A row for each report, and one for each inspection without any.

    ``readings`` and ``reported`` have the shape (unit, time, defect).
    """
    unit, when, which = np.nonzero(reported)
    level = readings[reported]
    identity = unit * reported.shape[2] + which if tracked else np.arange(len(unit))
    defect = _in_order_of_report(unit, when, level, identity)

    clean_unit, clean_when = np.nonzero(~reported.any(axis=2))
    unit, time = np.r_[unit, clean_unit], times[np.r_[when, clean_when]]
    defect = np.r_[defect, np.full(len(clean_unit), -1)]
    level = np.r_[level, np.full(len(clean_unit), np.nan)]
    order = np.lexsort((defect, time, unit))
    rows = np.arange(len(order)) + 2  # as in a file, below its header
    return Readings(unit[order], time[order], defect[order], level[order], rows)


def _in_order_of_report(
    unit: Integers, when: Integers, level: Array, identity: Integers
) -> Integers:
    """Each report's defect, numbered from 0 in its unit. Reports come by unit and then time."""
    _, first, defect = np.unique(identity, return_index=True, return_inverse=True)
    order = np.lexsort((-level[first], when[first], unit[first]))
    owners = unit[first][order]
    number = np.empty_like(order)
    number[order] = np.arange(len(order)) - np.searchsorted(owners, owners)
    return number[defect]


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(str(k + 1) for k in range(count))
