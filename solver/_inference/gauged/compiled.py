"""The inner loops: the shapes that defects gain, and the weights of their levels as they grow.

Levels are on the scale where increments are gamma with rate 1. A function on a window is held by
its values at each panel's Gauss nodes, and a density by the weights that integrate such functions.
"""

import math

import numpy as np

from nhppgp.quadrature._compile import compiled, inlined
from nhppgp.quadrature._types import Array, Integers

_NEAR = -2.0  # half-widths from a panel's middle, within which Gauss's rule feels the singularity
_LEAST_SHAPE = 1e-200


@inlined
def _power_moments(t: float, shape: float, moments: Array) -> None:
    """a (1 - t)^-a ∫ (z - t)^(a-1) P_n(z) dz over z from max(t, -1) to 1, for Legendre's P_n."""
    gap = max(-1 - t, 0.0)
    moments[0] = -math.expm1(shape * math.log(gap / (1 - t))) if gap > 0 else 1.0
    moments[1] = t * moments[0] + shape / (shape + 1) * (1 - t - gap * (1 - moments[0]))
    for n in range(1, len(moments) - 1):
        moments[n + 1] = ((2 * n + 1) * t * moments[n] - (n - shape) * moments[n - 1]) / (
            n + 1 + shape
        )


@inlined
def _transfer(sources: Array, nodes: Array, halves: Array, shapes: Array, basis: Array) -> Array:
    """The weights of E[f(y + X_a)] on a window's nodes: a row for each y, a block for each a.

    Near y the density is singular. There f(z) exp(-z) is taken as a polynomial, which leaves a
    power to integrate exactly. ``basis`` turns Legendre moments into weights.
    """
    order, size = len(basis), len(nodes)
    matrix = np.zeros((len(sources), len(shapes) * size))
    moments, decay, log_gammas = np.empty(order), np.empty(order), np.empty(len(shapes))
    for s in range(len(shapes)):
        log_gammas[s] = math.lgamma(shapes[s])
    for i in range(len(sources)):
        for panel in range(len(halves)):
            half, first = halves[panel], panel * order
            lead = (nodes[first] + nodes[first + order - 1]) / 2 - sources[i]
            if lead + half <= 0:
                continue
            if lead > -_NEAR * half:
                for j in range(order):
                    rise = nodes[first + j] - sources[i]
                    log_rise, weight = math.log(rise), basis[0, j] * (2 * half if half else 1.0)
                    for s in range(len(shapes)):
                        density = math.exp((shapes[s] - 1) * log_rise - rise - log_gammas[s])
                        matrix[i, s * size + first + j] = weight * density
                continue
            for j in range(order):
                decay[j] = math.exp(sources[i] - nodes[first + j])
            for s in range(len(shapes)):
                _power_moments(-lead / half, shapes[s], moments)
                factor = math.exp(shapes[s] * math.log(lead + half) - log_gammas[s]) / shapes[s]
                for j in range(order):
                    weight = 0.0
                    for n in range(order):
                        weight += moments[n] * basis[n, j]
                    matrix[i, s * size + first + j] = factor * weight * decay[j]
    return matrix


@inlined
def _interpolation(shapes: Array, most: int) -> tuple[Array, Array]:
    """At most so many shapes, and each of the given ones as a combination of those."""
    changes, least, greatest = 0, shapes[0], shapes[0]
    for k in range(1, len(shapes)):
        changes += abs(shapes[k] - shapes[k - 1]) > 1e-13 * shapes[k]
        least, greatest = min(least, shapes[k]), max(greatest, shapes[k])
    count = min(changes + 1, most)
    knots, shares = np.empty(count), np.zeros((len(shapes), count))
    if changes < most:
        s = 0
        for k in range(len(shapes)):
            s += k > 0 and abs(shapes[k] - shapes[k - 1]) > 1e-13 * shapes[k]
            knots[s], shares[k, s] = shapes[k], 1.0
        return knots, shares
    places = np.empty(most)
    for s in range(most):
        places[s] = (1 - math.cos(math.pi * s / (most - 1))) / 2
        knots[s] = least + (greatest - least) * places[s]
    for s in range(most):
        scale = 1.0
        for r in range(most):
            scale *= places[s] - places[r] if r != s else 1.0
        for k in range(len(shapes)):
            x, product = (shapes[k] - least) / (greatest - least), 1 / scale
            for r in range(most):
                product *= x - places[r] if r != s else 1.0
            shares[k, s] = product
    return knots, shares


def _carry(
    groups: Integers,
    path: Integers,
    shapes: Array,
    reading_at: Integers,
    readings: Array,
    first: Integers,
    nodes: Array,
    halves: Array,
    basis: Array,
    most_shapes: int,
    weights_at: Integers,
    weights: Array,
    log_scale: Array,
) -> None:
    """Take each path's ``weights`` through its steps: grow by a shape, then meet a reading.

    A row of ``groups`` holds a range of steps, and the windows that they all go from and to; -1 is
    the initial level. The weights are kept at about 1, with the rest in ``log_scale``.
    """
    order = len(basis)
    for g in range(len(groups)):
        begin, end, source, target = groups[g, 0], groups[g, 1], groups[g, 2], groups[g, 3]
        low, high = first[target], first[target + 1]
        sources: Array = np.zeros(1)
        if source >= 0:
            sources = nodes[order * first[source] : order * first[source + 1]]
        knots, shares = _interpolation(shapes[begin:end], most_shapes)
        matrix = _transfer(
            sources, nodes[order * low : order * high], halves[low:high], knots, basis
        )

        held, size = np.ones((end - begin, len(sources))), order * (high - low)
        for k in range(end - begin if source >= 0 else 0):
            at = weights_at[path[begin + k]]
            for i in range(len(sources)):
                held[k, i], weights[at + i] = weights[at + i], 0.0
        grown = np.dot(held, matrix)
        for k in range(end - begin):
            at, read, total = weights_at[path[begin + k]], reading_at[begin + k], 0.0
            for s in range(len(knots)):
                for j in range(size):
                    weights[at + j] += shares[k, s] * grown[k, s * size + j]
            for j in range(size):
                weights[at + j] *= readings[read + j]
                total += abs(weights[at + j])
            log_scale[path[begin + k]] += np.log(total)
            inverse = 1 / total if total > 1e-300 else 0.0
            for j in range(size):
                weights[at + j] *= inverse


def _gained(
    path: Integers,
    since: Array,
    until: Array,
    birth: Array,
    company: Integers,
    c: float,
    age_exponent: float,
) -> Array:
    """∫ c^(n-1) d(age^b) over each step's span.

    The paths ``company[p]`` to ``company[p + 1]`` of a path's row are those of one system, in
    order of birth; n counts the ones that have been born.
    """
    gained = np.empty(len(path))
    rates = np.ones(1 + (company[:, 1] - company[:, 0]).max())
    for n in range(2, len(rates)):
        rates[n] = rates[n - 1] * c
    for k in range(len(path)):
        p = path[k]
        total, clock = 0.0, since[k] - birth[p]
        clock = clock if age_exponent == 1 else clock**age_exponent
        for other in range(p + 1, company[p, 1] + 1):
            time = min(birth[other], until[k]) if other < company[p, 1] else until[k]
            if time > since[k]:
                age = time - birth[p]
                later = age if age_exponent == 1 else age**age_exponent
                total, clock = total + rates[other - company[p, 0]] * (later - clock), later
            if time == until[k]:
                break
        gained[k] = max(total, _LEAST_SHAPE)
    return gained


_I, _F = "i8[::1]", "f8[::1]"
carry = compiled(
    _carry,
    f"void(i8[:, ::1], {_I}, {_F}, {_I}, {_F}, {_I}, {_F}, {_F}, f8[:, ::1], i8, {_I}, {_F}, {_F})",
)
gained = compiled(_gained, f"{_F}({_I}, {_F}, {_F}, {_F}, i8[:, ::1], f8, f8)")
