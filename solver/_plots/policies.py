"""Plots of a maintained system."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._maintenance import (
    LETTERS,
    LOGARITHMIC,
    VARIABLES,
    Costs,
    Effort,
    Policy,
    PolicyEvaluation,
    PolicyOptimum,
    Surface,
    changed,
    pose,
    schedule_level,
)
from nhppgp._model import Model
from nhppgp._plots.style import COLOURS, axes, curve, finish

_LABELS = {name: f"{name.replace('_', ' ')} {letter}" for name, letter in LETTERS.items()}
_EFFORT = Effort(2**9)
_STEPS = 14  # along each axis of the surface around an optimum
_WIDE = 30  # a range of more than this ratio gets a logarithmic axis


def one_defect_density(
    result: PolicyEvaluation, edges: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The stationary density of one defect, averaged between the edges.

    New systems with one defect are a point mass, which is stated and not drawn.
    """
    ax, density = axes(ax), result.one_defect_density(edges, with_new=False).value
    edges = checks.array("edges", edges)
    ax.stairs(density, edges, fill=True, color=COLOURS[0])
    _state_new(ax, (result.one_defect_density(edges).value - density) @ np.diff(edges))
    return finish(ax, "level after an inspection", "stationary density, one defect")


def two_defect_density(
    result: PolicyEvaluation, edges: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The stationary density of two defects, averaged on boxes, on a logarithmic scale."""
    ax, density = axes(ax), result.two_defect_density(edges, edges, with_new=False).value
    widths = np.diff(checks.array("edges", edges))
    _state_new(ax, widths @ (result.two_defect_density(edges, edges).value - density) @ widths)
    if not (density > 0).any():
        raise ValueError("no inspection leaves two defects between these edges")
    mesh = ax.pcolormesh(
        edges, edges, np.ma.masked_less_equal(density.T, 0), norm="log", cmap="viridis"
    )
    ax.figure.colorbar(mesh, ax=ax, label="stationary density, two defects")
    ax.set(xlabel="level of the older defect", ylabel="level of the younger defect")
    return ax


def _state_new(ax: Axes, share: float) -> None:
    if share > 0:
        ax.set_title(f"not drawn: {share:.1%} of inspections leave a new system", size="medium")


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

    The values are rough, to about 0.1%, and ``policy`` is marked. Points at which the minimum
    interval would exceed the first are left blank.
    """
    if not 1 <= len(values) <= 2:
        raise ValueError("give the values of one or two of " + ", ".join(VARIABLES))
    for name in values:
        checks.one_of("variable", name, VARIABLES)
    if periodic and "min_interval" in values:
        raise ValueError("min_interval cannot be varied when inspection is periodic")
    pose(model, threshold, policy)
    ax, surface = axes(ax), Surface(model, threshold, costs, "auto", seed=0)

    def cost(*point: float) -> float:
        changes = dict(zip(values, point, strict=True))
        fields = vars(policy) | changes
        if not periodic and fields["min_interval"] > fields["first_interval"] > 0:
            return math.nan
        return surface(changed(policy, changes, periodic=periodic), _EFFORT).cost_rate

    grids = np.meshgrid(*(checks.array(name, each) for name, each in values.items()))
    rates = np.ma.masked_invalid(np.vectorize(cost)(*grids))
    if not rates.count():
        raise ValueError("no policy here has min_interval <= first_interval and a cycle to follow")
    own = vars(policy) | {"schedule_level": schedule_level(policy)}
    marked = [own[name] for name in values]
    labels = [_LABELS[name] for name in values]
    if len(values) == 1:
        curve(grids[0], rates, xlabel=labels[0], ylabel="cost rate", ax=ax)
        marked.append(cost(*marked))
    else:
        # Contours crowd towards the least cost, where the surface is flat.
        steps = np.unique(
            [
                float(f"{x:.3g}")
                for x in rates.min() + np.ma.ptp(rates) * np.linspace(0, 1, 12) ** 2.5
            ]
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
    label = ", ".join(f"{LETTERS[name]} = {own[name]:.4g}" for name in values)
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


def around_optimum(
    ax: Axes, model: Model, threshold: float, best: PolicyOptimum, costs: Costs, periodic: bool
) -> None:
    """The surface over the bounds of the first two variables."""
    values: dict[str, Any] = {}
    for axis, (name, (low, high)) in zip("xy", best.bounds.items(), strict=False):
        wide = name in LOGARITHMIC and high > _WIDE * low
        values[name] = np.geomspace(low, high, _STEPS) if wide else np.linspace(low, high, _STEPS)
        ax.set(**{f"{axis}scale": "log" if wide else "linear"})
    cost_surface(model, threshold, best.policy, costs, periodic=periodic, ax=ax, **values)
