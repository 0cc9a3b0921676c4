"""Meshes for high precision, from those of a double-precision sweep."""

import math
from fractions import Fraction

import numpy as np

from nhppgp._checks import exact
from nhppgp._survival.chain import Chain
from nhppgp.quadrature._special import vanishing_shape


def shape_edges(chain: Chain, edges: set[float], size: float) -> list[float]:
    """Every edge that the survey used, extended up to where nothing survives; largest first."""
    ordered = sorted(edges | {0.0})
    top = vanishing_shape(min(chain.gaps, default=chain.barrier), size)
    count = math.ceil((top - ordered[-1]) / (1.5 * max(np.diff(ordered)[-1], ordered[-1] ** 0.5)))
    return [*np.linspace(top, ordered[-1], max(count, 0), endpoint=False).tolist(), *ordered[::-1]]


def time_edges(chain: Chain, ends: list[float], t: Fraction, size: float) -> list[Fraction]:
    """The survey's panels, with exact breaks, and graded where fast equations start up."""
    breaks = [exact(point) - exact(chain.age) for point in chain.law.jumps()]
    marks = [Fraction(0), *(point for point in breaks if 0 < point < t), t]
    ends = [*ends, *np.arange(ends[-1], float(t), np.diff([0, *ends]).max())[1:2000].tolist()]
    edges = {Fraction(end) for end in ends if all(abs(end - mark) > 1e-12 * end for mark in marks)}
    edges |= set(marks)
    for mark in marks[:-1]:
        width = min(edge for edge in edges if edge > mark) - mark
        while _has_layer(chain, float(mark), float(width), size):
            width /= 6
            edges.add(mark + width)
    return sorted(edges)


def _has_layer(chain: Chain, start: float, width: float, size: float) -> bool:
    """Whether an equation that matters crosses all shapes in a small part of this panel."""
    expected = float(chain.expected(start + width))
    arrived = np.arange(1, chain.arrival_range(expected, size)[1] + 1)
    crossings = chain.rates(arrived) * width / (chain.barrier + 5)
    gain = expected - float(chain.expected(start))
    with np.errstate(divide="ignore", over="ignore"):
        weights = np.cumsum(np.log(np.minimum(expected / arrived, max(gain, 1e-300) / crossings)))
    return bool(((crossings > 60) & (weights > math.log(size) + 7)).any())
