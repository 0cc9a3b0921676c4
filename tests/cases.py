"""Reference cases, random models, and closed forms that share no code with the package."""

import csv
import dataclasses
import io
import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import integrate, special

import nhppgp as ng
from nhppgp.validation import simulate_paths

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
EXAMPLE_1 = ng.Model(1.0, 1.0, 1.0, 1.01)
EXAMPLE_2 = ng.Model(0.75, 1.0, 1.0, 1.1)
POLICY = ng.Policy(6.6, 6.125, 1.0, 0.95)
COSTS = ng.Costs(50, 300, 400, 100)


def references(name, keep=lambda case: True):
    cases = json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())
    return [pytest.param(case, id=case["name"]) for case in cases if keep(case)]


def model_of(case):
    arrivals = case["arrivals"]
    if isinstance(arrivals, dict):
        law = {"power-law": ng.PowerLaw, "piecewise": ng.Piecewise}[arrivals["kind"]]
        arrivals = law(**{name: value for name, value in arrivals.items() if name != "kind"})
    stated = {x.name: case[x.name] for x in dataclasses.fields(ng.Model) if x.name in case}
    return ng.Model(**stated | {"arrivals": arrivals})


def life_of(case):
    start = {name: case[name] for name in ("levels", "age", "defect_ages") if name in case}
    return model_of(case).first_passage(case["threshold"], **start)


def maintenance_of(case):
    """The model, threshold, policy and costs: the arguments of ``evaluate_policy``."""
    costs = ng.Costs(**case["costs"], discount_rate=case.get("discount_rate", 0.0))
    return model_of(case), case["threshold"], ng.Policy(**case["policy"]), costs


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def rate_of(arrivals):
    match arrivals:
        case ng.PowerLaw(scale, shape):
            return lambda t: shape / scale * (t / scale) ** (shape - 1)
        case ng.LogLinear(initial, growth):
            return lambda t: initial * np.exp(growth * t)
        case ng.Piecewise(breaks, rates):
            return lambda t: np.array(rates)[np.searchsorted(breaks, t)]
        case ng.Intensity(function):
            return function
    return lambda t: arrivals + 0 * t


def independent_chf(model, threshold, t, levels=(), age=0.0):
    """-log sf for c = 1: the defects that fail by t form a thinned Poisson process."""
    rate, barrier = rate_of(model.arrivals), model.beta * threshold
    breaks = [b - age for b in getattr(model.arrivals, "breaks", ()) if age < b < age + t]
    total = sum(
        integrate.quad(
            lambda s: rate(age + s) * special.gammaincc(model.alpha * (t - s), barrier),
            *ends,
            epsabs=0,
            epsrel=1e-13,
            limit=200,
            full_output=True,
        )[0]
        for ends in pairwise(sorted({*np.linspace(0, t, 17), *breaks}))
    )
    for level in levels:
        arguments = model.alpha * t, model.beta * (threshold - level)
        risk = special.gammaincc(*arguments)
        total -= np.log1p(-risk) if risk < 0.5 else np.log(special.gammainc(*arguments))
    return total


def exponential_steps(level, threshold, interval, costs):
    """Figures for one defect from new that gains Exp(1) between periodic inspections.

    The levels found are a Poisson process, and each point's discount is that of one more interval.
    """

    def cycle(rate):
        step = np.exp(-rate * interval)

        def lost(x):
            def failed(share):
                return np.exp(-rate * interval * share) * special.gammaincc(share, threshold - x)

            return interval * integrate.quad(failed, 0, 1, epsabs=0, epsrel=1e-13)[0]

        def later(x):
            return step * np.exp((step - 1) * x) * lost(x)

        starts = 1 + step * level * special.exprel((step - 1) * level)
        downtime = lost(0) + integrate.quad(later, 0, level, epsabs=0, epsrel=1e-12, limit=200)[0]
        length = starts * interval * special.exprel(-rate * interval)
        return starts * step, length, step * np.exp((step - 1) * level), downtime

    failure = np.exp(level - threshold)
    inspections, length, replacements, downtime = cycle(costs.discount_rate)
    replacement = costs.preventive * (1 - failure) + costs.corrective * failure
    paid = costs.inspection * inspections + replacement * replacements + costs.downtime * downtime
    return {"cost_rate": paid / length, "corrective_probability": failure, "downtime": cycle(0)[3]}


laws = st.one_of(
    st.floats(0.05, 2),
    st.builds(ng.PowerLaw, st.floats(1.5, 4), st.floats(0.6, 2)),
    st.builds(ng.LogLinear, st.floats(0.1, 1), st.floats(-0.4, 0.2)),
    st.builds(
        ng.Piecewise,
        st.just([1.0, 2.5]),
        st.lists(st.sampled_from([0, 0.3, 2]), min_size=3, max_size=3),
    ),
)
dependence = st.one_of(st.floats(0.6, 1.3), st.floats(1.3, 4))


def models(c=dependence):
    return st.builds(ng.Model, laws, st.floats(0.3, 2), st.floats(0.3, 3), c)


thresholds = st.floats(0.5, 8)
shares = st.lists(st.floats(0, 0.999), max_size=3)


def random_problem(seed, cap=None):
    """A life and a time."""
    model, threshold, levels, age, t = random_setting(seed, cap)
    return model.first_passage(threshold, levels, age), t


def random_setting(seed, cap=None):
    """A model, threshold, levels, age and time: every built-in law, on both sides of c = 1."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    threshold = spread(0.3, 20)
    span = threshold + 1
    rate = spread(0.5, 8) / span
    law = [
        rate,
        ng.PowerLaw(1 / rate, spread(0.4, 2)),
        ng.LogLinear(rate, rng.uniform(-1, 1) / span),
        ng.Piecewise([0.3 * span, 0.6 * span], rate * rng.choice([0, 0.5, 2], 3)),
    ][seed % 4]
    c = [spread(0.5, 1), spread(1, 1.3), spread(1.3, 6)][seed % 3]
    levels = threshold * rng.random(rng.choice([0, 0, 1, 2]))
    age = rng.choice([0, span * rng.random()])
    return ng.Model(law, 1, 1, c, cap), threshold, levels, age, span * rng.uniform(0.2, 1.2)


def simulated_records(model, times, units, seed=0):
    """The long layout of a simulated fleet, as a dict of columns."""
    paths = simulate_paths(model, times, units, seed=seed)
    rows = [
        (unit, time, *reading)
        for unit, (levels, counts) in enumerate(zip(paths.levels, paths.counts, strict=True))
        for time, found, count in zip(times, levels, counts, strict=True)
        for reading in list(enumerate(found[:count].tolist(), start=1)) or [(None, None)]
    ]
    return dict(zip(("unit", "time", "defect", "level"), zip(*rows, strict=True), strict=True))
