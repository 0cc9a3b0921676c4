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
    """The survival function, and with ``bounds`` the band of Lemma 6.

    Parameters
    ----------
    life : FirstPassage
        The life, from ``Model.first_passage``.
    t : array_like
        Times, in any order. More are solved in gaps that are wide or steep, and monotone cubics
        join them all.
    bounds : bool, optional
        Whether to shade the band between the two ``life.bounds``.
    label : str, optional
        The curve's name in the legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with one more line, which has the tolerance of ``life.sf`` at the given times.

    Examples
    --------
    >>> ax = ng.plot.survival(ng.Model(1, 1, 1).first_passage(8), [0, 14], label="new")
    >>> ax.get_ylabel()
    'survival probability'
    """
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
    """The mean level of each of the first few defects.

    Parameters
    ----------
    model : Model
        The model, whose ``mean_level`` is drawn.
    t : array_like
        Times, in any order. More are solved in gaps that are wide or steep, and monotone cubics
        join them all.
    defects : int, optional
        How many defects to draw, in order of arrival.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with a line for each defect.

    Examples
    --------
    >>> ax = ng.plot.mean_levels(ng.Model(1, 1, 1), [0, 5], defects=2)
    >>> [line.get_label() for line in ax.lines]
    ['defect 1', 'defect 2']
    """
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
    """One system's levels over time, as ``simulate_paths`` gives them.

    Levels that have become infinite leave through the top, which is then set by the threshold.

    Parameters
    ----------
    t : array_like
        Increasing times.
    levels : array_like
        Of shape (time, defect), and 0 before a defect arrives.
    threshold : float, optional
        The failure level, drawn as a line below the legend.
    initial_level : float, optional
        The level from which a defect that arrives is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with a line of steps for each defect. The legend names the first seven.

    Examples
    --------
    >>> ax = ng.plot.sample_path([0, 1, 2], [[0, 0], [1, 0], [3, 2]], threshold=8)
    >>> [line.get_label() for line in ax.lines]
    ['defect 1', 'defect 2', 'threshold']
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
