"""Plots. Each function draws on the given Matplotlib axes, or on new ones, and returns them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from nhppgp._life import FirstPassage
from nhppgp.quadrature._types import Array

__all__ = ["survival"]

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes say it again.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")


def survival(
    life: FirstPassage, t: ArrayLike, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The survival function."""
    t = np.asarray(t, dtype=float)
    return _curve(_axes(ax), t, life.sf(t), label)


def _curve(ax: Axes, t: Array, sf: Array, label: str | None) -> Axes:
    order = np.argsort(t)
    ax.plot(t[order], sf[order], label=label, **_next_style(ax))
    return _finish(ax, "time", "survival probability")


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6.4, 4), layout="constrained")[1]


def _next_style(ax: Axes) -> dict[str, Any]:
    k = len(ax.lines)
    return {"color": _COLOURS[k % len(_COLOURS)], "linestyle": _DASHES[k % len(_DASHES)]}


def _finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
