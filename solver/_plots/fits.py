"""Plots of records against a model."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from nhppgp._inference import Fit, one_defect_from_the_start, residuals
from nhppgp._laws import Ageing, Gauge, cut_of, law_of
from nhppgp._model import Model, scale_of, scatter_of
from nhppgp._plots.smooth import traced
from nhppgp._plots.style import COLOURS, axes, finish, mark_threshold
from nhppgp._records import Inspections, Records, records_of
from nhppgp.quadrature._types import Array, Integers

_SHOWN_UNITS, _SHOWN_RESIDUALS = 300, 5_000
_STEPS, _DRAWN_DEFECTS = 120, 60_000  # of the simulation behind the model's band
_TIME_GROUPS = 10


def records(
    inspections: Inspections,
    model: Model,
    *,
    threshold: float | None = None,
    gauge: Gauge | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each unit's largest level over time, against the model's median and 90% band for it.

    Parameters
    ----------
    inspections : Inspections
        The records. The first 300 units are drawn.
    model : Model
        The model to hold them against, such as that of a fit.
    threshold : float, optional
        The failure level, drawn as a line below the legend.
    gauge : Gauge, optional
        With a gauge, the band is that of the largest reading.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. The median and the band are rough: they come from a seeded simulation of 200 to
        10,000 new units.

    Examples
    --------
    >>> model = ng.Model(1, 1, 1)
    >>> records = ng.validation.simulate_inspections(model, [1, 2], size=5)
    >>> ng.plot.records(records, model, threshold=8).get_ylabel()
    'largest level of a unit'
    """
    ax, data = axes(ax), records_of(inspections)
    unit, time, largest = _largest_levels(data)
    paths = np.split(np.c_[time, largest], np.flatnonzero(np.diff(unit)) + 1)[:_SHOWN_UNITS]
    ax.add_collection(
        LineCollection(paths, colors="0.45", linewidths=0.6, alpha=0.6, label="records")
    )
    ax.plot(*np.concatenate(paths).T, ".", color="0.3", markersize=3)

    if one_defect_from_the_start(data) and not model.initial_defects:
        model = replace(model, initial_defects=1)
    t, top = np.linspace(0, time.max(), _STEPS + 1), 1.3 * max(largest.max(), threshold or 0.0)
    drawn = np.minimum(_simulated_largest(model, gauge, t), top)
    low, middle, high = np.quantile(drawn, [0.05, 0.5, 0.95], axis=1)
    ax.fill_between(
        t, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="model, 90% of new units"
    )
    ax.plot(t, np.where(middle < top, middle, np.nan), color=COLOURS[0], label="model, median")
    finish(ax, "time", "largest level of a unit")
    if threshold is not None:
        mark_threshold(ax, threshold, color=COLOURS[1], linestyle="--")
    return ax


def diagnostics(
    ax: Axes,
    inspections: Inspections,
    fitted: Fit,
    threshold: float | None,
    resolution: float | None,
) -> None:
    """In place of these axes: the records, the residuals by time and by unit, and the failures."""
    figure, data = ax.get_figure(), records_of(inspections)
    assert isinstance(figure, Figure)
    ax.remove()
    failures = threshold is not None and _largest_levels(data)[2].max() >= threshold
    panels = figure.subplot_mosaic(
        [["records", "life" if failures else "records"], ["time", "unit"]]
    )
    figure.set_size_inches(11, 8)
    records(
        inspections, fitted.model, threshold=threshold, gauge=fitted.gauge, ax=panels["records"]
    )
    if threshold is not None and failures:
        _life(panels["life"], data, fitted, threshold)

    if fitted.gauge is not None or not data.tracked:
        _readings(panels["time"], panels["unit"], data, fitted)
        return
    unit, time, score = residuals(fitted.model, data, resolution or 0.0)
    if not len(score):
        for name in "time", "unit":
            panels[name].set_axis_off()
        panels["time"].text(0, 0.9, "No residuals: no defect was seen twice.")
        return
    _residuals_by_time(panels["time"], time, score)
    _residuals_by_unit(panels["unit"], unit, score)


def _largest_levels(data: Records) -> tuple[Integers, Array, Array]:
    """The unit, time and largest level of each inspection."""
    unit, time, seen, inspection, _ = data.history
    largest = np.zeros(len(time))
    np.maximum.at(largest, inspection, seen.level)
    return unit, time, largest


def _simulated_largest(model: Model, gauge: Gauge | None, t: Array) -> Array:
    """The largest reading of some new units, shape (time, unit)."""
    rows = []
    for size, unit, reading in _simulated(model, gauge or Gauge(), t):
        rows.append(np.zeros(size))
        np.maximum.at(rows[-1], unit, reading)
    return np.array(rows)


def _simulated(model: Model, gauge: Gauge, t: Array) -> Iterator[tuple[int, Integers, Array]]:
    """At each time: how many new units there are, and the unit and the reading of each report.

    Each step has its middle's count.
    """
    rng, law = np.random.default_rng(0), law_of(model.arrivals)
    expected, room = float(law.expected(0.0, t[-1])), model.max_defects or math.inf
    size = int(np.clip(_DRAWN_DEFECTS / (1 + model.initial_defects + expected), 200, 10_000))
    on_arrivals, on_rate = scatter_of(model).factors(*rng.random((2, size)))
    arrived = np.repeat(np.arange(size), rng.poisson(expected * on_arrivals))
    unit = np.r_[np.repeat(np.arange(size), model.initial_defects), arrived]
    birth = np.zeros(len(unit))
    if len(arrived):
        birth[-len(arrived) :] = law.wait(0.0, expected * rng.random(len(arrived)), t[-1])
    order = np.lexsort((birth, unit))
    kept = order[np.arange(len(unit)) - np.searchsorted(unit[order], unit[order]) < room]
    unit, birth = unit[kept], birth[kept]

    clock, scale = Ageing(model.age_exponent), scale_of(model)
    grown = np.zeros(len(unit))
    for now, before in zip(t, np.r_[0.0, t[:-1]], strict=True):
        present = np.bincount(unit, birth <= (before + now) / 2, size)
        rate = model.alpha * np.exp(np.minimum(math.log(model.c) * np.maximum(present - 1, 0), 300))
        elapsed = clock.elapsed(
            np.maximum(before - birth, 0), np.clip(now - birth, 0, now - before)
        )
        grown += rng.standard_gamma(rate[unit] * elapsed) / on_rate[unit]
        read = scale.level(grown) + (rng.normal(0, gauge.sd, len(unit)) if gauge.sd else 0.0)
        reported = (birth <= now) & (read >= cut_of(gauge))
        read = gauge.step * np.round(read / gauge.step) if gauge.step else read
        yield size, unit[reported], read[reported]


def _readings(of_sizes: Axes, of_counts: Axes, data: Records, fitted: Fit) -> None:
    """The readings of all inspections and their number in each, against a simulation of them."""
    _, time, seen, inspection, _ = data.history
    t = np.linspace(0, time.max(), _STEPS + 1)
    visits = np.bincount(np.rint(time[time > 0] / t[1]).astype(int), minlength=len(t))
    counts = np.bincount(inspection, minlength=len(time))[time > 0]
    read, numbers = np.sort(seen.level[seen.time > 0]), np.arange(counts.max() + 1)
    sizes = np.unique(read)

    larger, more = np.zeros(len(sizes)), np.zeros(len(numbers))  # at least so large, or so many
    simulated = _simulated(fitted.model, fitted.gauge or Gauge(), t)
    for share, (size, unit, reading) in zip(visits / visits.sum(), simulated, strict=True):
        if share:
            found = np.sort(np.bincount(unit, minlength=size))
            larger += share * _at_least(np.sort(reading), sizes * (1 - 1e-12)) / size
            more += share * _at_least(found, numbers) / size
    for ax, x, observed, expected in (
        (of_sizes, sizes, _at_least(read, sizes), larger),
        (of_counts, numbers, _at_least(np.sort(counts), numbers), more),
    ):
        ax.semilogy(x, observed / len(counts), ".", color="0.3", markersize=4, label="records")
        ax.semilogy(x, np.where(expected > 0, expected, np.nan), color=COLOURS[0], label="model")
    finish(of_sizes, "reading", "readings this large, per inspection")
    finish(of_counts, "defects reported", "share of inspections with so many")


def _at_least(ordered: Array | Integers, bounds: Array | Integers) -> Integers:
    return np.asarray(len(ordered) - np.searchsorted(ordered, bounds))


def _life(ax: Axes, data: Records, fitted: Fit, threshold: float) -> None:
    """The fitted cdf, and Kaplan and Meier's estimate from the inspections that found a failure."""
    from scipy import stats

    unit, time, largest = _largest_levels(data)
    found, last = np.full(len(data.units), np.inf), np.zeros(len(data.units))
    np.minimum.at(found, unit, np.where(largest >= threshold, time, np.inf))
    np.maximum.at(last, unit, time)
    sample = stats.CensoredData(found[found < np.inf], right=last[found == np.inf])
    observed = stats.ecdf(sample).cdf

    life = fitted.model.first_passage(threshold)
    t, (cdf, low, high) = traced(
        lambda t: [life.cdf(t), *fitted.band(threshold, t)], np.linspace(0, 1.25 * time.max(), 26)
    )
    ax.fill_between(t, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="95% band")
    ax.plot(t, cdf, color=COLOURS[0], label="fitted life")
    steps = np.r_[0.0, observed.quantiles], np.r_[0.0, observed.probabilities]
    ax.step(*steps, where="post", color="0.2", label="found failed at inspections")
    finish(ax, "time", "share of units failed")


def _residuals_by_time(ax: Axes, time: Array, score: Array) -> None:
    """A trend shows curved growth."""
    every = 1 + len(time) // _SHOWN_RESIDUALS
    ax.plot(time[::every], score[::every], ".", color="0.5", markersize=3, alpha=0.6)
    edges = np.unique(np.quantile(time, np.linspace(0, 1, _TIME_GROUPS + 1)[1:], method="lower"))
    group = np.searchsorted(edges, time)
    count = np.bincount(group)
    middles, means = (np.bincount(group, x) / count for x in (time, score))
    label = "mean, ± 2 standard errors"
    ax.errorbar(middles, means, 2 / np.sqrt(count), fmt="o-", color=COLOURS[1], label=label)
    ax.axhline(0, color="0.2", linewidth=0.8)
    finish(ax, "time", "residual of an increment")


def _residuals_by_unit(ax: Axes, unit: Integers, score: Array) -> None:
    """Many units outside the band show scatter in growth."""
    count = np.bincount(unit)
    totals = np.sort(np.bincount(unit, score)[count > 0] / np.sqrt(count[count > 0]))
    ax.axhspan(-1.96, 1.96, color=COLOURS[0], alpha=0.2, lw=0, label="should hold 95% or more")
    ax.plot(np.arange(1, len(totals) + 1), totals, "o", color="0.3", markersize=4)
    ax.locator_params(axis="x", integer=True)
    finish(ax, "units, from slowest to fastest", "mean residual, in standard errors")
