"""The adjoint weights under an intensity that changes, for systems of one age.

The equations run backward from the time t at which survival is asked, so each t has a history of
λ of its own. The weights are found at Gauss nodes in each panel, and interpolated. A node first
crosses what is left of its own panel; after that the nodes of a panel travel as one batch.
"""

import itertools

import numpy as np

from nhppgp._survival.adjoint.cells import Cells
from nhppgp._survival.chain import Chain
from nhppgp.quadrature._legendre import Basis
from nhppgp.quadrature._transport import Links, gain_matrix
from nhppgp.quadrature._types import Array, Integers

_CHECKED = 4  # nodes of a panel at which the lower order is solved too


def changing_tables(rough: Cells, fine: Cells, times: Array, held: Basis) -> tuple[Array, Array]:
    """The weights in two orders, as polynomials in time: (count, shape, panel, degree).

    The gap between the orders is found at a few nodes, and taken as linear between them.
    """
    checked = np.linspace(0, held.order - 1, _CHECKED).round().astype(int)
    spread = np.array([np.interp(held.nodes, held.nodes[checked], x) for x in np.eye(_CHECKED)])
    lows, highs = [], []
    for start, stop in itertools.pairwise(times):
        strides, spans = fine.mesh.strides(start), (stop - start) * held.nodes
        high = _at_nodes(fine, strides, spans)
        gap = _at_nodes(rough, strides, spans[checked]) - high[..., checked]
        lows.append(high + gap @ spread)
        highs.append(high)
    low, high = (np.stack(x, axis=2) @ held.to_coefficients for x in (lows, highs))
    return low, high


def _at_nodes(cells: Cells, strides: Array, spans: Array) -> Array:
    """The weights for the times that lie these spans after the last edge: (count, shape, span)."""

    def cross(state: Array, present: Integers, start: float, span: float) -> Array:
        state = state[:, -len(present) :]
        cells.advance(
            state, present, _backward(cells.mesh.chain, cells.basis, present, start, span), span
        )
        return state

    present = cells.mesh.present(strides[-1] + spans[-1])
    nodes = [cross(cells.point_mass(len(present)), present, strides[-1], span) for span in spans]
    state = np.concatenate(nodes, axis=2)
    for stop, start in itertools.pairwise(strides[::-1]):
        present = cells.mesh.present(stop)
        state = cross(state, present, start, stop - start)
    return cells.weights(state, present)


def _backward(chain: Chain, basis: Basis, present: Integers, start: float, span: float) -> Links:
    """The links from ``start + span`` back to ``start``.

    As in the sweep, with λ = λ̄ + δ the unknowns are ψ exp(∫δ), whose damping is constant. The
    equation at the cap has no damping and keeps its plain unknown.
    """
    age = chain.age + start
    mean = float(chain.law.expected(age, span))
    deviation = span * chain.law.rate(age + span * (1 - basis.nodes))
    deviation -= deviation @ basis.weights
    intensity, swing = mean + deviation, deviation @ basis.running_integral

    shapes = np.array([gain_matrix(basis, x) for x in (intensity, intensity * np.exp(swing))])
    dampings = np.where(present == chain.room, 0.0, mean)
    fed_by_cap = present + 1 == chain.room
    links = Links.steady(basis, dampings, np.ones(len(present)))
    return links._replace(shapes=shapes, shape_of=fed_by_cap.astype(np.int64))
