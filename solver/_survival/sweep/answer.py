"""The probability and the density on a panel, read off the cell that ends at a = 0."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from nhppgp._survival.sweep import tuning
from nhppgp._survival.sweep.equations import Equations
from nhppgp._survival.sweep.front import Cell
from nhppgp._survival.sweep.panel import Panel
from nhppgp.quadrature._legendre import Basis
from nhppgp.quadrature._transport import transformed
from nhppgp.quadrature._types import Array

_EDGE, _SLOPE, _MEAN = range(3)


@cache
def probes(basis: Basis) -> Array:
    """What is read along x: the value and the slope at the outflow, and the mean."""
    return np.array([basis.right, basis.right @ basis.derivative, np.eye(basis.order)[0]])


class Block(NamedTuple):
    """The solution on one cell and its data, for the equations ``rows``: (n, member, ...)."""

    rows: slice
    end: Array
    probed: Array
    start: Array
    inflow: Array
    lost: float

    @classmethod
    def empty(cls, start: Array, lost: float) -> "Block":
        nothing = start[:0]
        probed = np.stack([nothing] * 3, axis=2)
        return cls(slice(0, 0), nothing, probed, nothing, nothing, lost)

    @property
    def outflow(self) -> Array:
        return self.probed[:, :, _EDGE]


class Output(NamedTuple):
    """One order's answer on a panel, as Legendre coefficients. The first axis is the curve."""

    value: Array
    density: Array
    density_scale: Array  # the size of the terms that cancel in the density
    terms: Array  # of the sum at the end of the panel, by arrivals, from the fewest on
    fewest: int
    cells: list[Cell]  # both polynomials carry the exponential factor of the last one


def answer(equations: Equations, panel: Panel, cells: list[Cell], block: Block) -> Output:
    """The sums Σ u_n and -Σ r_n ∂u_n/∂a at a = 0. ``block`` is that of the last cell."""
    b, rows, curves = panel.basis, block.rows, slice(equations.curves)
    edge = equations.by_group(block.outflow)
    values = transformed(edge, b.to_values) / panel.scale[rows, None]
    if equations.unknown == "density":
        density = np.tensordot(panel.shapes[rows], values[:, equations.curves :], 1)
        cancelling: Array = np.zeros(equations.curves)
    else:
        density, cancelling = _by_differentiation(equations, panel, cells[-1], block, values)
    return Output(
        values[:, curves].sum(axis=0) @ b.to_coefficients,
        density @ b.to_coefficients / panel.span.width,
        cancelling / panel.span.width,
        (edge[:, curves] @ b.right).T * math.exp(-cells[-1].fall),
        int(panel.arrived[0] + rows.start),
        cells,
    )


def _by_differentiation(
    equations: Equations, panel: Panel, cell: Cell, block: Block, values: Array
) -> tuple[Array, Array]:
    """The density times the panel's width, at the nodes, and the size of what cancels in it.

    Where r_n is so large that the cell is crossed many times within the panel, the product
    r_n ∂u_n/∂a cancels, and the other side of the equation stands in.
    """
    b, rows, pooled = panel.basis, block.rows, equations.by_group
    edge, scale = pooled(block.outflow), panel.scale[rows, None]
    speeds = panel.shapes[rows, None, None] / cell.width

    slope = pooled(block.probed[:, :, _SLOPE] - (b.left @ b.right) * block.inflow)
    terms = speeds * transformed(slope + cell.rise * edge, b.to_values) / scale
    if (fast := speeds > tuning.FAST_CROSSINGS).any():
        corner = (pooled(block.start) @ b.right)[..., None]
        change = transformed(edge, b.derivative.T) - cell.fall * edge - corner * b.left
        by_time = -transformed(change, b.to_values) / scale
        by_time -= panel.links.dampings[rows, None, None] * values
        by_time[1:] += panel.intensities[rows, None][:-1] * values[:-1]
        terms = np.where(fast, by_time, terms)

    sizes = pooled(np.abs(block.probed[:, :, _MEAN, :2])).sum(axis=2)
    sign = -1 if equations.unknown == "failure" else 1
    return sign * terms.sum(axis=0), np.minimum(speeds[:, 0, 0], 1.0) @ sizes
