"""Plots of a system that is not maintained."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._model import Model
from nhppgp._plots.smooth import traced
from nhppgp._plots.style import COLOURS, axes, curve, finish, mark_threshold, next_style
from nhppgp._survival import FirstPassage
from nhppgp.quadrature._types import Array


def survival(
    life: FirstPassage,
    t: ArrayLike,
    *,
    bounds: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The survival function, and with ``bounds`` the band of Lemma 6."""
    t, (sf, *band) = traced(
        lambda t: [life.sf(t), *(life.bounds(t) if bounds else ())], checks.array("t", t)
    )
    return survival_curve(axes(ax), t, sf, band, label)


def survival_curve(
    ax: Axes,
    t: Array,
    sf: Array,
    band: Sequence[Array],
    label: str | None,
    band_name: str = "bounds",
) -> Axes:
    if band:
        order = np.argsort(t)
        ax.fill_between(
            t[order],
            *np.array(band)[:, order],
            color=next_style(ax)["color"],
            alpha=0.15,
            lw=0,
            label=f"{band_name}, {label}" if label else band_name,
        )
    return curve(t, sf, xlabel="time", ylabel="survival probability", label=label, ax=ax)


def mean_levels(model: Model, t: ArrayLike, defects: int = 4, *, ax: Axes | None = None) -> Axes:
    """The mean level of each of the first few defects."""
    ax, t = axes(ax), checks.array("t", t)
    for j in range(1, defects + 1):
        fine, (mean,) = traced(partial(model.mean_level, j), t)
        curve(fine, mean, xlabel="time", ylabel="mean level", label=f"defect {j}", ax=ax)
    return ax


def sample_path(
    t: ArrayLike,
    levels: ArrayLike,
    *,
    threshold: float | None = None,
    initial_level: float = 0.0,
    ax: Axes | None = None,
) -> Axes:
    """One system's levels, of shape (time, defect), as ``simulate_paths`` gives them.

    A defect that arrives is drawn from ``initial_level``. Levels that have become infinite leave
    through the top, which is then set by the threshold.
    """
    ax, levels = axes(ax), checks.array("levels", levels)
    highest = levels[levels < np.inf].max(initial=threshold or initial_level)
    for j, path in enumerate(levels.T, start=1):
        label = f"defect {j}" if j <= len(COLOURS) else None
        present = np.where(path > 0, np.minimum(path, 2 * highest), initial_level)
        shown = np.where(np.r_[path[1:], path[-1]] > 0, present, np.nan)
        ax.plot(t, shown, drawstyle="steps-post", label=label, **next_style(ax))
    if np.isinf(levels).any():
        ax.set_ylim(0, 1.5 * (threshold or highest))
    finish(ax, "time", "level")
    if threshold is not None:
        mark_threshold(ax, threshold, color="0.4", linewidth=1)
    return ax
