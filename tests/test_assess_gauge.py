"""``assess`` through a gauge, against quadrature, rejection sampling and exact readings."""

import json
from dataclasses import replace

import numpy as np
import pytest
from record_files import FILES, ranking
from record_files import assess as arguments
from scipy import integrate, special, stats

import nhppgp as ng
from nhppgp._inference import assess_with
from nhppgp._inference.bands import Covariance
from nhppgp.validation import simulate_inspections, simulate_paths

PITS = ng.Model(0.4, 1.0, 1.5)
LONE = ng.Model(0, 1.2, 2.5, initial_defects=1)
GAUGE = ng.Gauge(sd=0.25, limit=0.6)


def records_with(*rows, headers=("unit", "time", "defect", "level"), **options):
    return ng.read_inspections(dict(zip(headers, zip(*rows, strict=True), strict=True)), **options)


def by_unit(result, column="failure_probability"):
    """In the order of the units' numbers."""
    return getattr(result, column)[np.argsort([int(name) for name in result.unit])]


@pytest.mark.parametrize("reading", [-0.2, 2.0, 2.9, 3.3])
def test_a_lone_defect_against_quadrature(reading):
    def mass(low, high, f=lambda x: 1.0):
        def density(x):
            return stats.gamma.pdf(x, 1.2 * 4, scale=0.4) * stats.norm.pdf(reading, x, 0.3) * f(x)

        return integrate.quad(density, low, high, epsabs=1e-14)[0]

    records = records_with(("A", 4, reading), ("B", 4, 1), headers=("unit", "time", "level"))
    result = ng.assess(LONE, 3, records, [0, 0.05, 1], gauge=ng.Gauge(sd=0.3))
    k, total = result.unit.index("A"), mass(0, 6)

    def cdf(t):
        return 1 - mass(0, 3, lambda x: special.gammainc(1.2 * t + 1e-300, 2.5 * (3 - x))) / total

    missed = abs(result.failure_probability[k] - [cdf(t) for t in (0, 0.05, 1)])
    assert (missed <= result.error[k] + 1e-10).all()
    assert result.error.max() < 1e-4
    assert cdf(result.median_life[k]) == pytest.approx(max(0.5, cdf(0)), abs=1e-5)
    assert cdf(result.time_to_risk[k]) == pytest.approx(max(0.01, cdf(0)), rel=1e-3)
    for column, share in ("_low", 0.025), ("", 0.5), ("_high", 0.975):
        level = getattr(result, f"largest_level{column}")[k]
        assert mass(0, level) / total == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize(
    "terms",
    [
        {"arrivals": ng.Piecewise([2, 3.7], [0.1, 0.8, 2]), "arrival_scatter": 0.8},
        {"age_exponent": 1.4, "initial_defects": 2, "initial_level": 0.2, "level_exponent": 1.3},
        {"growth_scatter": 0.4},
        {"c": 1.3, "growth_scatter": 0.3, "arrival_scatter": 0.8, "scatter_link": 0.5},
        {"c": 0.8, "max_defects": 3, "initial_defects": 1, "age_exponent": 0.7},
    ],
    ids=",".join,
)
def test_every_term_against_units_with_the_same_record(terms):
    """A coarse step makes few records common, and their units show the right answer."""
    model, gauge, times = replace(PITS, **terms), ng.Gauge(sd=0.4, limit=1, step=1), [1.5, 3.0]
    paths = simulate_paths(model, [*times, 4.5], 40_000, seed=1)
    errors = np.random.default_rng(0).normal(0, gauge.sd, paths.levels[:, :2].shape)
    readings = np.round(paths.levels[:, :2] + errors).clip(0, 99).astype(int)
    readings[paths.arrivals[:, None, :] > paths.times[:2, None]] = 0
    codes = -np.sort(-(100 * readings[:, 0] + readings[:, 1]))[:, :5]
    kinds, kind, counts = np.unique(codes, axis=0, return_inverse=True, return_counts=True)
    common, rows = np.argsort(-counts)[:8], []
    for unit, k in enumerate(common):
        for time, levels in zip(times, np.divmod(kinds[k], 100), strict=True):
            reports = [(unit, time, f"d{j}", x) for j, x in enumerate(levels.tolist()) if x]
            rows += reports or [(unit, time, None, None)]

    result = ng.assess(model, 3, records_with(*rows), 1.5, gauge=gauge)
    chances, largest = by_unit(result), paths.levels.max(axis=2)
    seen = np.array([(largest[kind == k, 2] >= 3).mean() for k in common])
    spread = np.sqrt(chances * (1 - chances) / counts[common])
    assert (abs(chances - seen) < 4 * spread + by_unit(result, "error")).all()
    for k, high in zip(common, by_unit(result, "largest_level_high"), strict=True):
        assert abs((largest[kind == k, 1] > high).mean() - 0.025) < 4 * np.sqrt(0.025 / counts[k])


@pytest.mark.parametrize("model", [PITS, replace(PITS, c=1.2)], ids=["summed", "sampled"])
def test_a_perfect_gauge_gives_the_exact_answer(model):
    rows = (1, 2, "a", 0.7, 2.5), (1, 4, "a", 1.9, 2.5), (1, 4, "b", 2.2, None), (2, 4, *[None] * 3)
    records = records_with(*rows, headers=("unit", "time", "defect", "level", "threshold"))
    exact = ng.assess(model, 4, records, [1, 3])
    result = ng.assess(model, 4, records, [1, 3], gauge=ng.Gauge(sd=1e-4))
    assert (abs(result.failure_probability - exact.failure_probability) <= result.error).all()
    assert result.median_life == pytest.approx(exact.median_life, rel=0.02)
    assert result.largest_level == pytest.approx([2.2, 0], abs=1e-4)


def test_sampled_errors_hold_against_the_rule():
    model = replace(PITS, growth_scatter=0.3, arrival_scatter=0.5)
    records = simulate_inspections(model, [2, 4], 12, gauge=GAUGE)
    summed = ng.assess(model, 4, records, [0, 2], gauge=GAUGE)
    sampled = ng.assess(replace(model, max_defects=500), 4, records, [0, 2], gauge=GAUGE)
    assert (abs(by_unit(sampled) - by_unit(summed)) > by_unit(sampled, "error")).sum() <= 1
    assert summed.error.max() < 1e-4 < sampled.error.max() < 0.02


def test_a_clean_unit_may_have_failed_unseen():
    """Its failed defects are Poisson, and a blind gauge says nothing of them."""
    records, blind = records_with(("A", 6, None, None)), ng.Gauge(sd=0.5, limit=25)
    result = ng.assess(PITS, 4, records, [0, 2], gauge=blind)
    failed = [integrate.quad(lambda age: 0.4 * special.gammaincc(age, 6), 0, t)[0] for t in (6, 8)]
    assert result.failure_probability[0] == pytest.approx(-np.expm1(-np.array(failed)), abs=1e-5)
    assert (result.defects[0], result.time_to_risk[0]) == (0, 0)


@pytest.mark.parametrize("gauge", [ng.Gauge(sd=0.2), ng.Gauge(limit=1e-3)], ids=["sees", "hides"])
def test_the_risk_of_a_rare_new_defect_is_not_lost(gauge):
    model, records = ng.Model(0.02, 3, 1.5, 1.2), records_with(("A", 5, None, None))
    exact, result = (ng.assess(model, 3, records, 2, gauge=x) for x in (None, gauge))
    assert result.failure_probability == pytest.approx(exact.failure_probability, rel=0.25)
    assert abs(result.failure_probability - exact.failure_probability) <= result.error + 1e-3


def test_untracked_defects_are_judged_by_the_latest_inspection():
    model, headers = replace(PITS, arrival_scatter=1.0), ("unit", "time", "level")
    rows = (1, 3, 3.9), (1, 5, 1.2), (1, 5, 1.2), (2, 3, 0.8), (2, 5, None)
    untracked = records_with(*rows, headers=headers, tracked=False)
    latest = records_with((1, 5, "a", 1.2), (1, 5, "b", 1.2), (2, 5, None, None))
    result, expected = (ng.assess(model, 4, x, 2, gauge=GAUGE) for x in (untracked, latest))
    assert result.columns() == expected.columns()
    assert ["row 1, unit '1'" in text and "far above" in text for text in result.problems] == [True]


def test_a_blank_after_a_sighting_is_a_reading_below_the_limit():
    blank = records_with(("A", 2, "a", 0.7), ("A", 4, None, None))
    stated = records_with(("A", 2, "a", 0.7), ("A", 4, "a", "<0.6"))
    result = ng.assess(PITS, 3, blank, 2, gauge=GAUGE)
    assert result.columns() == ng.assess(PITS, 3, stated, 2, gauge=ng.Gauge(sd=0.25)).columns()
    assert (result.time[0], result.problems) == (4, ())
    assert (
        "limit of 0.6" in ng.assess(PITS, 3, stated, 2, gauge=ng.Gauge(limit=0.7, sd=1)).problems[0]
    )


def test_bands_follow_the_moved_model():
    records = records_with((1, 4, "a", 2.0), (2, 4, "a", 2.45), (3, 4, "a", 3.4))
    options = dict.fromkeys(("policy", "progress", "resolution", "atol")) | {"gauge": GAUGE}
    covariance = Covariance(("alpha",), ((0.05**2,),))
    result = assess_with(PITS, covariance, 3, records, 1, risk=0.01, level=0.95, seed=0, **options)
    slow, fast = (
        ng.assess(replace(PITS, alpha=np.exp(x * 1.96 * 0.05)), 3, records, 1, gauge=GAUGE)
        for x in (-1, 1)
    )
    assert result.failure_probability_low == pytest.approx(slow.failure_probability, abs=2e-3)
    assert result.failure_probability_high == pytest.approx(fast.failure_probability, abs=2e-3)
    assert result.time_to_risk_high == pytest.approx(slow.time_to_risk, abs=5e-3)
    assert result.median_life_low == pytest.approx(fast.median_life, rel=0.01)


def test_a_policy_acts_on_the_likely_level():
    records = records_with((1, 2, "a", 3.02), (2, 4, "a", 3.6), (3, 4, "a", 1.0))
    result = ng.assess(PITS, 3, records, 1, gauge=GAUGE, policy=ng.Policy(5, 2.5, 1))
    assert result.largest_level[1] < 3 < result.largest_reading[1]
    assert result.action == ("corrective replacement", "preventive replacement", "continue")


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ([("A", 2, "a", 0.4)], {"gauge": GAUGE}, "row 1.*below the gauge's limit"),
        ([("A", 2, "a", -0.1), ("B", 2, "a", 1)], {}, "negative.*--gauge-sd"),
        ([("A", 0, None, None)], {"gauge": GAUGE}, "'A' was inspected only at time 0"),
        ([("A", 2, "a", 2), ("A", 3, "a", 1)], {"gauge": ng.Gauge(step=0.1)}, "'A' is impossible"),
        ([("A", 2, "a", 2), ("A", 3, "b", 1)], {"gauge": ng.Gauge(sd=0.1)}, "--gauge-limit"),
        ([("A", 2, "a", 2)], {"gauge": 0.25}, "must be a Gauge"),
        ([("A", 2, "a", 2)], {"gauge": GAUGE, "resolution": 0.1}, "a step instead"),
    ],
)
def test_what_the_gauge_cannot_have_read_is_refused(rows, options, cause):
    with pytest.raises(ValueError, match=cause):
        ng.assess(PITS, 4, records_with(*rows), 1, **options)


def test_a_tolerance_that_cannot_be_met_raises():
    with pytest.raises(ng.ConvergenceError, match=r"unit 'A'.*larger atol"):
        ng.assess(PITS, 4, records_with(("A", 2, "a", 2)), 1, gauge=GAUGE, atol=1e-13)


def test_the_command_takes_a_gauge_and_a_stated_limit(run):
    result = run(*arguments("below-limit.csv", "--gauge-sd", 0.1, scenario="pits.toml"))
    records = ng.read_inspections(FILES / "below-limit.csv")
    expected = ng.assess(ng.Model(0.4, 1.2, 3, 1.15), 6, records, 1, gauge=ng.Gauge(sd=0.1))
    (row,) = ranking(result)
    assert row["failure_probability"] == pytest.approx(expected.failure_probability[0])
    assert row["largest_level_low"] < 1.3 == row["largest_reading"] < row["largest_level_high"]
    assert json.loads(result.out)["problems"] == []


def test_a_fit_brings_its_gauge():
    records = simulate_inspections(LONE, [1, 2, 3], 20, gauge=ng.Gauge(sd=0.2))
    fitted = ng.fit(records, gauge=ng.Gauge(sd=0.2))
    result = ng.assess(fitted, 3, records, 1)
    stated = ng.assess(fitted.model, 3, records, 1, gauge=ng.Gauge(sd=0.2))
    assert result.failure_probability.tolist() == stated.failure_probability.tolist()
    assert (result.failure_probability_low < result.failure_probability_high).all()
