"""Arrival times for the simulator, worked out apart from the solver so as to check it."""

import math

import numpy as np

from nhppgp import Intensity, LogLinear, Model, Piecewise, PowerLaw
from nhppgp._laws import law_of
from nhppgp.quadrature._types import Array


class ArrivalSampler:
    """Draws the next arrival: by inversion for the built-in laws, by thinning for a function."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._law, self._rng = model.arrivals, rng

    def after(self, age: Array, until: Array, pace: Array) -> Array:
        """The age at each system's next arrival, or inf. One past ``until`` may be inf.

        A system's intensity is its ``pace`` times λ.
        """
        if isinstance(self._law, Intensity):
            return self._thinned(self._law, age, until, pace)
        work = self._rng.exponential(size=age.shape) / pace
        arrival: Array
        with np.errstate(all="ignore"):
            match self._law:
                case PowerLaw(scale, shape):
                    arrival = scale * ((age / scale) ** shape + work) ** (1 / shape)
                case LogLinear(initial, growth):
                    steady = work / (initial * np.exp(growth * age))
                    arrival = age + (np.log1p(growth * steady) / growth if growth else steady)
                case Piecewise(breaks, rates):
                    arrival = _through_steps(np.r_[0.0, breaks], np.array(rates), age, work)
                case rate:
                    arrival = age + work / np.array(rate)
        return np.where(np.isnan(arrival), math.inf, np.maximum(arrival, age))

    def _thinned(self, law: Intensity, age: Array, until: Array, pace: Array) -> Array:
        """Thin under a step function above λ, on windows that grow until each system is settled."""
        arrival, now = np.full(age.shape, math.inf), age.copy()
        waiting = np.flatnonzero(now < until)
        while waiting.size and (start := now[waiting].min()) < 1e60:
            stop = min(until[waiting].max(), 2 * now[waiting].max() + 1e-9)
            edges, ceiling = _ceiling(law, start, stop)
            inside = waiting
            while inside.size:
                work = self._rng.exponential(size=inside.size) / pace[inside]
                now[inside] = np.minimum(_through_steps(edges, ceiling, now[inside], work), stop)
                inside = inside[now[inside] < stop]
                bound = ceiling[np.searchsorted(edges, now[inside], "right") - 1]
                rate = law_of(law).rate(now[inside])
                if (rate > bound).any():
                    raise ValueError(
                        "the intensity has a spike too narrow to find; declare its breaks"
                    )
                kept = self._rng.random(inside.size) * bound < rate
                arrival[inside[kept]] = now[inside[kept]]
                inside = inside[~kept]
            waiting = waiting[np.isinf(arrival[waiting]) & (until[waiting] > stop)]
        return arrival


def _ceiling(law: Intensity, start: float, stop: float) -> tuple[Array, Array]:
    """Cells from start to stop, graded towards a singular start, and a rate above λ on each."""
    shares = np.r_[np.linspace(0, 1, 513), 0.5 ** np.arange(10, 200)]
    breaks = [point for point in law.breaks if start < point < stop]
    edges = np.union1d(start + (stop - start) * shares, breaks)
    samples = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(1e-9, 1 - 1e-9, 5)
    return edges, np.r_[1.25 * law_of(law).rate(samples.ravel()).reshape(-1, 5).max(axis=1), 0.0]


def _through_steps(edges: Array, rates: Array, age: Array, work: Array) -> Array:
    """The age at which a step intensity, whose last rate never ends, adds up to ``work``."""
    totals = np.r_[0.0, np.cumsum(np.diff(edges) * rates[:-1])]
    step = np.searchsorted(edges, age, "right") - 1
    target = totals[step] + rates[step] * (age - edges[step]) + work
    step = np.searchsorted(totals, target) - 1
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(edges[step] + (target - totals[step]) / rates[step], age))
