"""What every plot shares: colours, dashes, axes and labels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes say it again.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_THRESHOLD_HEIGHT = 2 / 3  # of the axes, at most, which leaves room for four rows of legend


def curve(
    x: ArrayLike,
    y: ArrayLike,
    *,
    xlabel: str,
    ylabel: str,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Any one quantity against another, such as two columns of a study, in the next free style.

    Parameters
    ----------
    x, y : array_like
        The points, which are joined by straight lines in the order of ``x``.
    xlabel, ylabel : str
        The names of the axes.
    label : str, optional
        The curve's name in the legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with one more line.

    Examples
    --------
    >>> ax = ng.plot.curve([2, 1], [5, 7], xlabel="interval", ylabel="cost")
    >>> ax.lines[0].get_ydata().tolist()
    [7, 5]
    """
    ax, order = axes(ax), np.argsort(x)
    ax.plot(np.asarray(x)[order], np.asarray(y)[order], label=label, **next_style(ax))
    return finish(ax, xlabel, ylabel)


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6.4, 4), layout="constrained")[1]


def next_style(ax: Axes) -> dict[str, Any]:
    k = len(ax.lines)
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": _DASHES[k % len(_DASHES)]}


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def mark_threshold(ax: Axes, threshold: float, **style: Any) -> None:
    """Draw the threshold, and put the legend above it, in the corner that growth leaves empty."""
    ax.axhline(threshold, label="threshold", **style)
    bottom, top = ax.get_ylim()
    if top < (needed := bottom + (threshold - bottom) / _THRESHOLD_HEIGHT):
        ax.set_ylim(bottom, needed)
    ax.legend(loc="upper left", ncols=2, fontsize="small")
