"""The survival function to any number of digits: the sweep again, in high precision.

The mesh comes from a double-precision sweep and stays fixed. Each further degree then gains about
half a digit, and the order rises until two in a row agree.
"""

import itertools
import math
from fractions import Fraction

from flint import acb_mat, arb, ctx

from nhppgp._checks import Number, exact, finite
from nhppgp._laws import Power
from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.precise.intensities import rates, stated
from nhppgp._survival.precise.mesh import shape_edges, time_edges
from nhppgp._survival.sweep import SURVEY, Sweeps
from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._gamma_mp import gamma_p
from nhppgp.quadrature._numbers import real
from nhppgp.quadrature._precision import Real, mp, published, to_mpf, working_digits
from nhppgp.quadrature._transport_mp import Ball, EigenBasis, Matrix, guard_digits

MAX_DIGITS = 70
_GUARD = 15
_MAX_WORK = 3e9  # Sylvester equations times order cubed, in one solve: about ten minutes


def survival(chain: Chain, time: Number, digits: int) -> Real:
    """sf with a relative error below 10^-digits."""
    if digits > MAX_DIGITS:
        raise ValueError(f"digits must be at most {MAX_DIGITS}, not {digits}")
    with working_digits(digits + _GUARD):
        return published(_survival(chain, time, digits))


def _survival(chain: Chain, time: Number, digits: int) -> Real:
    if math.isnan(limit := real("t", time)):
        raise ValueError("t must not be NaN")
    if limit <= 0 or chain.failed:
        return mp.mpf(limit < 0 or not chain.failed)
    if limit == math.inf and not chain.may_freeze:
        total = math.inf if chain.gaps else chain.law.total(chain.age)
        if total in (0, math.inf):
            return mp.mpf(total == 0)
    t = exact(finite("t", time))
    if chain.room == 0 or chain.expected(float(t)) == 0:
        shape = _rate(chain, 0) * to_mpf(t)
        return mp.fprod(gamma_p(shape, exact(gap), digits + 5) for gap in chain.gaps)
    if isinstance(chain.law, Power) and chain.age == 0 and chain.law.shape % 1:
        raise ValueError(
            "sf_mp needs a smooth intensity, and a power law with a fractional shape is not "
            "smooth at age 0"
        )
    if chain.too_many(float(chain.expected(float(t)))):
        raise refusal(float(t))
    return _converge(chain, t, digits)


def _converge(chain: Chain, t: Fraction, digits: int) -> Real:
    pieces = Sweeps(chain).curve(SURVEY, float(t), lambda _: False).pieces
    depth = digits + 2 - math.floor(math.log10(max(pieces[-1].last, 1e-14)))
    edges = {cell.high for piece in pieces for cell in piece.outputs[1].cells}
    order, previous, best = 0, None, None
    while depth < 280:
        size = 10.0 ** -(depth + 3)
        shapes = shape_edges(chain, edges, size)
        times = time_edges(chain, [piece.end for piece in pieces], t, size)
        order = max(order + 2 * (2 + order // 16), 2 * math.ceil(0.875 * depth - 3), 20)
        equations = chain.arrival_range(float(chain.expected(float(t))), size)[1] + 1
        if order > 160 or min(equations, 400) * len(shapes) * len(times) * order**3 > 3 * _MAX_WORK:
            break
        working = depth + guard_digits(order)
        with working_digits(working), ctx.workdps(working):
            value = _solve(chain, EigenBasis(order), shapes, times, size)
            error = mp.inf if previous is None else abs(value - previous) + 100 * size
            if error < abs(value) * mp.mpf(10) ** -digits / 2:
                return value
            best = Estimate(published(value), published(error), "estimate", "high precision")
            depth = max(depth, digits + 2 - int(mp.floor(mp.log10(abs(value) + size))))
        previous = value
    raise ConvergenceError(f"{digits} digits at t = {float(t):g} are past the work limit", best)


def _rate(chain: Chain, arrived: int) -> Real:
    present = arrived + len(chain.gaps)
    return stated(chain.alpha) * stated(chain.c) ** (present - 1) if present else mp.zero


def _solve(
    chain: Chain, basis: EigenBasis, shapes: list[float], times: list[Fraction], size: float
) -> Real:
    nodes, zero = [_mpf(x) for x in basis.nodes], acb_mat(basis.order, 1)
    cells = [(mp.mpf(high), mp.mpf(high) - low) for high, low in itertools.pairwise(shapes)]
    factors, states = [], []
    for high, width in cells:
        a = [high - width * x for x in nodes]
        digits = 5 - math.floor(math.log10(size))
        survive = {
            y: [arb(gamma_p(x, exact(y), digits)) for x in a] for y in {chain.barrier, *chain.gaps}
        }
        factors.append(basis.multiplier(survive[chain.barrier]).transpose())
        initial = [
            math.prod((survive[gap][k] for gap in chain.gaps), start=arb(1)) for k in range(len(a))
        ]
        states.append([basis.vector(initial)])

    for begin, end in itertools.pairwise(times):
        span = to_mpf(end - begin)
        ages = [stated(chain.age) + to_mpf(begin) + span * x for x in nodes]
        gain, gain_at_cap, decay = _gains(basis, [arb(span * x) for x in rates(chain.law, ages)])
        flows: list[Matrix] = []
        for index, ((_, width), factor) in enumerate(zip(cells, factors, strict=True)):
            starts, inflows = states[index], flows
            states[index], flows = [], []
            u: Matrix = None
            for n in range(chain.room + 1) if chain.room is not None else itertools.count():
                capped = n == chain.room
                source: Matrix = (
                    None if u is None else (gain_at_cap if capped else gain) * (u * factor)
                )
                start, inflow = (x[n] if n < len(x) else zero for x in (starts, inflows))
                u = basis.solve(arb(_rate(chain, n) * span / width), start, inflow, source)
                flows.append((u * basis.right.transpose()).mid())
                states[index].append((basis.right * u * (1 if capped else decay)).transpose().mid())
                fed = n + 1 < max(len(starts), len(inflows))
                if not fed and basis.size(states[index][-1]) + basis.size(flows[-1]) * decay < size:
                    break
    return mp.fsum(_mpf((basis.right * state)[0, 0].real) for state in states[-1])


def _gains(basis: EigenBasis, intensity: list[Ball]) -> tuple[Matrix, Matrix, Ball]:
    """The gain of the unknowns u_n exp(Λ), that of the plain one at the cap, and exp(-Λ)."""
    *expected, total = basis.running_integral(intensity)
    constant = all(x == intensity[0] for x in intensity)
    at_cap = basis.multiplier([x * (-e).exp() for x, e in zip(intensity, expected, strict=True)])
    return intensity[0] if constant else basis.multiplier(intensity), at_cap, (-total).exp()


def _mpf(ball: Ball) -> Real:
    mantissa, exponent = ball.mid().man_exp()
    return mp.ldexp(int(mantissa), int(exponent))
