"""Plots of records against a model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from nhppgp._inference import one_defect_from_the_start
from nhppgp._model import Model
from nhppgp._plots.style import COLOURS, axes, finish
from nhppgp._records import Inspections, records_of
from nhppgp._survival import MAX_BARRIER


def records(
    inspections: Inspections,
    model: Model,
    *,
    threshold: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each unit's largest level over time, against the model's median and 90% band for it."""
    ax = axes(ax)
    unit, time, seen, inspection, _ = records_of(inspections).history
    largest = np.zeros(len(time))
    np.maximum.at(largest, inspection, seen.level)
    paths = np.split(np.c_[time, largest], np.flatnonzero(np.diff(unit)) + 1)[:300]
    ax.add_collection(
        LineCollection(paths, colors="0.45", linewidths=0.6, alpha=0.6, label="records")
    )
    ax.plot(*np.concatenate(paths).T, ".", color="0.3", markersize=3)

    # P(largest level < z at t) is the survival function for the threshold z.
    x0, t = model.initial_level, np.linspace(0, time.max(), 60)
    start = [x0] * max(model.initial_defects, one_defect_from_the_start(records_of(inspections)))
    z = x0 + 1.3 * (largest.max() - x0) * np.linspace(0.02, 1, 30) ** 1.5
    z = z[model.beta * (z - x0) <= MAX_BARRIER]
    below = np.array(
        [model.first_passage(level, start).estimate(t, atol=1e-6).value for level in z]
    )
    low, middle, high = np.transpose(
        [np.interp([0.05, 0.5, 0.95], column, z, left=x0 * bool(start)) for column in below.T]
    )
    ax.fill_between(
        t, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="model, 90% of new units"
    )
    ax.plot(t, middle, color=COLOURS[0], label="model, median")
    if threshold is not None:
        ax.axhline(threshold, color=COLOURS[1], linestyle="--", label="threshold")
    return finish(ax, "time", "largest level of a unit")
