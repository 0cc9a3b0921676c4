"""Adjoint weights that units share: one solve for each value of the factors, and of the age.

A unit's survival is a weighted sum over those solves. Age matters only under a changing intensity.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nhppgp._inference.assessment.axes import AGE_NODES, Axis, age_axis, arrival_axis
from nhppgp._inference.assessment.beliefs import Belief
from nhppgp._inference.assessment.curves import Curves, Given
from nhppgp._inference.assessment.extent import Extent, chain_given
from nhppgp._inference.assessment.rules import Rules
from nhppgp._inference.assessment.units import Units
from nhppgp._laws import Constant
from nhppgp._survival import (
    MAX_BARRIER,
    Chain,
    Edges,
    Mesh,
    Weights,
    common_times,
    panel_errors,
    starting_functions,
    steepest,
)
from nhppgp.quadrature._legendre import basis
from nhppgp.quadrature._types import Array, Integers

_LEAST_WORK = 500  # Sylvester equations that the calls of any solve cost
_WORTH_COMPILING = 6_000  # and those that repay loading Numba
_VALUES_AT_ONCE = 500_000


def age_groups(units: Units) -> Iterator[Integers]:
    """The units that can share solves: those of one age, or of many within a factor of two."""
    law = units.empty.law
    if isinstance(law, Constant):
        yield np.arange(len(units))
        return
    octaves = np.where(units.age > 0, np.frexp(units.age)[1], -math.inf)
    for octave in np.unique(octaves):
        members = np.flatnonzero(octaves == octave)
        ages = np.unique(units.age[members])
        if len(ages) > AGE_NODES and max(law.jumps(), default=0.0) <= ages[0]:
            yield members
        else:
            yield from (members[units.age[members] == age] for age in ages)


class _Node(NamedTuple):
    """A node of ρ, with the belief's points on it in order of their units' counts."""

    on_rate: float
    points: Integers
    counts: list[int]
    arrivals: Axis


class Shared:
    """The solves for one of the ``age_groups``."""

    def __init__(self, belief: Belief, extent: Extent, rules: Rules) -> None:
        self._belief, self._units, self._extent, self._rules = belief, belief.units, extent, rules
        units = belief.units
        self._ages = age_axis(0 * units.age if isinstance(units.empty.law, Constant) else units.age)
        self._nodes = list(self._rate_nodes())
        self._widest = float(units.gaps.max(initial=units.empty.barrier))
        self._steepness = steepest(units.counts, self._nodes[0].on_rate * units.gaps)

    def curves(self, budget: float) -> Curves | None:
        """None if they would take more than this many Sylvester equations, or pass a limit."""
        nodes, middle = self._nodes, self._nodes[len(self._nodes) // 2]
        count = len(self._ages.values) * sum(len(node.arrivals.values) for node in nodes)
        if count * _LEAST_WORK > budget or nodes[-1].on_rate * self._widest > 2 * MAX_BARRIER:
            return None
        busiest = {
            chain_given(self._units, node.on_rate, node.arrivals.values[-1], age): node
            for node in (nodes[0], middle, nodes[-1])
            for age in self._ages.values[[0, -1]]
        }
        if any(x.too_many(float(x.expected(self._extent.end))) for x in busiest):
            return None
        times = common_times([self._mesh(*each) for each in busiest.items()])
        work = count * (_LEAST_WORK + np.mean([x.work for x in self._solves(middle, times)]))
        if work > budget:
            return None

        order = max(self._rules.precision.steady)
        curves = Curves(self._belief, times, order, self._extent.settled)
        for node in nodes:
            curves.add(
                node.points, self._given(node, times, compiled=bool(work > _WORTH_COMPILING))
            )
        return curves

    def _rate_nodes(self) -> Iterator[_Node]:
        belief, summary, units = self._belief, self._belief.summary, self._units
        expected = float(
            units.empty.law.expected(self._ages.values[[0, -1]], self._extent.end).max()
        )
        order = np.lexsort((units.counts[belief.owner], belief.node))
        nodes, firsts = np.unique(belief.node[order], return_index=True)
        for node, on_rate, points in zip(
            nodes.tolist(),
            belief.factors.on_rate(nodes).tolist(),
            np.split(order, firsts[1:]),
            strict=True,
        ):
            own = belief.owner[points]
            given = belief.factors.on_arrivals(summary.born[own], summary.exposure[own], node)
            axis = arrival_axis(given, expected, self._rules.nodes_per_fold)
            yield _Node(on_rate, points, np.unique(units.counts[own]).tolist(), axis)

    def _mesh(self, chain: Chain, node: _Node) -> Mesh:
        widest, rules = node.on_rate * self._widest, self._rules
        return Mesh(
            chain,
            node.counts,
            self._extent.end,
            self._steepness,
            rules.scale,
            widest,
            rules.precision,
        )

    def _solves(self, node: _Node, times: Array) -> list[Weights]:
        """By ξ and then by age, all on the cells that the most crowded of them needs."""
        meshes = [
            self._mesh(chain_given(self._units, node.on_rate, on_arrivals, age), node)
            for on_arrivals in node.arrivals.values
            for age in self._ages.values
        ]
        edges = Edges(times, max((mesh.cells for mesh in meshes), key=len))
        return [Weights.on(mesh, edges) for mesh in meshes]

    def _given(self, node: _Node, times: Array, *, compiled: bool) -> Given:
        """The curves of a node's units, given its ρ."""
        own = self._belief.owner[node.points]
        units, solves = self._units.take(own), self._solves(node, times)
        starts = starting_functions(units.counts, node.on_rate * units.gaps, solves[0].shapes)
        ages = Axis(self._ages.values, *(x[own] for x in self._ages[1:]))
        mixes = node.arrivals.times(ages)
        rough, fine = zip(*(x.solve(compiled=compiled) for x in solves), strict=True)

        parts = []
        for k, count in enumerate(node.counts):
            tables = [np.stack([table[k] for table in each], axis=1) for each in (rough, fine)]
            alike = np.flatnonzero(units.counts == count)
            for rows in np.array_split(
                alike, math.ceil(len(alike) * tables[0][0].size / _VALUES_AT_ONCE)
            ):
                parts.append(_applied(starts[rows], mixes[rows], *tables))
        given = Given(*map(np.concatenate, zip(*parts, strict=True)))
        return given._replace(errors=given.errors + 2 * self._rules.precision.negligible)


def _applied(starts: Array, mixes: Array, rough: Array, fine: Array) -> Given:
    """Tables have the shape (shape, solve, panel, degree), and mixes are from ``Axis.times``."""
    shapes, solves, panels, order = fine.shape

    def mixed(table: Array, weights: Array) -> Array:
        each = (starts @ table.reshape(shapes, -1)).reshape(len(starts), solves, panels * order)
        return (weights @ each).reshape(*weights.shape[:2], panels, order).swapaxes(0, 1)

    sf, alternating, *unresolved = mixed(fine, mixes)
    errors = panel_errors(sf, sf - mixed(rough, mixes[:, :1])[0])
    for last_term in unresolved:
        errors += np.abs(last_term) @ basis(order).right  # a bound on its size in the panel
    return Given(sf, errors, alternating)
