"""sf and cdf as the paper writes them: a series of n-fold integrals, taken one by one."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nhppgp._survival.chain import Chain, refusal
from nhppgp._survival.literal.drawn import Drawn
from nhppgp._survival.literal.integrand import YOUNGEST, Integrand
from nhppgp._survival.literal.sampling import Sampled, sample
from nhppgp._survival.mixture import over_units
from nhppgp._survival.tolerance import LEFTOVER_SLOPE, Tolerance
from nhppgp.quadrature import _cube
from nhppgp.quadrature._estimate import ConvergenceError, Estimate, Term
from nhppgp.quadrature._ordered import MAX_DIMENSIONS, Scheme, against, scheme_points
from nhppgp.quadrature._sobol import half_width
from nhppgp.quadrature._types import EPS, Array, Mask

DEFAULT_ATOL = 1e-3
CHEAP_DIMENSIONS = 3
_SAMPLED_UNITS = 5e-7  # for a term's error above this, sampling the factors is quicker than a rule


@dataclass(frozen=True)
class Series:
    """How to evaluate the series. ``rule`` gives a simplex scheme for each n, or None for none."""

    chain: Chain
    quantity: str  # "sf", "cdf" or "pdf"
    method: str
    seed: int
    rule: Callable[[int], Scheme | None] | None = None

    def estimate(
        self, t: Array, inner: Mask, ends: Estimate, tolerance: Tolerance, atol: float
    ) -> Estimate:
        """The series at the ``inner`` times, beside the values ``ends`` for the others.

        ``atol`` stands in where the tolerance gives nothing.
        """
        times = t[inner].tolist()
        results = [self._at(time, tolerance, atol) for time in times]

        def spread(values: list[float], others: Array | float = 0.0) -> Array:
            full = np.array(np.broadcast_to(others, t.shape))
            full[inner] = values
            return full[()]

        terms, listed = [], [{term.n: term for term in result.terms} for result in results]
        for n in sorted(set().union(*listed)):
            found = [each.get(n, Term(n, 0.0, 0.0, "")) for each in listed]
            method = "+".join(sorted({term.method for term in found} - {""}))
            terms.append(
                Term(n, spread([x.value for x in found]), spread([x.error for x in found]), method)
            )
        sampled = next((result for result in results if result.error_kind == "ci99"), None)
        estimate = Estimate(
            spread([min(max(result.value, 0.0), 1.0) for result in results], ends.value),
            spread([result.error for result in results], ends.error),
            "ci99" if sampled else "estimate",
            sampled.method if sampled else self.method,
            tuple(terms),
        )
        for time, result in zip(times, results, strict=True):
            allowed = tolerance.stated(result.value) if tolerance.given else atol
            if result.error > allowed and (tolerance.given or not self.rule):
                raise ConvergenceError(
                    f"{result.method} at t = {time:g}: the error is {result.error:.2g} where "
                    f"{allowed:.2g} is allowed; allow a larger atol or rtol, or use 'auto'",
                    estimate,
                )
        return estimate

    def _at(self, t: float, tolerance: Tolerance, enough: float) -> Estimate:
        """The best estimate. A relative tolerance is made absolute by a rougher estimate."""
        if not tolerance.given:
            _, most = self.chain.arrival_range(float(self.chain.expected(t)), 1e-14)
            cheap = self.method != "qmc" and most <= CHEAP_DIMENSIONS
            cheap &= self.chain.ageing.steady and not self.chain.scatter
            return self.summed(t, 1e-12 if cheap else 1e-5, enough)
        atol = max(tolerance.atol or 0.0, tolerance.rtol or 0.0)
        while True:
            estimate = self.summed(t, atol)
            needed = float(tolerance.stated(estimate.value))
            if not needed < estimate.error <= atol or atol <= 1e-280:
                return estimate
            atol = max(min(atol / 2, 0.9 * needed or atol * 1e-20), 1e-280)

    def summed(self, t: float, atol: float, enough: float = 0.0) -> Estimate:
        """Aim at ``atol``. After a few seconds of sampling, settle for ``enough``."""
        chain, expected = self.chain, float(self.chain.expected(t))
        steepest = LEFTOVER_SLOPE / t if self.quantity == "pdf" else 1.0  # term over weight
        size = max(atol / steepest * 1e-3, 1e-290)
        low, high = chain.arrival_range(expected, size)
        if chain.too_many(max(expected, high / 2)):
            raise refusal(t)
        counts = np.arange(low, high + 1)
        weights = chain.arrival_probabilities(counts, np.array([expected]))[:, 0]
        kept = weights > 10 * size / len(counts)
        tail = steepest * (2 * size + float(weights[~kept].sum()))  # for the terms left out

        terms, sampled = [], []
        for n, weight in zip(counts[kept].tolist(), weights[kept].tolist(), strict=True):
            integrand = self._integrand(chain, t, n, weight, size)
            if (term := self._computed(integrand, atol / 10, size)) is None:
                sampled.append(Sampled(integrand))
            else:
                terms.append(term)

        value, error = math.fsum(x.value for x in terms), tail + sum(x.error for x in terms)
        if not sampled:
            return Estimate(value, error, "estimate", self.method, tuple(terms))
        spread = sample(sampled, 0.95 * max(atol - error, atol / 2), 0.9 * enough, self.seed)
        for part in sampled:
            terms.append(_term(part.integrand, part.means.mean(), 0.0, "qmc", size))
            value, error = value + terms[-1].value, error + terms[-1].error
            terms[-1] = terms[-1]._replace(error=terms[-1].error + float(half_width(part.means)))
        method = "qmc" if self.method == "qmc" else f"{self.method}+qmc"
        return Estimate(value, error + spread, "ci99", method, tuple(sorted(terms)))

    def terms(self, t: float, counts: list[int], atol: float) -> Estimate:
        """The terms with these numbers of arrivals, each to ``atol``."""
        total = self.summed(t, atol)
        found = {term.n: term for term in total.terms}
        listed = [found.get(n, Term(n, 0.0, atol / 10, "")) for n in counts]
        value, error = np.reshape([(x.value, x.error) for x in listed], (-1, 2)).T
        return Estimate(value, error, total.error_kind, total.method)

    def _integrand(self, chain: Chain, t: float, n: int, weight: float, size: float) -> Integrand:
        failure, density = self.quantity == "cdf", self.quantity == "pdf"
        return Integrand(chain, t, n, weight, failure, size, density=density)

    def _computed(self, integrand: Integrand, atol: float, size: float) -> Term | None:
        """A term without sampling, as a mean over the units if they differ; or None."""
        chain, t, n = integrand.chain, integrand.t, integrand.n
        name = self.method if n else "exact"
        if not chain.scatter or (n == 0 and Drawn(integrand).dimension == 0):
            result = self._deterministic(integrand, atol)
            return None if result is None else _term(integrand, *result, name, size)
        factors = bool(chain.scatter.growth) + bool(chain.scatter.arrivals)
        if self.method == "qmc" or n > CHEAP_DIMENSIONS // factors or atol > _SAMPLED_UNITS:
            return None

        def of_unit(unit: Chain, allowed: Array) -> tuple[Array, Array]:
            weight = float(unit.chances_of([n], float(unit.expected(t)))[0])
            term = self._computed(self._integrand(unit, t, n, weight, size), float(allowed), size)
            if term is None:
                raise ConvergenceError("a unit's term has to be sampled")
            return np.array(term.value), np.array(term.error)

        ceiling = LEFTOVER_SLOPE / t if self.quantity == "pdf" else 1.0
        with contextlib.suppress(ConvergenceError):
            value, error = over_units(chain, t, of_unit, lambda _: np.array(atol), ceiling)
            return Term(n, float(value), float(error), self.method)
        return None

    def _deterministic(self, integrand: Integrand, atol: float) -> _cube.Result | None:
        """A term by the chosen rule, or None if it has to be sampled."""
        n = integrand.n
        if n == 0:
            return _cube.Result(
                integrand.weight * integrand.probability(np.empty((1, 0)))[0], np.zeros(())
            )
        affordable = n <= CHEAP_DIMENSIONS or integrand.weight > 1e6 * atol
        if self.method == "qmc" or n > MAX_DIMENSIONS[self.method] or not (affordable or self.rule):
            return None
        parts = integrand.smooth_parts()
        scheme = self.rule(n) if self.rule else None
        if parts is None or (self.rule and scheme is None):
            return None
        integrate = _cube.adaptive if self.method == "adaptive" else _cube.gauss
        result = _cube.Result(*np.sum([integrate(f, n, atol / len(parts)) for f in parts], axis=0))
        if scheme is not None:
            return against(sum(_apply(scheme, n, f) for f in parts) + np.zeros(()), result)
        sampling_is_better = result.error > max(2 * atol, 1e-7 * integrand.weight)
        return None if sampling_is_better else result


def _apply(scheme: Scheme, n: int, f: Callable[[Array], Array]) -> float:
    """A simplex rule on an integrand that is given in collapsed coordinates."""
    ordered, weights = scheme_points(scheme, n)
    if ordered.min() < -1e-12 or ordered.max() > 1 + 1e-12 or (np.diff(ordered) < -1e-12).any():
        raise ValueError(f"the rule for n = {n} has points outside the simplex")
    ordered = np.clip(ordered, 1e-20, 1.0)
    following = np.c_[ordered[:, 1:], np.ones(len(ordered))]
    return float(weights @ (f(ordered / following) / following.prod(axis=1)))


def _term(
    integrand: Integrand, value: Array, error: Array | float, method: str, size: float
) -> Term:
    total = integrand.weight - value if integrand.complement else value
    scale = integrand.weight if integrand.complement else abs(value)
    rounding = EPS * scale * (100 + 10 * integrand.n + abs(math.log(scale + 1e-300)))
    left_out = size * integrand.weight * (2 * integrand.cut + integrand.capped)
    if integrand.density:
        young = YOUNGEST**integrand.chain.ageing.exponent  # the share of a newborn's hazard
        left_out, rounding = left_out * LEFTOVER_SLOPE / integrand.t, scale * (young + 1e-8)
    return Term(integrand.n, float(total), float(error + rounding + left_out), method)
