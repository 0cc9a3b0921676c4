"""The likelihood with every term, and each unit's posterior, against brute-force integration."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import nhppgp as ng
from nhppgp._inference.likelihood import posteriors
from nhppgp._inference.parameters import parameters_of
from nhppgp._records import records_of

TIMES = (0.0, 1.0, 2.5, 3.5)
PLAIN = ng.Model(ng.PowerLaw(2, 1.5), 1.6, 2, 1.4, initial_level=0.5)
ALL = {"level_exponent": -0.5, "age_exponent": 0.7, "growth_scatter": 0.3, "arrival_scatter": 0.5}
ALL |= {"scatter_link": 0.8}
# A row for each defect, at TIMES.
TOGETHER = [[0.5, 1.1, 2.9, 4.0], [None, None, 1.4, 2.6], [None, None, 0.8, 1.5]]
APART = [[None, 0.9, 2.9, 4.0], [None, None, None, 1.2]]
ALONE = [[0.5, 1.1, 2.9, 4.0], [None, None, 1.4, 2.6]]
FLAT = [[0.5, 1.1, 1.1, 2.0], [None, None, 1.4, 1.4], [None, None, 0.5, 1.5]]
RESOLUTION = 0.4


def inspections(*units, times=TIMES):
    rows = [
        (name, time, *reading)
        for name, unit in enumerate(units)
        for k, time in enumerate(TIMES)
        for reading in [(j, x[k]) for j, x in enumerate(unit) if x[k] is not None] or [(None, None)]
        if time in times
    ]
    columns = zip(("unit", "time", "defect", "level"), zip(*rows, strict=True), strict=True)
    return ng.read_inspections(dict(columns))


def birth_rule(unit):
    """Gauss points over the births of one or two defects, in both orders: (defect, point)."""
    x, w = np.polynomial.legendre.leggauss(20)
    x, w = special.betainc(3, 3, (x + 1) / 2), w / 2 * stats.beta.pdf((x + 1) / 2, 3, 3)
    seen = [row.count(None) for row in unit]
    late = [j for j, k in enumerate(seen) if k]
    shares, weights = np.array(list(itertools.product(x, repeat=len(late)))).T, 1
    for factor in np.array(list(itertools.product(w, repeat=len(late)))).T:
        weights = weights * factor
    if len(late) == 2 and seen[late[0]] == seen[late[1]]:
        ordered = np.array([shares[0], shares[0] * shares[1]])
        shares, weights = np.c_[ordered, ordered[::-1]], np.tile(weights * shares[0], 2)
    births = np.zeros((len(unit), len(weights)))
    for j, share in zip(late, shares, strict=True):
        start, end = TIMES[seen[j] - 1], TIMES[seen[j]]
        births[j], weights = start + share * (end - start), weights * (end - start)
    return births, weights, late


def factor_rule(scatter):
    if not scatter:
        return np.ones(1), np.ones(1)
    x = np.exp(np.linspace(-7, 4.5, 24) * scatter)
    weights = x * stats.gamma.pdf(x, scatter**-2, scale=scatter**2)
    return x, weights * math.log(x[1] / x[0])


def brute_force(model, unit):
    """The births, the factors ξ and ρ, and the weighted density: (ξ, ζ, birth point)."""
    births, weights, late = birth_rule(unit)
    (xi, xi_weights), (zeta, zeta_weights) = map(
        factor_rule, (model.arrival_scatter, model.growth_scatter)
    )
    xi, q, b = xi[:, None, None], model.level_exponent, model.age_exponent
    rho = zeta[:, None] * xi**-model.scatter_link
    rate, law = model.beta * rho, model.arrivals
    until = births.max(axis=0) if len(unit) == model.max_defects else TIMES[-1]
    logs = np.log(weights) - xi * (until / law.scale) ** law.shape
    for j in late:
        logs = logs + np.log(xi * law.shape * births[j] ** (law.shape - 1) / law.scale**law.shape)
    for (j, row), k in itertools.product(enumerate(unit), range(1, len(TIMES))):
        if row[k] is None:
            continue
        edges = np.sort(
            np.clip(np.r_[births, [0 * weights], [0 * weights + 9]], *TIMES[k - 1 : k + 1]), axis=0
        )
        present = (births[:, None] < (edges[1:] + edges[:-1]) / 2).sum(axis=0)
        clock = np.maximum(edges - births[j], 0) ** b
        a = (model.alpha * model.c ** (present - 1.0) * np.diff(clock, axis=0)).sum(axis=0)
        low = row[k - 1] or model.initial_level
        high = row[k] if row[k] > low else low + RESOLUTION
        y = (high**q - low**q) / q if q else math.log(high / low)
        if row[k] > low:
            logs = (
                logs
                + a * np.log(rate * y)
                - rate * y
                - special.gammaln(a)
                + math.log(high ** (q - 1) / y)
            )
        else:
            logs = logs + np.log(special.gammainc(a, rate * y))
    return births, xi, rho, np.exp(logs) * xi_weights[:, None, None] * zeta_weights[:, None]


def held_at(model, records, **more):
    fixed = parameters_of(model) | {"initial_level": model.initial_level} | more
    options = {"resolution": RESOLUTION, "max_defects": model.max_defects}
    return ng.fit(records, arrivals="power-law", fixed=fixed, **options)


@pytest.mark.parametrize(
    "unit", [TOGETHER, APART, ALONE, FLAT], ids=["together", "apart", "alone", "flat"]
)
@pytest.mark.parametrize(
    "terms",
    [
        {"level_exponent": 0},
        {"age_exponent": 1.6},
        {"age_exponent": 0.7, "c": 1},
        {"growth_scatter": 0.3, "c": 1},
        {"arrival_scatter": 0.5, "max_defects": 3, "c": 0.8},
        {"arrival_scatter": 0.5, "scatter_link": -1, "max_defects": 3},
        ALL,
    ],
    ids=",".join,
)
def test_the_likelihood_is_the_integral_over_births_and_factors(unit, terms):
    model = replace(PLAIN, **terms)
    fitted = held_at(model, inspections(unit))
    exact = math.log(brute_force(model, unit)[-1].sum())
    assert abs(fitted.log_likelihood - exact) <= fitted.log_likelihood_error + 2e-5 < 2e-3


@pytest.mark.parametrize("terms", [{}, ALL], ids=["plain", "all"])
def test_initial_defects_that_no_row_names_are_summed_over(terms):
    model, levels = replace(PLAIN, **terms), [[1.1, 2.9, 4.0], [0.9, 1.4, 2.6], [0.6, 0.8, 1.5]]
    choices = [[[0.5 if j == k else None, *x] for j, x in enumerate(levels)] for k in range(3)]
    exact = math.log(sum(brute_force(model, unit)[-1].sum() for unit in choices))
    records = inspections(choices[0], choices[0], times=TIMES[1:])
    fitted = held_at(model, records, initial_defects=1)
    assert abs(fitted.log_likelihood - 2 * exact) <= fitted.log_likelihood_error + 4e-5 < 4e-3


@pytest.mark.parametrize("scatter", [1e-3, 1e-6])
def test_the_likelihood_is_smooth_as_scatter_vanishes(scatter):
    records, terms = inspections(ALONE), {"scatter_link": 1, "growth_scatter": scatter}
    small = held_at(replace(PLAIN, arrival_scatter=scatter, **terms), records).log_likelihood
    assert small == pytest.approx(
        held_at(PLAIN, records).log_likelihood, abs=30 * scatter**2 + 1e-8
    )


@pytest.mark.parametrize(
    ("alpha", "shape", "b", "level"), [(50, 0.3, 0.3, 30), (300, 0.1, 1, 280), (1e4, 1, 1, 3e3)]
)
def test_a_birth_with_a_sharp_peak_or_a_long_tail_keeps_to_its_error(alpha, shape, b, level):
    records = {"unit": [1], "time": [1], "defect": [1], "level": [level]}
    fitted = held_at(ng.Model(ng.PowerLaw(1, shape), alpha, 1, age_exponent=b), records)
    logits, step = np.linspace(-500, 500, 200_001, retstep=True)
    growth = stats.gamma.logpdf(level, alpha * special.expit(logits) ** b)
    arrival = math.log(shape) + shape * special.log_expit(-logits) + special.log_expit(logits) - 1
    exact = special.logsumexp(growth + arrival, b=step)
    assert abs(fitted.log_likelihood - exact) <= fitted.log_likelihood_error < 1e-7


def test_each_unit_learns_its_births_and_factors():
    model, units = replace(PLAIN, **ALL), [TOGETHER, ALONE, FLAT, APART]
    records, checked = records_of(inspections(*units)), []
    for batch in posteriors(model, records, draws=1024, resolution=RESOLUTION):
        for row, k in enumerate(batch.unit):
            births, xi, rho, density = brute_force(model, units[k])
            density /= density.sum()
            mean_births = batch.births[batch.row == row] @ batch.weights[row]
            assert mean_births == pytest.approx(births @ density.sum(axis=(0, 1)), abs=5e-3)

            prior = np.outer(factor_rule(0.5)[1], factor_rule(0.3)[1]).ravel()
            nodes = [x.ravel() for x in np.broadcast_arrays(xi, rho)]
            posterior = np.exp(batch.log_factors(*nodes)[row]).sum(axis=0) * prior
            assert posterior == pytest.approx(density.sum(axis=2).ravel(), abs=1e-3)
            checked.append(k)
    assert sorted(checked) == [0, 1, 2, 3]


def test_readings_that_fall_or_stay_or_go_missing_teach_nothing_of_growth():
    model = ng.Model(0.3, 1.6, 2, growth_scatter=0.3)
    flawed = [[0, 1.0, 0.7, 1.5], [0, 0.4, 0.4, 0.4], [0, 0.2, None, 0.9]]
    (batch,) = posteriors(model, records_of(inspections(flawed, [[None] * 4])))
    assert batch.evidence.shape[:, 0] == pytest.approx([1.6 * 4, 0])
    assert batch.evidence.growth[:, 0] == pytest.approx([2 * (1 + 0.5 + 0.4 + 0.2), 0])
