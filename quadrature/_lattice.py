"""Sums of a smooth function over many whole numbers, by Gauss rules for sums."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import eigh_tridiagonal

from nhppgp.quadrature._types import Array

Terms: TypeAlias = Callable[[Array], tuple[Array, Array]]  # values and errors: (point, component)

_ORDERS = 12, 16
_LIGHT_ORDERS = 3, 5  # tried first on a block that adds little
_LIGHT = 1e4  # times the error that a block may have
_SHARE = 0.3  # of the error allowed, for the rules; the rest is for the terms themselves
_STEEP = 3.0  # times the outer node's term: more at the end of a block is not resolved
_MOST_SPLITS = 500


@lru_cache(maxsize=256)
def lattice_rule(count: float, order: int) -> tuple[Array, Array]:
    """Nodes and weights that sum any polynomial of degree below 2 order over 0, 1, ... count - 1.

    They are the zeros of Gram's polynomials, by the method of Golub and Welsch.
    """
    if count <= order:
        return np.arange(count, dtype=float), np.ones(int(count))
    j = np.arange(1.0, order)
    couplings = j * np.sqrt((1 - (j / count) ** 2) / (4 * j**2 - 1)) / 2
    nodes, vectors = eigh_tridiagonal(np.zeros(order), couplings)
    return (count - 1) / 2 + count * nodes, count * vectors[0] ** 2


class _Block(NamedTuple):
    """The sum from ``first`` up to ``stop``, with the errors of its terms and of its rule."""

    first: float
    stop: float
    value: Array
    own: Array
    gap: Array
    orders: tuple[int, int]


def lattice_sum(
    terms: Terms, edges: Array, needed: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The sum from the first of the whole-number ``edges`` up to the last, and its error.

    The terms must be defined between the numbers too, and no peak inside a block may be so narrow
    that it fits between two nodes. Blocks are halved until two rules agree to what ``needed(sum)``
    allows, or the blocks are too many.
    """
    blocks: list[_Block] = []
    for first, stop in pairwise(edges.tolist()):
        light = blocks and (blocks[-1].value <= _LIGHT * _each_may_err(blocks, needed)).all()
        blocks.append(_summed(terms, first, stop, _LIGHT_ORDERS if light else _ORDERS))
    while len(blocks) < len(edges) + _MOST_SPLITS:
        allowed = _each_may_err(blocks, needed)
        rough = [(x.gap > allowed + 2 * x.own).any() for x in blocks]
        if not any(rough):
            break
        blocks = [
            part
            for block, is_rough in zip(blocks, rough, strict=True)
            for part in (_refined(terms, block) if is_rough else [block])
        ]
    value, error = np.sum([(x.value, x.own + x.gap) for x in blocks], axis=0)
    return value, error


def _each_may_err(blocks: list[_Block], needed: Callable[[Array], Array]) -> Array:
    return _SHARE * needed(np.sum([x.value for x in blocks], axis=0)) / len(blocks)


def _refined(terms: Terms, block: _Block) -> list[_Block]:
    if block.orders != _ORDERS:
        return [_summed(terms, block.first, block.stop, _ORDERS)]
    middle = (block.first + block.stop) // 2
    return [_summed(terms, *ends, _ORDERS) for ends in pairwise([block.first, middle, block.stop])]


def _summed(terms: Terms, first: float, stop: float, orders: tuple[int, int]) -> _Block:
    if (count := stop - first) <= sum(orders) + 2:
        values, errors = terms(first + np.arange(count))
        return _Block(first, stop, values.sum(0), errors.sum(0), np.zeros(values.shape[1]), orders)
    (few, rough), (nodes, weights) = (lattice_rule(count, order) for order in orders)
    values, errors = terms(first + np.r_[0.0, nodes, count - 1])
    value = weights @ values[1:-1]
    # Both rules miss what rises steeply beyond their outer nodes.
    ends, outer = np.abs(values[[0, -1]]) - errors[[0, -1]], np.abs(values[[1, -2]])
    unseen = (1 + nodes[0]) * np.maximum(ends - _STEEP * outer, 0.0).sum(axis=0)
    gap = np.abs(value - rough @ terms(first + few)[0]) + unseen
    return _Block(first, stop, value, weights @ errors[1:-1], gap, orders)
