"""Nodes for a unit's own factors, ρ on β and ξ on λ, which all the units of a fleet share.

They lie on lattices, so a mean over a unit's posterior is a trapezoidal rule. A unit uses only the
stretch where its posterior has weight, and the sum with alternating signs shows the rule's error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from nhppgp._inference.assessment.units import Units
from nhppgp._inference.likelihood import Cases, log_rate_prior
from nhppgp._laws import Scatter
from nhppgp._model import scale_of
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers

_CROWD = 10  # arrivals, beyond which the life changes with log ξ and not with √ξ
_LINKED_RATE = 2.0  # under a link, the ρ up to which the even steps in log ρ are short enough
_LEAST_BESIDE_LINK = 1e-6  # less scatter in growth is lost in the link's, and in rounding
_FIRST_REACH, _MOST_NODES = 8, 20_000
_PRIORS_AT_ONCE = 20_000  # under a link each is an integral, on some dozens of nodes
_LOG_LIMIT = 600.0  # of a factor, either way


@dataclass(frozen=True)
class Lattice:
    """The x at which u = even · log x + 2 √(sharpness · x) is a whole number of steps from x = 1.

    A gamma density of rate ``sharpness``, P(a, sharpness · x), and a normal density of log x with
    the spread 1 / ``even``, are all at least as wide as the standard normal density in u.
    """

    even: float
    sharpness: float
    step: float

    def logs(self, nodes: Integers) -> Array:
        """log x."""
        if not self.sharpness:
            return np.asarray(nodes * (self.step / self.even))
        root = math.sqrt(self.sharpness) / self.even
        u = nodes * (self.step / self.even / 2)
        return np.asarray(2 * (u + (root - special.wrightomega(u + root + math.log(root)))))

    def log_widths(self, nodes: Integers) -> Array:
        """The logarithm of each node's share of the axis of log x."""
        density = self.even + math.sqrt(self.sharpness) * np.exp(self.logs(nodes) / 2)
        return np.asarray(np.log(self.step / density))

    def window(
        self, log_density: Callable[[Integers], Array], near: float, least: float
    ) -> Integers:
        """The nodes at which some row of a density is above ``least`` times its own peak.

        The search starts at log x = ``near``. Each row must have a single peak.
        """
        u = self.even * near + 2 * math.sqrt(self.sharpness) * math.expm1(near / 2)
        low, high = (round(u / self.step) + reach for reach in (-_FIRST_REACH, _FIRST_REACH))
        while high - low < _MOST_NODES:
            nodes = np.arange(low, high + 1)
            logs = log_density(nodes).reshape(-1, len(nodes))
            matters = (logs >= logs.max(axis=1, keepdims=True) + math.log(least)).any(axis=0)
            if not (matters[0] or matters[-1]) and matters.any():
                return np.arange(nodes[matters][0], nodes[matters][-1] + 1)
            low, high = low - len(nodes) * int(matters[0]), high + len(nodes) * int(matters[-1])
            if not matters.any():
                break
        raise ConvergenceError("the records leave a unit's own factors too uncertain to integrate")


class ArrivalNodes(NamedTuple):
    values: Array  # ξ
    signs: Array
    weights: Array  # (unit, node)


@dataclass(frozen=True)
class Factors:
    """A lattice for each factor, or None where the factor has just one value."""

    scatter: Scatter
    rates: Lattice | None
    arrivals: Lattice | None
    step: float
    least: float  # nodes with less than this share of the peak's weight are left out

    @classmethod
    def of(cls, units: Units, cases: Cases, step: float, least: float) -> "Factors":
        """Lattices for the narrowest posterior of these units, and for the sharpest life."""
        scatter, steps = units.empty.scatter, cases.increments
        if scatter.link and scatter.growth < _LEAST_BESIDE_LINK:
            scatter = replace(scatter, growth=0.0)
        highs = np.where(steps.flat, steps.low + cases.resolution, steps.high)
        rises = np.where(steps.grown | steps.flat, scale_of(units.model).rise(steps.low, highs), 0)
        widest = units.gaps.max(initial=units.empty.barrier)
        on_rate = np.bincount(steps.case, rises, 1).max() + widest * (
            1 + math.log1p(units.counts.max()) / 2
        )

        rates = arrivals = None
        if scatter.arrivals:
            expected = float(units.empty.expected(cases.end.max()))
            tie = scatter.link / scatter.growth if scatter.growth else 0.0  # of ξ, given ρ
            arrivals = Lattice(math.hypot(1, tie), 1 / scatter.variance + expected + _CROWD, step)
        if scatter.link:
            on_arrivals = 1 / scatter.variance + cases.born.max() + _CROWD
            prior = 1 / (scatter.growth**2 + scatter.link**2 / (_LINKED_RATE * on_arrivals))
            rates = Lattice(math.sqrt(1 + prior + _LINKED_RATE * on_rate), 0.0, step)
        elif scatter.growth:
            rates = Lattice(1.0, scatter.growth**-2 + on_rate, step)
        return cls(scatter, rates, arrivals, step, least)

    @property
    def rule_error(self) -> float:
        """The relative error of the rules where their steps are even in log x, at worst."""
        return math.exp(-(math.pi**2) / self.step) if self.scatter else 0.0

    def log_rates(self, nodes: Integers) -> Array:
        """log ρ."""
        return self.rates.logs(nodes) if self.rates else np.zeros(len(nodes))

    def on_rate(self, nodes: Integers) -> Array:
        """ρ, kept in a range where nothing overflows."""
        return np.exp(np.clip(self.log_rates(nodes), -_LOG_LIMIT, _LOG_LIMIT))

    def log_prior(self, born: Array, exposure: Array, nodes: Integers) -> Array:
        """The log weights of some ρ given the count of arrivals alone, along a new last axis."""
        if not self.rates:
            return np.zeros((1, 1, len(nodes)))
        if not self.scatter.link:
            born = exposure = np.zeros((1, 1))
        pairs, same = np.unique((born + 1j * exposure).ravel(), return_inverse=True)
        parts = np.array_split(pairs[:, None], math.ceil(len(pairs) * len(nodes) / _PRIORS_AT_ONCE))
        log_rates = self.log_rates(nodes)[None]
        with np.errstate(all="ignore"):
            found = [
                log_rate_prior(self.scatter, x.real, x.imag, log_rates) for x in parts if len(x)
            ]
        logs = np.nan_to_num(np.vstack(found), nan=-1e300) + self.rates.log_widths(nodes)
        return np.asarray(logs[same].reshape(*np.broadcast(born, exposure).shape, -1))

    def on_arrivals(self, born: Array, exposure: Array, node: int) -> ArrivalNodes:
        """The posterior of ξ given one node of ρ, for units with these counts."""
        scatter, lattice, log_rate = (
            self.scatter,
            self.arrivals,
            self.log_rates(np.array([node]))[0],
        )
        if lattice is None or (scatter.link and not scatter.growth):
            log_value = np.clip(-log_rate / scatter.link, -_LOG_LIMIT, _LOG_LIMIT) if lattice else 0
            return ArrivalNodes(np.exp([log_value]), np.zeros(1), np.ones((len(born), 1)))
        shape, rate = (1 / scatter.variance + x[:, None] for x in (born, exposure))
        tie = scatter.growth**-2 if scatter.link else 0.0

        def log_density(nodes: Integers) -> Array:
            v = lattice.logs(nodes)
            log_own = np.minimum(log_rate + scatter.link * v, _LOG_LIMIT)  # log ζ
            prior = shape * (v - np.expm1(v)) + (shape - rate) * np.expm1(v)
            return np.asarray(
                prior + tie * (log_own - np.expm1(log_own)) + lattice.log_widths(nodes)
            )

        def slope(v: float) -> float:
            own = math.expm1(min(log_rate + scatter.link * v, _LOG_LIMIT))
            return float(shape.mean() - rate.mean() * math.exp(v) - tie * scatter.link * own)

        peak = scipy.optimize.bisect(slope, -1e4 - abs(log_rate / (scatter.link or 1)), _LOG_LIMIT)
        nodes = lattice.window(log_density, peak, self.least)
        values = np.exp(np.maximum(lattice.logs(nodes), -_LOG_LIMIT))
        return ArrivalNodes(values, signs_of(nodes), special.softmax(log_density(nodes), axis=1))


def signs_of(nodes: Integers) -> Array:
    return np.asarray(1.0 - 2.0 * (nodes % 2))
