"""The moments of the life, by integrating its distribution function.

About any time c, with D = -cdf before c and D = sf after it,

    E[T - c] = ∫ D(t) dt,        E[(T - c)²] = ∫ 2 (t - c) D(t) dt.

With c near the median, nothing cancels in the variance. A higher moment has

    E[T^k - c^k] = ∫ k t^(k-1) D(t) dt

in place of the second integral.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nhppgp._survival.chain import Chain
from nhppgp._survival.readings import Solver, read
from nhppgp._survival.tolerance import Moment, Promise
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._legendre import basis, tail
from nhppgp.quadrature._types import Array

_END_SHARE = 0.05  # for what lies beyond each end
_RULE_SHARE = 0.3  # for the rules on the panels together
_FINEST_RTOL = 5e-13  # no more is asked of sf; if that is not enough, the error will say so
_MOST_ROUNDS = 60
_MOST_DECADES = 280  # in a power of a time, which leaves room for its tolerance


class _Effort(NamedTuple):
    order: int  # of the rule on each panel
    evaluation: float  # the share of the tolerance for the values of sf in each octave


_PRECISE, _ROUGH = _Effort(16, 0.02), _Effort(8, 0.12)  # rough values may be sampled, and dear


def integrated_moment(chain: Chain, solve: Solver, moment: Moment, promise: Promise) -> float:
    """The mean, the variance or a moment above the second, as accurately as is promised."""
    rtol, power = promise.of_moment(moment), moment.power
    centre = _near_the_median(chain, solve)
    _require_range(centre, power)
    size = centre**power / (
        8 if moment.central else 1.5
    )  # a first guess, at which the errors are aimed
    for _ in range(3):
        (first, second), (first_error, second_error) = _about(
            chain, solve, centre, power, rtol * size, _PRECISE if rtol < 1e-4 else _ROUGH
        )
        value, error = centre + first, first_error
        if moment.central:
            value, error = second - first**2, second_error + 2 * abs(first) * first_error
        elif power > 2:
            value, error = centre**power + second, second_error
        if error <= rtol * value:
            return float(value)
        centre, size = centre + first, min(max(value, error * 1e-3), size) / 4
    raise ConvergenceError(
        f"the {moment} could not be found to {rtol:g}",
        Estimate(value, error, "estimate", "quadrature"),
    )


def _require_range(t: float, power: int) -> None:
    if power > 2 and power * abs(math.log10(t)) > _MOST_DECADES:
        raise OverflowError


def _near_the_median(chain: Chain, solve: Solver) -> float:
    def survival(t: float) -> float:
        return float(read(solve, "sf", np.array([t]), lambda value, _: 1e-2 + 0 * value)[0][0])

    t = chain.time_scale
    while survival(t) < 0.5 and t > 1e-300:
        t /= 2
    while survival(t) > 0.5 and t < 1e300:
        t *= 2
    return t / math.sqrt(2)


def _about(
    chain: Chain, solve: Solver, centre: float, power: int, atol: float, effort: _Effort
) -> tuple[Array, Array]:
    """Both integrals with their errors, such that the one for ``power`` is within ``atol``."""
    row = min(power - 1, 1)

    def survival(t: Array) -> tuple[Array, Array]:
        def allowance(value: Array, t: Array) -> Array:
            absolute = atol / (max(power / 2, 1) * t * np.maximum(t, centre) ** (power - 1))
            wanted = effort.evaluation * np.maximum(absolute, atol / centre**power * value)
            return np.asarray(np.maximum(wanted, _FINEST_RTOL * value))

        return read(solve, "sf", t, allowance)

    edges, beyond, beyond_error = _octaves(chain, survival, centre, power, _END_SHARE * atol)
    edges = np.union1d(edges, [t for t in chain.jumps() if t < edges[-1]])
    b, lows, widths = basis(effort.order), edges[:-1], np.diff(edges)
    total, error = beyond, beyond_error
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        t = lows[:, None] + widths[:, None] * b.nodes
        sf, sf_error = survival(t)
        second = power * t ** (power - 1) if power > 2 else 2 * (t - centre)
        kernels = widths[:, None] * np.array([np.ones_like(t), second])
        coefficients = (kernels * (sf - (t < centre))) @ b.to_coefficients
        noise, unresolved = (np.abs(kernels) * sf_error) @ b.weights, tail(coefficients)
        share = _RULE_SHARE * max(atol, atol / centre**power * abs(total[row])) / len(edges)
        split = (unresolved[row] > share + 3 * noise[row]) & (rounds_left > 0)
        # A Gauss rule is exact to twice the degree, so its error is far below the last terms.
        total = total + coefficients[:, ~split, 0].sum(axis=1)
        error = error + (noise + unresolved / 4)[:, ~split].sum(axis=1)
        if not split.any():
            break
        halves = widths[split] / 2
        lows, widths = np.r_[lows[split], lows[split] + halves], np.r_[halves, halves]
    return total, error


def _octaves(
    chain: Chain,
    survival: Callable[[Array], tuple[Array, Array]],
    centre: float,
    power: int,
    atol: float,
) -> tuple[Array, Array, Array]:
    """Edges from 0 on, and both integrals beyond the last with their errors.

    There sf is continued as a power of t, and the change of that power gives the error.
    """
    row = min(power - 1, 1)
    edges, slopes = [0.0, centre / 4, centre / 2, centre], [0.0]
    (sf,), _ = survival(np.array([centre]))
    beyond: Array
    while edges[-1] < 1e100 * centre:
        last, before = edges[-1], sf
        edges.append(end := last * (1.5 if chain.supplied else 2.0))
        _require_range(end, power)
        (sf,), (sf_error,) = survival(np.array([end]))
        slopes.append(math.log(max(before, 1e-300) / max(sf, 1e-300)) / math.log(end / last))
        if sf <= 3 * sf_error:  # lost in its error: take it to fall no faster than it must
            beyond, error = np.zeros(2), _power_tail(end, sf + sf_error, power + 1.0, centre, power)
        elif min(slopes[-2:]) > power:
            earlier, beyond = (_power_tail(end, sf, slope, centre, power) for slope in slopes[-2:])
            noise = beyond * sf_error / sf * (1 + 3 / (slopes[-1] - power))
            error = 2 * np.abs(beyond - earlier) + noise
        else:
            continue
        hidden = _waiting(chain, end, power, atol) - 8 * beyond[row]
        allowed = atol * max(1.0, beyond[row] / centre**power)
        if error[row] <= 2 * allowed and hidden <= 4 * allowed:
            return np.array(edges), beyond, error
    raise ConvergenceError("a moment could not be found: the life has too long a tail")


def _power_tail(end: float, sf: float, slope: float, centre: float, power: int) -> Array:
    """Both integrals from ``end`` on, if sf falls as t^-slope. One that diverges is left at 0."""
    first = end * sf / (slope - 1)
    if power > 2:
        return np.array([first, power * end**power * sf / (slope - power)])
    return np.array([first, 2 * (end**2 * sf / (slope - 2) - centre * first) if slope > 2 else 0.0])


def _waiting(chain: Chain, t: float, power: int, atol: float) -> float:
    """The most that one octave after t adds through systems without a defect.

    A pause in arrivals can hide these below a steep fall of sf.
    """
    if chain.gaps:
        return 0.0
    largest, last_break = 0.0, max(chain.jumps(), default=0.0)
    while t < 1e100:
        largest = max(largest, part := t**power * chain.untouched(float(chain.expected(t))))
        if t > last_break and (part < atol or chain.scatter.arrivals):
            break
        t *= 2
    return largest
