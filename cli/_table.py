"""``nhppgp table``."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from nhppgp import FirstPassage
from nhppgp import _checks as checks
from nhppgp._inference import life_band
from nhppgp._study import MAX_ROWS, Scenario, plain, reliability_table
from nhppgp._survival import METHODS, SOLVERS, Accuracy, Life, Promise, Tolerance
from nhppgp.cli import _options as options
from nhppgp.cli._formats import Digits, Table
from nhppgp.cli._output import Destination
from nhppgp.cli._proved import proved_columns
from nhppgp.cli._scenario_file import document
from nhppgp.cli._summary import summary_of, summary_styles, summary_table
from nhppgp.quadrature._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWN = Tolerance(1e-3, None)  # of a plotted probability: less than a pixel


def _styles(promise: Promise) -> dict[str, Callable[[float], str]]:
    """Each column to the digits that are promised for it."""

    def significant(accuracy: Accuracy) -> Callable[[float], str]:
        return f"{{:.{max(round(-math.log10(accuracy.relative)) - 1, 2)}e}}".format

    def probability(accuracy: Accuracy, value: float) -> str:
        small = accuracy.most / accuracy.relative  # below this the relative promise says more
        if not (0 < value < small and accuracy.deepest < small / 10):
            return f"{value:.{round(-math.log10(accuracy.most))}f}"
        return (
            significant(accuracy)(value) if value >= accuracy.deepest else f"<{accuracy.deepest:g}"
        )

    return dict.fromkeys(("sf", "lower", "upper"), partial(probability, promise.sf)) | {
        "t": "{:.12g}".format,
        "cdf": partial(probability, promise.cdf),
        "pdf": significant(promise.pdf),
        "hf": significant(promise.hf),
        "error": "{:.0e}".format,
        "cdf_low": "{:.4g}".format,
        "cdf_high": "{:.4g}".format,
    }


@click.command()
@options.scenario_options(options.MODEL | options.STATE, lists=True)
@click.option("--times", help="start:stop:step or a comma list.  [default: most of the life]")
@click.option("--method", type=click.Choice(METHODS), default="auto", help="For sf and cdf.")
@click.option("--atol", type=float, help="Absolute tolerance of sf and cdf.")
@click.option("--rtol", type=float, help="Relative tolerance of sf and cdf.")
@click.option("--digits", type=click.IntRange(1), help="Give sf to this many significant digits.")
@click.option("--prove", is_flag=True, help="Add proved ends for sf and cdf, rounded outward.")
@click.option("--width", type=float, help="The most that they may differ by.  [default: 1e-10]")
@click.option("--bounds", is_flag=True, help="Add the lower and upper bounds of Lemma 6.")
@click.option("--band", is_flag=True, help="Add the 95% confidence band of a fitted cdf.")
@click.option("--summary", is_flag=True, help="Give the mean life and the B1, B10 and B50 lives.")
@options.seed_option
@options.output_options(plot="the curves")
def table(
    scenario: Scenario,
    times: str | None,
    method: str,
    atol: float | None,
    rtol: float | None,
    digits: int | None,
    prove: bool,
    width: float | None,
    bounds: bool,
    band: bool,
    summary: bool,
    seed: int,
    destination: Destination,
) -> None:
    """Print a reliability table, from a scenario file or from flags alone.

    Flags override the file. A comma list, as in --c 1,1.1,2, gives one curve for each value.
    --summary gives one row for each curve, or adds its columns to the table if --times is given.
    """
    if width is not None and not prove:
        raise ValueError("--width is that of the proved ends; add --prove")
    width = checks.positive("--width", 1e-10 if width is None else width)
    if summary and times is None:
        of_curves = digits or prove or bounds or band or destination.plot or method != "auto"
        if of_curves or atol is not None or rtol is not None:
            raise ValueError(
                "--summary alone has no curve for --method, --atol, --rtol, --digits, --bounds, "
                "--band, --prove or --plot to act on; add --times"
            )
        destination.send(summary_table(scenario))
        return
    stated, tolerance = None if times is None else parse_times(times), Tolerance(atol, rtol)
    if digits and (method not in SOLVERS or tolerance.given):
        raise ValueError("--digits has a method of its own; drop --method, --atol and --rtol")
    if scenario.count() * (21 if stated is None else len(stated)) > MAX_ROWS:
        raise ValueError(f"the table is past the limit of {MAX_ROWS:,} rows")
    points, scenarios = zip(*scenario.points(), strict=True)
    lives = [each.life for each in scenarios]
    covariances = [each.covariance if band else None for each in scenarios]
    stated = _default_times(lives) if stated is None else stated
    t = np.array(stated, dtype=float)

    curves, methods = [], set()
    for each, life, covariance in zip(scenarios, lives, covariances, strict=True):
        proved = proved_columns(FirstPassage(life), stated, width) if prove else {}
        columns, sf = reliability_table(life, t, tolerance, method, seed)
        methods.add(("high precision" if digits else sf.method, sf.error_kind))
        if bounds:
            columns["lower"], columns["upper"] = life.bounds(t)
        if covariance:
            ends = life_band(each.model, covariance, each.life_of, t, "cdf", level=0.95)
            columns["cdf_low"], columns["cdf_high"] = ends
        curve = {name: values.tolist() for name, values in columns.items()} | proved
        if summary:
            curve |= {name: [value] * len(t) for name, value in summary_of(life).items()}
        curves.append(curve | (_precise(FirstPassage(life), stated, digits) if digits else {}))

    used, kind = max(methods, key=lambda x: (x[1] == "ci99", x[0]))  # the roughest speaks for all
    roughest = max((life.promise for life in lives), key=lambda promise: promise.sf.most)
    notes = [f"Only sf and cdf are by {used}."] if digits or method not in SOLVERS else []
    notes += ["The error is the half-width of a 99% interval."] * (kind == "ci99")
    if any(np.isnan(curve["hf"] + curve["pdf"]).any() for curve in curves):
        notes.append("pdf or hf is left out where the probabilities are too small to give it.")
    if prove:
        notes.append("sf and cdf are proved to lie between their ends, which are rounded outward.")
    if scenario.is_fitted:
        source = "cdf_low and cdf_high bound the 95% band from" if band else "--band adds"
        notes.append(f"The error column is numerical only; {source} the uncertainty of the fit.")
    details: dict[str, Any] = {"inputs": document(scenario), "method": used, "error_kind": kind}
    details |= {"atol": atol, "rtol": rtol, "digits": digits, "seed": seed, "notes": notes}
    labels = {
        name: [plain(name, point[name]) for point in points for _ in t]
        for name in scenario.varied()
    }
    joined = {name: [value for curve in curves for value in curve[name]] for name in curves[0]}

    def draw(ax: "Axes") -> None:
        for point, each, curve in zip(points, scenarios, curves, strict=True):
            _draw(ax, point, each, curve, seed)

    styles = _styles(roughest) | summary_styles(roughest)
    destination.send(Table(labels | joined, styles, notes, details), draw)


def _precise(life: FirstPassage, times: list[str], digits: int) -> dict[str, list[Any]]:
    """sf to these significant digits, and cdf to as many decimals."""
    from nhppgp.quadrature._precision import mp, to_mpf, working_digits

    with working_digits(digits + 10):
        values = [to_mpf(life.sf_mp(t, digits)) for t in times]
        rests = [mp.nint((1 - value) * 10**digits) / 10**digits for value in values]
        return {
            "sf": [Digits(mp.nstr(value, digits, strip_zeros=False)) for value in values],
            "cdf": [Digits(mp.nstr(value, digits)) for value in rests],
            "error": [float(6 * value / 10**digits) for value in values],  # printing included
        }


def _draw(
    ax: "Axes", point: dict[str, Any], scenario: Scenario, curve: dict[str, Any], seed: int
) -> None:
    """One curve and its band, solved between the rows too where they are far apart."""
    from nhppgp._plots import survival_curve, traced

    covariance = scenario.covariance if "cdf_low" in curve else None

    def solve(t: Array) -> list[Array]:
        sf = scenario.life.estimate(t, "sf", _DRAWN, "auto", seed).value
        if covariance:
            low, high = life_band(
                scenario.model, covariance, scenario.life_of, t, "cdf", level=0.95
            )
            return [sf, 1 - high, 1 - low]
        return [sf, *(scenario.life.bounds(t) if "lower" in curve else ())]

    rows = [curve[name] for name in ("sf", "lower", "upper") if name in curve]
    if covariance:
        rows[1:] = 1 - np.array([curve["cdf_high"], curve["cdf_low"]])
    t, (sf, *band) = traced(solve, curve["t"], rows)
    label = ", ".join(f"{name} = {value}" for name, value in point.items()) or None
    survival_curve(ax, t, sf, band, label, "95% band" if covariance else "bounds")


def parse_times(text: str) -> list[str]:
    """The times as decimal strings."""
    stated = options.numbers("--times", text) if text.strip() else []
    try:
        t = np.array(stated, dtype=float)
    except ValueError:
        raise ValueError(
            f"--times takes start:stop:step or a list of numbers, not {text!r}"
        ) from None
    checks.array("--times", t)
    return stated


def _default_times(lives: Sequence[Life]) -> list[str]:
    """At most 21 round times, by which 99% of all failures have happened."""
    ever = [
        (life, life.estimate(math.inf, "cdf", rtol=1e-3).value) for life in map(FirstPassage, lives)
    ]
    end = max(float(life.ppf(0.99 * share)) for life, share in ever) or 1.0
    power = math.floor(math.log10(end / 20))
    step = next(step for step in (1, 2, 5, 10) if step * 10.0**power * 20 >= end)
    return [f"{k * step}e{power}" for k in range(math.ceil(end / (step * 10.0**power)) + 1)]
