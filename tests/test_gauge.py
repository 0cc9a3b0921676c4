import numpy as np
import pytest
from scipy import stats

import nhppgp as ng
from nhppgp._laws import chance_missed, log_reading


@pytest.mark.parametrize("sd", [0, 0.3])
@pytest.mark.parametrize("limit", [0.55, 0.6, 0.7])
def test_a_defect_is_either_missed_or_read_on_a_step_from_the_limit_up(sd, limit):
    gauge, levels = ng.Gauge(sd=sd, limit=limit, step=0.2), np.array([0.0, 0.45, 0.52, 0.75, 2.01])
    readings = np.array([x / 5 for x in range(60) if x / 5 >= limit])
    reported = np.exp(log_reading(gauge, readings[:, None], levels)).sum(axis=0)
    assert reported + chance_missed(gauge, levels) == pytest.approx(1, abs=1e-14)


def test_a_reading_keeps_its_digits_far_from_the_level():
    errors = np.array([-30, -1, 0, 30])
    exact = stats.norm.logpdf(errors, scale=0.5)
    assert log_reading(ng.Gauge(sd=0.5), 5 + errors, 5) == pytest.approx(exact)
    fine = log_reading(ng.Gauge(sd=0.5, step=1e-5), 5 + errors, 5)
    assert fine - np.log(1e-5) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("wrong", [{"sd": -1}, {"step": np.nan}, {"limit": "deep"}])
def test_a_wrong_gauge_is_refused_by_name(wrong):
    with pytest.raises(ValueError, match=f"gauge's {next(iter(wrong))}"):
        ng.Gauge(**wrong)
