"""What each unit's own record says about its factors, and about when its defects were born."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from nhppgp._inference.likelihood.births import placement
from nhppgp._inference.likelihood.evidence import Evidence, Points
from nhppgp._inference.likelihood.factors import log_sum_exp, log_terms
from nhppgp._inference.likelihood.increments import cases_of
from nhppgp._inference.likelihood.pieces import Coupling, pieces_of
from nhppgp._model import Model, scatter_of
from nhppgp._records import Records
from nhppgp.quadrature._estimate import ConvergenceError
from nhppgp.quadrature._types import Array, Integers


class Posterior(NamedTuple):
    """A batch of units, with weighted draws of their birth times.

    A row is a unit. Only a unit that has no row at time 0 to name its initial defects has several
    rows, side by side, one for each choice of those. The weights add up to 1 over each unit's rows
    and draws. Units with no birth have one draw, and those with one birth a quadrature rule.

    Given a draw, the record's likelihood for the factors ξ on λ and ρ = ζ ξ^(-κ) on β is

        ξ^born exp(-ξ exposure) · ρ^shape exp(-ρ growth),

    with those four in ``evidence``. So without a link, and with k = 1 / scatter², ξ is gamma with
    shape k + born and rate k + exposure, and ζ is gamma with k + shape and k + growth. With a
    ``resolution``, flat increments add a factor in ρ, which ``evidence.log_growth`` includes.
    ``log_factors`` does all of this on given nodes.
    """

    unit: Integers  # by row
    weights: Array  # (row, draw)
    evidence: Evidence
    row: Integers  # by defect, in increasing order
    defect: Integers  # counted in the order of ``Records.history.sightings``
    births: Array  # (defect, draw): the unit's age at the birth, 0 for an initial defect
    sampled: bool  # whether another seed gives other draws, whose spread shows their error
    log_likelihood: Array  # by row, that of the row's unit
    points: Points  # the draws as the likelihood holds them, with each increment's shape

    def log_factors(self, on_arrivals: Array, on_rate: Array) -> Array:
        """The log posterior density of draws and factors, over the factors' prior density.

        The nodes ξ and ρ have the shape (node,) or (row, node), and the result (row, draw, node).
        Multiply its exponential by the nodes' prior weights to get their posterior weights.
        """
        e, size = self.evidence, (len(self.unit), np.shape(on_rate)[-1])
        xi, rho = (np.broadcast_to(x, size)[:, None, :] for x in (on_arrivals, on_rate))
        arrivals = special.xlogy(e.born[..., None], xi) - xi * e.exposure[..., None]
        rest = e.rest - self.log_likelihood[:, None]
        return np.asarray(rest[..., None] + arrivals + e.log_growth(np.log(rho)))


def posteriors(
    model: Model, records: Records, *, draws: int = 128, seed: int = 0, resolution: float = 0.0
) -> Iterator[Posterior]:
    """Every unit once, in batches of a few MB. ``draws`` is a power of two.

    Records need not be consistent. An increment that falls, that spans a missed sighting, or that
    is flat without a ``resolution``, says nothing about growth. The caller judges the sampling
    error, from several seeds or from the weights.
    """
    cases = cases_of(records, model, resolution, model.initial_defects)
    for pieces in pieces_of(cases, Coupling.of(model), whole_units=True):
        with np.errstate(all="ignore"):
            points = placement(model, pieces)(draws, seed)
            evidence = points.evidence(model)
            logs = log_terms(scatter_of(model), evidence)
            unit = cases.unit[pieces.case]
            _, firsts, index = np.unique(unit, return_index=True, return_inverse=True)
            totals = np.logaddexp.reduceat(log_sum_exp(logs), firsts)[index]
        if len(lost := unit[~np.isfinite(totals)]):
            raise ConvergenceError(
                f"the record of unit {records.units[lost[0]]!r} is too unlikely under this model "
                "to learn from"
            )
        first = pieces.increments.first
        times = np.vstack([points.times, np.zeros(logs.shape[1])])
        yield Posterior(
            unit=unit,
            weights=np.exp(logs - totals[:, None]),
            evidence=evidence,
            row=pieces.piece[first],
            defect=pieces.increments.defect[first],
            births=times[pieces.birth_of[first]],
            sampled=pieces.sampled,
            log_likelihood=totals,
            points=points,
        )
