"""The running integral of a non-negative function, to relative accuracy at every point."""

from collections.abc import Iterable

import numpy as np

from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._legendre import basis, tail
from nhppgp.quadrature._types import EPS, Array, Function, Mask

_ORDER = 16
_MAX_PANELS = 400_000
_TINY = 1e-300


class Antiderivative:
    """x -> ∫_0^x f on [0, stop], as a piecewise polynomial; relative accuracy holds from ``since``.

    Panels are halved until f is resolved on each and agrees with its neighbours at the joints, so
    jumps and a singularity at 0 are found without being declared. A spike narrower than about
    stop / (8 panels) can escape the first sampling unless ``breaks`` marks it. ``origin`` is the
    number that f adds to its argument, whose rounding then limits what can be resolved.
    """

    def __init__(
        self,
        f: Function,
        stop: float,
        *,
        since: float | None = None,
        breaks: Iterable[float] = (),
        origin: float = 0.0,
        rtol: float = 2e-14,
        panels: int = 256,
    ) -> None:
        self._basis = b = basis(_ORDER)
        since = stop if since is None else since
        graded = 64.0 ** -np.arange(1, 8)
        marks = np.array([since, *(x for x in breaks if 0 < x < stop)])
        self.edges = np.union1d(
            stop * np.r_[np.linspace(0, 1, panels + 1), graded, 1 - graded], marks
        )
        self._coefficients = np.empty((len(self.edges) - 1, _ORDER))
        fresh: Mask = np.ones(len(self._coefficients), dtype=bool)
        while True:
            starts, widths = self.edges[:-1], np.diff(self.edges)
            nodes = starts[fresh, None] + widths[fresh, None] * b.nodes
            self._coefficients[fresh] = f(nodes.ravel()).reshape(nodes.shape) @ b.to_coefficients
            self._totals = np.r_[0.0, np.cumsum(widths * self._coefficients[:, 0])]
            reference = np.maximum(self._totals[:-1], np.interp(since, self.edges, self._totals))
            split = self._defects(marks[1:], origin) > rtol * reference + _TINY
            if not split.any():
                return
            if len(starts) > _MAX_PANELS or widths[split].min() < _TINY:
                raise ConvergenceError(
                    f"the function cannot be integrated near {origin + starts[split][0]:g}: "
                    "it is too rough there, or its integral is infinite"
                )
            cuts = starts + widths * np.where(starts == 0, 1 / 64, 1 / 2)
            self.edges = np.insert(self.edges, np.flatnonzero(split) + 1, cuts[split])
            self._coefficients = np.repeat(self._coefficients, 1 + split, axis=0)
            fresh = np.repeat(split, 1 + split)

    def _defects(self, breaks: Array, origin: float) -> Array:
        """The mass each panel may have missed, beyond what rounding explains."""
        b, c, widths = self._basis, self._coefficients, np.diff(self.edges)
        joints = np.abs(c[:-1] @ b.right - c[1:] @ b.left)
        joints[np.isin(self.edges[1:-1], breaks)] = 0
        hidden = b.nodes[0] * np.maximum(np.r_[0, joints], np.r_[joints, 0])
        variation = np.abs(c[:, 1:]).sum(axis=1) + hidden
        rounding = 8 * EPS * (widths * c[:, 0] + (origin + self.edges[1:]) * variation)
        defects: Array = widths * (tail(c) + hidden) - rounding
        return defects

    def __call__(self, x: Array) -> Array:
        panel = np.clip(np.searchsorted(self.edges, x, "right") - 1, 0, len(self.edges) - 2)
        start, width = self.edges[panel], np.diff(self.edges)[panel]
        local = self._basis.integral_to((x - start) / width).reshape(*np.shape(x), _ORDER)
        inside = width * np.einsum("...k,...k->...", local, self._coefficients[panel])
        return np.where(x > 0, np.maximum(self._totals[panel] + inside, 0.0), 0.0)

    def inverse(self, value: Array) -> Array:
        """An x at which the integral reaches ``value``, by Newton's method inside a bracket."""
        b = self._basis
        panel = np.clip(np.searchsorted(self._totals, value) - 1, 0, len(self.edges) - 2)
        width, c = np.diff(self.edges)[panel], self._coefficients[panel]
        target = (value - self._totals[panel]) / width
        low, high = np.zeros_like(target), np.ones_like(target)
        x = np.clip(target / np.maximum(c[..., 0], _TINY), 0, 1)
        for _ in range(60):
            miss = np.einsum("...k,...k->...", b.integral_to(x), c) - target
            settled = np.abs(miss) * width <= 8 * EPS * self._totals[panel + 1]
            if settled.all():
                break
            low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
            newton = x - miss / np.maximum(np.einsum("...k,...k->...", b.at(x), c), _TINY)
            inside = (low <= newton) & (newton <= high)
            x = np.where(settled, x, np.where(inside, newton, (low + high) / 2))
        position: Array = self.edges[panel] + width * x
        return position
