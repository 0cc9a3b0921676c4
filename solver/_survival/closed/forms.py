"""The closed forms themselves.

Defects that do not interact survive independently. Those present now give ∏ P(...). Of those to
come, the ones that fail by t are a Poisson process of mean H(t) = ∫ λ(s) Q(α (t - s)^b, β g(z)) ds:

    sf(t) = ∏ P(...) · exp(-H(t)).

Under a cap, the system fails if one of those arrives before the cap is filled by sound ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._laws import Constant
from nhppgp._survival.chain import Chain
from nhppgp._survival.closed.births import RTOL, Births, Integral
from nhppgp._survival.closed.defect import HAZARD_RTOL, Defect
from nhppgp._survival.readings import Readings
from nhppgp._survival.route import Route
from nhppgp._survival.tolerance import DENSITIES, Wanted
from nhppgp.quadrature._antiderivative import Antiderivative
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._special import log_poisson
from nhppgp.quadrature._types import EPS, Array, Mask

_VALUES_AT_ONCE = 2_000_000
_PANELS_AT_ONCE = 10_000
_SWEEP_IS_QUICKER = 60_000  # panels over all times: the sweep's cost does not grow with the times
_PANELS_PER_TIME = 16  # beside those that the breaks of λ add


class Part(NamedTuple):
    """Some defects' cumulative hazard -log sf and their hazard, with the error of each."""

    chf: Array
    chf_error: Array
    hf: Array
    hf_error: Array


def holds(chain: Chain) -> bool:
    """Whether the defects of this chain do not interact."""
    lone = chain.room == 1 and not chain.gaps
    return chain.c == 1 or lone or chain.complete


class ClosedForm(Route):
    """The life of a chain for which a closed form ``holds``."""

    name = "closed form"

    def solve(self, t: Array, wanted: Wanted, hazard_floor: float = 0.0) -> Readings:
        density = any(quantity in wanted for quantity in DENSITIES)
        parts = [present(self.chain, t, density)] if self.chain.gaps else []
        parts += [] if self.chain.complete else [self._averaged(self._to_come(t, density))]
        chf, chf_error, hf, hf_error = np.sum(parts, axis=0) if parts else np.zeros((4, len(t)))
        sf, cdf = np.exp(-chf), -np.expm1(-chf)
        with np.errstate(invalid="ignore", over="ignore"):
            error = np.where(sf > 0, sf * (chf_error + EPS * chf), 0.0) + 1e-305
            pdf, pdf_error = np.where(sf > 0, [hf * sf, hf_error * sf + hf * error], 0.0)
        errors = [error + EPS * sf, error + EPS * cdf, pdf_error if density else np.inf + sf]
        return Readings(np.array([sf, cdf, pdf]), np.array(errors))

    def _averaged(self, part: Part) -> Part:
        """With scatter in arrivals, exp(-H) becomes the mean of exp(-ξ H)."""
        if not (scatter := self.chain.scatter).arrivals:
            return part
        slowing = scatter.multiples(np.minimum(part.chf, 1e300))
        hf, chf_error = part.hf / slowing, part.chf_error / slowing
        hf_error = part.hf_error / slowing + hf * scatter.variance * chf_error
        return Part(scatter.clocked(part.chf), chf_error, hf, hf_error)

    def _to_come(self, t: Array, density: bool) -> Part:
        chain = self.chain
        defect = Defect(chain.alpha, chain.ageing, chain.barrier)
        if isinstance(chain.law, Constant) and chain.room is None:
            return _steady(chain.law.value, defect, t, density)
        breaks = chain.smooth_edges(t[0], t[-1])
        panels = len(breaks) + _PANELS_PER_TIME
        if chain.ageing.steady and panels * len(t) > _SWEEP_IS_QUICKER:
            raise ConvergenceError("the closed form would be slow at so many times")

        def part(t: Array) -> Part:
            births = Births(chain, defect, t, breaks, density)
            return (
                _poisson(births, density)
                if chain.room is None
                else _capped(births, chain.room, density)
            )

        return _in_chunks(part, t, _PANELS_AT_ONCE // panels)


def present(chain: Chain, t: Array, density: bool) -> Part:
    """The defects that are there now, while no other arrives or none matters."""
    gaps, ages = np.array([chain.gaps, chain.defect_ages], dtype=float)[..., None]
    defects = Defect(float(chain.rates(0)), chain.ageing, gaps, ages)

    def part(t: Array) -> Part:
        survive, fail, error = defects.chances(t)
        with np.errstate(divide="ignore"):
            chf = -np.where(fail < 0.5, np.log1p(-fail), np.log(survive)).sum(axis=0)
        hf = defects.hazard(t).sum(axis=0) if density else np.zeros(len(t))
        return Part(chf, (error / np.maximum(survive, 1e-320)).sum(axis=0), hf, HAZARD_RTOL * hf)

    return _in_chunks(part, t, _VALUES_AT_ONCE // len(gaps))


def _in_chunks(part: Callable[[Array], Part], t: Array, size: int) -> Part:
    if len(t) <= size:
        return part(t)
    size = max(size, 1)
    return Part(*np.hstack([part(t[k : k + size]) for k in range(0, len(t), size)]))


def _steady(rate: float, defect: Defect, t: Array, density: bool) -> Part:
    """At a constant intensity H is a running integral over the defect's age, and H' = λ Q."""
    settled = defect.surely_failed_by
    within = np.minimum(t, settled)
    integral = Antiderivative(defect.fail, within[-1], since=within[0], rtol=RTOL, panels=8)
    _, fail, error = defect.chances(within)
    # Most of H is made where Q is near its last value, or near 1/2 if it has passed that.
    relative = (
        4 * RTOL + 2 * error / np.maximum(fail, 1e-320) + defect.front_rounding * (fail > 0.5)
    )
    growing = integral(within)
    with np.errstate(over="ignore"):
        chf = rate * (growing + (t - within))
    return Part(chf, rate * growing * relative, rate * fail, rate * (error + 2 * EPS * fail))


def _poisson(births: Births, density: bool) -> Part:
    def failing() -> Integral:
        return Integral(births.failing, HAZARD_RTOL * births.failing)

    def rough() -> Mask:
        unresolved = births.unresolved(births.failed)
        return unresolved | births.unresolved(failing(), HAZARD_RTOL) if density else unresolved

    births.refine(rough)
    chf = births.total(births.failed)
    return Part(*chf, *(births.total(failing()) if density else (0 * chf.value, 0 * chf.value)))


def _capped(births: Births, room: int, density: bool) -> Part:
    """With I(s), H(s) and J(s) the running integrals of λ P, λ Q and λ ∂Q/∂t, and m = ``room``,

        cdf = ∫ λ Q e^-H P(Poisson(I) < m) ds,
        sf  = ∫ λ P e^-H P(Poisson(I) = m - 1) ds + [e^-H P(Poisson(I) < m)] at s = t,

    and the density is sf with each of its sound defects in turn weighted by its hazard.
    """

    def failing() -> Integral:
        return Integral(births.failing, HAZARD_RTOL * births.failing)

    def integrands() -> list[Integral]:
        sound, failed = births.running(births.sound), births.running(births.failed)
        is_open, fills = (_chance(f, room - 1, sound, failed) for f in (_at_most, _exactly))
        found = [_product(births.failed, is_open), _product(births.sound, fills)]
        if density:
            earlier = _product(
                births.running(failing()), _chance(_exactly, room - 2, sound, failed)
            )
            parts = _product(births.sound, earlier), _product(failing(), fills)
            found.append(Integral(*np.sum(parts, axis=0)))
        return found

    def rough() -> Mask:
        inner = [births.unresolved(f, running=True) for f in (births.sound, births.failed)]
        inner += [births.unresolved(failing(), HAZARD_RTOL, running=True)] if density else []
        return np.asarray(np.any(inner + [births.unresolved(f) for f in integrands()], axis=0))

    births.refine(rough)
    cdf, filled, *pdf = map(births.total, integrands())
    sound, failed = births.total(births.sound), births.total(births.failed)
    sf, sf_error = np.add(filled, _chance(_at_most, room - 1, sound, failed))
    with np.errstate(all="ignore"):
        chf = np.where(cdf.value < 0.5, -np.log1p(-cdf.value), -np.log(sf))
        chf_error = np.where(cdf.value < 0.5, cdf.error, sf_error) / sf
        if not density:
            return Part(chf, chf_error, 0 * sf, 0 * sf)
        unfilled = _product(births.total(failing()), _chance(_at_most, room - 2, sound, failed))
        hf, hf_error = np.add(pdf[0], unfilled) / sf
    return Part(chf, chf_error, hf, hf_error + hf * chf_error)


def _exactly(count: int, mean: Array) -> Array:
    return np.asarray(np.exp(log_poisson(count, mean)))


def _at_most(count: int, mean: Array) -> Array:
    return np.asarray(special.gammaincc(count + 1, mean))


def _chance(
    law: Callable[[int, Array], Array], count: int, sound: Integral, failed: Integral
) -> Integral:
    """The chance of no failed arrival, and of a number of sound ones that ``law`` describes."""
    if count < 0:
        return Integral(0 * sound.value, 0 * sound.value)
    clear = np.exp(-failed.value)
    value, shifted = (clear * law(count, mean) for mean in (sound.value, sound.value + sound.error))
    rounding = EPS * (10 + np.abs(np.log(np.maximum(value, 1e-320))))
    return Integral(value, np.abs(shifted - value) + value * (failed.error + rounding))


def _product(first: Integral, second: Integral) -> Integral:
    error = first.error * second.value + first.value * second.error
    return Integral(first.value * second.value, error)
