import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from cases import ROOT
from scipy import integrate, special, stats

import nhppgp as ng

REFERENCE = json.loads((ROOT / "tests" / "data" / "gauge.json").read_text())
PITS = ng.Model(0.5, 1.2, 2.5)
GAUGE = ng.Gauge(sd=0.25, limit=0.6)
RISING = [
    {"times": [2, 4, 5], "readings": [[None, 1.1, 1.9], [0.9, 1.3, 2.6]]},
    {"times": [1.5, 4], "readings": [[0.7, 1.2], [None, 1.6]]},
    {"times": [3], "readings": []},
]
TERMS = [
    {},
    {"arrivals": ng.PowerLaw(2, 0.5)},
    {"level_exponent": 1.8},
    {"level_exponent": -0.5, "initial_level": 0.3},
    {"age_exponent": 0.6},
    {"growth_scatter": 0.5},
    {"arrival_scatter": 1.5, "scatter_link": 0.4},
    {"arrival_scatter": 0.8, "scatter_link": -0.4, "growth_scatter": 0.3},
]


def records(units):
    rows = []
    for u, unit in enumerate(units):
        for k, t in enumerate(unit["times"]):
            found = [(u, t, d, x[k]) for d, x in enumerate(unit["readings"]) if x[k] is not None]
            rows += found or [(u, t, "", "")]
    columns = zip(["unit", "time", "defect", "level"], zip(*rows, strict=True), strict=True)
    return ng.read_inspections(dict(columns))


def log_likelihood(units, model, gauge=None):
    names = ["alpha", "beta", "c", "initial_defects", "initial_level", "level_exponent"]
    names += ["age_exponent", "growth_scatter", "arrival_scatter", "scatter_link"]
    constant = isinstance(model.arrivals, float)
    law = {"arrivals": model.arrivals} if constant else vars(model.arrivals)
    fitted = ng.fit(
        records(units),
        arrivals="constant" if constant else "power-law",
        fixed=law | {name: getattr(model, name) for name in names},
        max_defects=model.max_defects,
        gauge=gauge,
    )
    return SimpleNamespace(value=fitted.log_likelihood, error=fitted.log_likelihood_error)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_the_reference_values_are_met(case):
    model = ng.Model(case["arrivals"], case["alpha"], case["beta"], case["c"])
    found = log_likelihood(case["units"], model, ng.Gauge(**case["gauge"]))
    assert abs(found.value - case["log_likelihood"]) <= found.error + case["error"]
    assert found.error < (1e-7 if case["c"] == 1 else 0.01)


@pytest.mark.parametrize("terms", [*TERMS, {"c": 1.3}, {"max_defects": 2}], ids=str)
def test_a_nearly_perfect_gauge_gives_the_exact_likelihood(terms):
    model = replace(PITS, **terms)
    found, right = log_likelihood(RISING, model, ng.Gauge(sd=1e-5)), log_likelihood(RISING, model)
    assert abs(found.value - right.value) < found.error + right.error + 1e-7
    assert found.error < 0.01


@pytest.mark.parametrize("c", [1, 1.3])
def test_initial_defects_are_summed_over_as_with_exact_readings(c):
    units = [{"times": [2, 4], "readings": [[0.4, 1.1], [0.9, 1.3], [1.5, 2], [None, 0.3]]}]
    model = replace(PITS, c=c, initial_defects=2, arrival_scatter=0.7)
    found, right = log_likelihood(units, model, ng.Gauge(sd=1e-5)), log_likelihood(units, model)
    assert abs(found.value - right.value) < found.error + right.error + 1e-7


@pytest.mark.parametrize("second", [0.5, 1.0, 2.5])
def test_pure_rounding_is_the_chance_of_two_cells(second):
    a, b, rate = 0.6, 0.3, 2.5

    def onward(x):
        ends = rate * np.maximum([second - 0.25 - x, second + 0.25 - x], 0)
        return stats.gamma.pdf(x, a, scale=1 / rate) * np.diff(special.gammainc(b, ends))[0]

    right = math.log(integrate.quad(onward, 0.25, 0.75, epsabs=0, epsrel=1e-11)[0])
    lone = ng.Model(0, 0.3, rate, max_defects=1, initial_defects=1)
    units = [{"times": [2, 3], "readings": [[0.5, second]]}]
    found = log_likelihood(units, lone, ng.Gauge(step=0.5))
    assert abs(found.value - right) < min(found.error + 1e-10, 1e-7)


def test_growth_that_is_far_more_regular_than_the_gauge():
    shape, gauge = 2500, ng.Gauge(sd=0.1)
    x = np.linspace(0.85, 1.15, 301)
    grown = stats.gamma.pdf(x, shape, scale=1 / shape) * 1e-3
    first, second = stats.norm.pdf(1.1, x, 0.1), stats.norm.pdf(1.95, x[:, None] + x, 0.1)
    lone = ng.Model(0, shape, shape, max_defects=1, initial_defects=1)
    found = log_likelihood([{"times": [1, 2], "readings": [[1.1, 1.95]]}], lone, gauge)
    assert found.value == pytest.approx(math.log((grown * first) @ second @ grown), abs=1e-8)


def simulated_chances(model, gauge, times, size=60_000):
    """Of no report at all, and of one defect that is missed at first and then read as 1."""
    rng, most = np.random.default_rng(1), model.max_defects or 14
    xi, zeta = (
        rng.gamma(s**-2, s**2, (size, 1)) if s else np.ones((size, 1))
        for s in (model.arrival_scatter, model.growth_scatter)
    )
    waits = rng.exponential(size=(size, most)) / (xi * model.arrivals)
    waits[:, : model.initial_defects] = 0
    births, grown, read = waits.cumsum(axis=1), 0.0, []
    for start, end in zip([0, *times], times, strict=False):
        edges = np.c_[np.clip(births, start, end), np.full(size, end)]
        shapes = np.zeros(births.shape)
        for n in range(most):
            ages = np.maximum(edges[:, n : n + 2, None] - births[:, None, : n + 1], 0)
            shapes[:, : n + 1] += model.c**n * np.diff(ages**model.age_exponent, axis=1)[:, 0]
        grown += rng.gamma(model.alpha * shapes) / (model.beta * zeta * xi**-model.scatter_link)
        q = model.level_exponent
        seen = np.round((q * grown) ** (1 / q) + rng.normal(0, gauge.sd, grown.shape))
        read.append(np.where((births < end) & (seen >= gauge.limit), seen, 0))
    return ((read[0].sum(axis=1) == 0) & (read[1].sum(axis=1) == np.c_[[0, 1]])).mean(axis=1)


@pytest.mark.parametrize(
    "terms",
    [
        {"level_exponent": 1.5, "age_exponent": 0.7, "growth_scatter": 0.5},
        {"initial_defects": 2, "arrival_scatter": 0.7, "scatter_link": 0.5},
        {"max_defects": 1, "arrival_scatter": 1.0, "c": 2},
        {"max_defects": 3, "initial_defects": 1, "c": 1.5, "age_exponent": 1.3},
    ],
    ids=str,
)
def test_the_chances_of_records_are_their_frequencies_in_a_simulation(terms):
    model, gauge = replace(PITS, **terms), ng.Gauge(sd=0.25, limit=1, step=1)
    clean, one = ({"times": [1, 2], "readings": x} for x in ([], [[None, 1]]))
    alone, both = (log_likelihood(x, model, gauge).value for x in ([one], [one, clean]))
    chances = np.exp([both - alone, alone]) * math.factorial(model.initial_defects)
    shares = simulated_chances(model, gauge, [1, 2])
    assert (np.abs(chances - shares) < 4 * np.sqrt(shares * (1 - shares) / 60_000)).all()


def test_degenerate_weights_raise_and_name_the_remedy(monkeypatch):
    monkeypatch.setattr("nhppgp._inference.gauged.total._MOST_POINTS", 256)  # to give up sooner
    units = [{"times": [8], "readings": [[0.7 + k / 10] for k in range(25)]}]
    with pytest.raises(ng.ConvergenceError, match="--fix c=1"):
        log_likelihood(units, ng.Model(4, 0.01, 2.5, 1.5), GAUGE)
