"""Plots. Each function draws on the given Matplotlib axes, or on new ones, and returns them."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._inference.intervals import one_defect_from_the_start
from nhppgp._maintenance.evaluate import PolicyEvaluation, pose
from nhppgp._maintenance.policy import Costs, Policy
from nhppgp._maintenance.search.optimize import VARIABLES, PolicyOptimum
from nhppgp._maintenance.search.surface import Surface
from nhppgp._model import Model
from nhppgp._records.inspections import Inspections
from nhppgp._survival.chain import MAX_BARRIER
from nhppgp._survival.life import FirstPassage
from nhppgp.quadrature._types import Array

__all__ = [
    "cost_surface",
    "curve",
    "mean_levels",
    "one_defect_density",
    "records",
    "sample_path",
    "survival",
    "two_defect_density",
]

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes say it again.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_LABELS = dict(
    zip(VARIABLES, ("first interval T", "preventive level M", "count factor k"), strict=True)
)


def curve(
    x: ArrayLike,
    y: ArrayLike,
    *,
    xlabel: str,
    ylabel: str,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Any one quantity against another, such as two columns of a study, in the next free style."""
    ax, order = _axes(ax), np.argsort(x)
    ax.plot(np.asarray(x)[order], np.asarray(y)[order], label=label, **_next_style(ax))
    return _finish(ax, xlabel, ylabel)


def survival(
    life: FirstPassage,
    t: ArrayLike,
    *,
    bounds: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The survival function, and with ``bounds`` the band of Lemma 6."""
    t = np.sort(checks.array("t", t))
    return _survival(_axes(ax), t, life.sf(t), life.bounds(t) if bounds else None, label)


def _survival(
    ax: Axes, t: Array, sf: Array, band: tuple[Array, Array] | None, label: str | None
) -> Axes:
    if band is not None:
        order = np.argsort(t)
        ax.fill_between(
            t[order], *np.array(band)[:, order], color=_next_style(ax)["color"], alpha=0.15, lw=0
        )
    return curve(t, sf, xlabel="time", ylabel="survival probability", label=label, ax=ax)


def mean_levels(model: Model, t: ArrayLike, defects: int = 4, *, ax: Axes | None = None) -> Axes:
    """The mean level of each of the first few defects."""
    ax = _axes(ax)
    for j in range(1, defects + 1):
        curve(
            t,
            model.mean_level(j, t),
            xlabel="time",
            ylabel="mean level",
            label=f"defect {j}",
            ax=ax,
        )
    return ax


def sample_path(
    t: ArrayLike, levels: ArrayLike, *, threshold: float | None = None, ax: Axes | None = None
) -> Axes:
    """One system's levels, of shape (time, defect), as ``simulate_paths`` gives them."""
    ax = _axes(ax)
    for j, path in enumerate(np.transpose(levels), start=1):
        label = f"defect {j}" if j <= len(_COLOURS) else None
        shown = np.where(np.r_[path[1:], path[-1]] > 0, path, np.nan)
        ax.plot(t, shown, drawstyle="steps-post", label=label, **_next_style(ax))
    if threshold is not None:
        ax.axhline(threshold, color="0.4", linewidth=1, label="threshold")
    return _finish(ax, "time", "level")


def one_defect_density(
    result: PolicyEvaluation, edges: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The stationary density of one defect, averaged between the edges."""
    ax = _axes(ax)
    ax.stairs(
        result.one_defect_density(edges).value, np.asarray(edges), fill=True, color=_COLOURS[0]
    )
    return _finish(ax, "level after an inspection", "stationary density, one defect")


def two_defect_density(
    result: PolicyEvaluation, edges: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The stationary density of two defects, averaged on boxes, on a logarithmic scale."""
    ax, density = _axes(ax), result.two_defect_density(edges, edges).value
    mesh = ax.pcolormesh(
        edges, edges, np.ma.masked_less_equal(density.T, 0), norm="log", cmap="viridis"
    )
    ax.figure.colorbar(mesh, ax=ax, label="stationary density, two defects")
    ax.set(xlabel="level of the older defect", ylabel="level of the younger defect")
    return ax


def cost_surface(
    model: Model,
    threshold: float,
    policy: Policy,
    costs: Costs,
    *,
    periodic: bool = False,
    ax: Axes | None = None,
    **values: ArrayLike,
) -> Axes:
    """The cost rate over one or two fields of the policy, such as ``first_interval=[...]``.

    The values are rough, to about 0.1%, and ``policy`` is marked.
    """
    if not 1 <= len(values) <= 2:
        raise ValueError("give the values of one or two of " + ", ".join(VARIABLES))
    for name in values:
        checks.one_of("variable", name, VARIABLES)
    pose(model, threshold, policy)
    ax, surface = _axes(ax), Surface(model, threshold, costs, "auto", seed=0)

    def cost(*point: float) -> float:
        changes = dict(zip(values, point, strict=True))
        if periodic:
            changes["min_interval"] = changes.get("first_interval", policy.first_interval)
        return surface(replace(policy, **changes), fine=False).cost_rate

    grids = np.meshgrid(*(np.asarray(each, dtype=float) for each in values.values()))
    rates = np.ma.masked_invalid(np.vectorize(cost)(*grids))
    marked = [getattr(policy, name) for name in values]
    labels = [_LABELS[name] for name in values]
    if len(values) == 1:
        curve(grids[0], rates, xlabel=labels[0], ylabel="cost rate", ax=ax)
        marked.append(cost(*marked))
    else:
        # Contours crowd towards the least cost, where the surface is flat.
        steps = np.unique(
            [float(f"{x:.3g}") for x in rates.min() + np.ptp(rates) * np.linspace(0, 1, 12) ** 2.5]
        )
        steps = steps if len(steps) > 1 else steps + np.array([0, 1])
        filled = ax.contourf(
            *grids,
            rates,
            steps,
            colors=colormaps["viridis"](np.linspace(0, 1, len(steps) + 1)),
            extend="both",
        )
        ax.figure.colorbar(filled, ax=ax, label="cost rate", ticks=steps)
        ax.set(xlabel=labels[0], ylabel=labels[1])
    label = ", ".join(f"{_LABELS[name][-1]} = {getattr(policy, name):.3g}" for name in values)
    ax.plot(
        *marked,
        "*",
        color="white",
        markeredgecolor="black",
        markersize=14,
        label=label,
        clip_on=False,
    )
    ax.legend()
    return ax


def _around_optimum(
    ax: Axes, model: Model, threshold: float, best: PolicyOptimum, costs: Costs, periodic: bool
) -> None:
    values: dict[str, Any] = {
        name: np.linspace(*ends, 14) for name, ends in list(best.bounds.items())[:2]
    }
    cost_surface(model, threshold, best.policy, costs, periodic=periodic, ax=ax, **values)


def records(
    inspections: Inspections,
    model: Model,
    *,
    threshold: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each unit's largest level over time, against the model's median and 90% band for it."""
    ax = _axes(ax)
    unit, time, seen, inspection, _ = inspections._history
    largest = np.zeros(len(time))
    np.maximum.at(largest, inspection, seen.level)
    paths = np.split(np.c_[time, largest], np.flatnonzero(np.diff(unit)) + 1)[:300]
    ax.add_collection(
        LineCollection(paths, colors="0.45", linewidths=0.6, alpha=0.6, label="records")
    )
    ax.plot(*np.concatenate(paths).T, ".", color="0.3", markersize=3)

    # P(largest level < z at t) is the survival function for the threshold z.
    start = [0.0] * one_defect_from_the_start(inspections)
    t, z = np.linspace(0, time.max(), 60), 1.3 * largest.max() * np.linspace(0.02, 1, 30) ** 1.5
    z = z[model.beta * z <= MAX_BARRIER]
    below = np.array(
        [model.first_passage(level, start).estimate(t, atol=1e-6).value for level in z]
    )
    low, middle, high = np.transpose(
        [np.interp([0.05, 0.5, 0.95], column, z, left=0) for column in below.T]
    )
    ax.fill_between(
        t, low, high, color=_COLOURS[0], alpha=0.2, lw=0, label="model, 90% of new units"
    )
    ax.plot(t, middle, color=_COLOURS[0], label="model, median")
    if threshold is not None:
        ax.axhline(threshold, color=_COLOURS[1], linestyle="--", label="threshold")
    return _finish(ax, "time", "largest level of a unit")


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
