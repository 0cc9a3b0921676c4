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
from nhppgp._plots.smooth import between, divided, valley
from nhppgp._plots.style import COLOURS, axes, finish, next_style
from nhppgp.quadrature._types import Array

_LABELS = {name: f"{name.replace('_', ' ')} {letter}" for name, letter in LETTERS.items()}
_EFFORT = Effort(2**9)
_STEPS = 14  # along each axis of the surface around an optimum
_WIDE = 30  # a range of more than this ratio gets a logarithmic axis


def one_defect_density(
    result: PolicyEvaluation, edges: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The stationary density of one defect, averaged between the edges.

    New systems with one defect are a point mass, which is stated and not drawn.

    Parameters
    ----------
    result : PolicyEvaluation
        The evaluation, from ``evaluate_policy``.
    edges : array_like
        Increasing levels, the ends of the bins.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with the density as filled steps.

    Examples
    --------
    >>> model, costs = ng.Model(1, 1, 1, max_defects=1), ng.Costs(50, 300, 400, 100)
    >>> result = ng.evaluate_policy(model, 8, ng.Policy(6, 5, 1), costs, rtol=0.01)
    >>> ng.plot.one_defect_density(result, np.linspace(0, 5, 11)).get_xlabel()
    'level after an inspection'
    """
    ax, density = axes(ax), result.one_defect_density(edges, with_new=False).value
    edges = checks.array("edges", edges)
    ax.stairs(density, edges, fill=True, color=COLOURS[0])
    _state_new(ax, (result.one_defect_density(edges).value - density) @ np.diff(edges))
    return finish(ax, "level after an inspection", "stationary density, one defect")


def two_defect_density(
    result: PolicyEvaluation, edges: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The stationary density of two defects, averaged on boxes, on a logarithmic scale.

    Parameters
    ----------
    result : PolicyEvaluation
        The evaluation, from ``evaluate_policy``.
    edges : array_like
        Increasing levels, the sides of the boxes along both axes. ``ValueError`` is raised if no
        inspection leaves two defects between them.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with a colour bar beside them. Empty boxes are blank.

    Examples
    --------
    >>> model, costs = ng.Model(1, 1, 1, max_defects=2), ng.Costs(50, 300, 400, 100)
    >>> result = ng.evaluate_policy(model, 8, ng.Policy(6, 5, 1), costs, rtol=0.01)
    >>> ng.plot.two_defect_density(result, np.linspace(0, 5, 6)).get_xlabel()
    'level of the older defect'
    """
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

    The rates at the given values are rough, to about 0.1%, and a spline joins them. It only
    suggests where the least cost lies; ``optimize_policy`` finds it. Points at which the minimum
    interval would exceed the first are left blank.

    Parameters
    ----------
    model : Model
        The model of degradation.
    threshold : float
        The failure level.
    policy : Policy
        The policy that is marked with a star, and gives the fields that are not varied.
    costs : Costs
        The prices.
    periodic : bool, optional
        Whether the minimum interval follows the first, so that inspection is periodic.
    **values : array_like
        The values of one or two fields of ``Policy``. The first runs along the x axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with a curve that has a dot at each computed rate, or with filled contours.

    Examples
    --------
    >>> model, costs = ng.Model(1, 1, 1, max_defects=1), ng.Costs(50, 300, 400, 100)
    >>> ax = ng.plot.cost_surface(model, 8, ng.Policy(6, 5, 1), costs, first_interval=[5, 6, 8])
    >>> ax.get_xlabel()
    'first interval T'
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

    ticks = [np.unique(checks.array(name, each)) for name, each in values.items()]
    rates = np.ma.masked_invalid(np.vectorize(cost)(*np.meshgrid(*ticks)))
    if not rates.count():
        raise ValueError("no policy here has min_interval <= first_interval and a cycle to follow")
    own = vars(policy) | {"schedule_level": schedule_level(policy)}
    marked = [own[name] for name in values]
    labels = [_LABELS[name] for name in values]
    if len(values) == 1:
        _cost_curve(ax, ticks[0], rates.filled(np.nan))
        finish(ax, labels[0], "cost rate")
        marked.append(cost(*marked))
    else:
        _cost_contours(ax, ticks[0], ticks[1], rates.filled(np.nan))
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


def _cost_curve(ax: Axes, x: Array, rates: Array) -> None:
    """A smooth line, with a dot at each computed rate."""
    fine = divided(x)
    computed = np.isin(fine, x).tolist()
    smooth = between(rates, x, fine, valley)
    ax.plot(fine, smooth, marker=".", markevery=computed, **next_style(ax))


def _cost_contours(ax: Axes, x: Array, y: Array, rates: Array) -> None:
    """Smooth contours of rates of shape (y, x), which crowd towards the flat least cost."""
    least, most = np.nanmin(rates), np.nanmax(rates)
    shares = np.linspace(0, 1, 12) ** 2.5
    crowded = least * (most / least) ** shares if least > 0 else most * shares
    steps = np.unique([float(f"{step:.3g}") for step in crowded])
    steps = steps if len(steps) > 1 else steps + np.array([0, 1])
    colours = colormaps["viridis"](np.linspace(0, 1, len(steps) + 1))
    if np.isnan(rates).any():  # cubics leave out the half cells along a blank region
        ax.contourf(x, y, rates, steps, colors=colours, extend="both")
    fine_x, fine_y = divided(x), divided(y)
    rows = np.array([between(row, x, fine_x, valley) for row in rates])
    smooth = np.transpose([between(column, y, fine_y, valley) for column in rows.T])
    filled = ax.contourf(fine_x, fine_y, smooth, steps, colors=colours, extend="both")
    ax.figure.colorbar(filled, ax=ax, label="cost rate", ticks=steps, format="%g")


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
