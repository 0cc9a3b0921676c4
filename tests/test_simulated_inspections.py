"""``simulate_inspections`` against the true paths and closed forms."""

import numpy as np
import pytest
from record_files import readings_of
from scipy import integrate, stats

import nhppgp as ng
from nhppgp.validation import simulate_inspections, simulate_paths

PITS = ng.Model(0.5, 1.2, 2.5, 1.15, arrival_scatter=0.5)
LONE = ng.Model(0, 1.2, 2.5, initial_defects=1)


def levels_of(records):
    return np.array([level for *_, level in readings_of(records) if level is not None])


def test_without_a_gauge_the_records_are_the_paths():
    records = simulate_inspections(PITS, [4, 2], 30, seed=3)
    paths = simulate_paths(PITS, [2, 4], 30, seed=3)
    found = {(unit, time): [] for unit, time, _, _ in readings_of(records)}
    for unit, time, _, level in readings_of(records):
        found[unit, time] += [] if level is None else [level]
    assert len(found) == 60
    for (unit, time), levels in found.items():
        u, k = int(unit) - 1, int(time == 4)
        assert sorted(levels) == sorted(paths.levels[u, k, : paths.counts[u, k]])
    assert records.problems() == []


def test_errors_are_normal_and_readings_below_zero_are_kept():
    records = simulate_inspections(LONE, [0.5, 1], 2000, gauge=ng.Gauge(sd=0.3), seed=1)
    truth = simulate_paths(LONE, [0.5, 1], 2000, seed=1).levels.ravel()
    errors = levels_of(records) - truth
    assert stats.kstest(errors, stats.norm(0, 0.3).cdf).pvalue > 0.001
    assert abs(np.corrcoef(errors[::2], errors[1::2])[0, 1]) < 4 / np.sqrt(2000)
    assert levels_of(records).min() < -0.3


def test_the_reports_are_as_many_as_theory_says():
    gauge, size = ng.Gauge(sd=0.25, limit=0.55, step=0.1), 4000
    levels = levels_of(simulate_inspections(ng.Model(0.5, 1.2, 2.5), [3], size, gauge=gauge))

    def reported(error, age):  # 0.55 is the least that is rounded to 0.6
        return stats.norm.pdf(error, 0, 0.25) * stats.gamma.sf(0.55 - error, 1.2 * age, 0, 0.4)

    errors, ages = np.linspace(-1.5, 1.5, 601), np.linspace(1e-9, 3, 301)
    mean = size * 0.5 * integrate.simpson(integrate.simpson(reported(errors, ages[:, None])))
    mean *= 0.005 * 0.01
    assert abs(len(levels) - mean) < 4 * np.sqrt(mean)
    assert levels.min() == 0.6
    assert set(levels) <= {k / 10 for k in range(200)}


def test_untracked_records_have_the_same_readings_under_new_names():
    tracked, untracked = (
        simulate_inspections(PITS, [3, 6], 40, gauge=ng.Gauge(sd=0.2), tracked=x)
        for x in (True, False)
    )
    assert sorted(levels_of(tracked)) == sorted(levels_of(untracked))
    named = [(unit, defect) for unit, _, defect, _ in readings_of(untracked) if defect]
    assert len(set(named)) == len(named)


def test_names_do_not_betray_the_defects_that_were_missed():
    records = simulate_inspections(PITS, [3, 6], 40, gauge=ng.Gauge(sd=0.2, limit=1.5))
    for unit in records.units:
        names = {int(defect) for u, _, defect, _ in readings_of(records) if u == unit and defect}
        assert names == set(range(1, len(names) + 1))


@pytest.mark.parametrize(
    ("model", "times", "options", "cause"),
    [
        (PITS, [], {}, "at least one"),
        (PITS, [1, 1], {}, "twice"),
        (PITS, [-1], {}, "negative"),
        (PITS, [1], {"gauge": 0.25}, "must be a Gauge"),
        (ng.Model(1, 5, 1, initial_level=1, level_exponent=-1), [9], {}, "infinite"),
    ],
)
def test_bad_designs_are_refused(model, times, options, cause):
    with pytest.raises(ValueError, match=cause):
        simulate_inspections(model, times, 5, **options)
