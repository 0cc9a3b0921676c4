import datetime
import math
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLE_1

import nhppgp as ng
from nhppgp._checks import exact
from nhppgp.quadrature import gamma_p, integrate_ordered

LIFE = EXAMPLE_1.first_passage(8)


@pytest.mark.parametrize("name", ["arrivals", "alpha", "beta", "c", "max_defects"])
@pytest.mark.parametrize("value", [math.nan, -1, math.inf, "much", True, [1, 2]])
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        ng.Model(**{"arrivals": 1, "alpha": 1, "beta": 1, name: value})


def intensity(function):
    return ng.Model(ng.Intensity(function), 1, 1).first_passage(8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ng.Model(1, 1, 1, max_defects=2.5), "whole number"),
        (lambda: ng.Model(np.sin, 1, 1), "Intensity"),
        (lambda: ng.PowerLaw(0, 1), "scale must be positive"),
        (lambda: ng.Piecewise([2, 1], [1, 1, 1]), "breaks must increase"),
        (lambda: ng.Piecewise([1], [1]), "one more entry"),
        (lambda: EXAMPLE_1.first_passage(0), "threshold"),
        (lambda: EXAMPLE_1.first_passage(8, [-1]), "levels"),
        (lambda: EXAMPLE_1.first_passage(8, age=-1), "age"),
        (lambda: ng.Model(1, 1, 1, max_defects=1).first_passage(8, [1, 2]), "max_defects is 1"),
        (lambda: EXAMPLE_1.mean_level(0, 1), "j must"),
        (lambda: LIFE.sf([1, math.nan]), "NaN"),
        (lambda: LIFE.ppf(1.5), "between 0 and 1"),
        (lambda: LIFE.estimate(1, of="cdff"), "did you mean 'cdf'"),
        (lambda: LIFE.estimate(1, method="swep"), "did you mean 'sweep'"),
        (lambda: LIFE.estimate(1, atol=-1), "atol"),
        (lambda: intensity(lambda t: 1 - t).sf(3), "negative at t"),
        (lambda: intensity(lambda t: np.sqrt(2 - t)).sf(3), "NaN at t"),
        (lambda: intensity(lambda t: [1.0, 2.0]).sf(3), "one rate for each time"),
        (lambda: intensity(lambda t: None).sf(3), "returned None"),
        (lambda: intensity(lambda t: np.exp(1j * t)).sf(3), "complex"),
        (lambda: intensity(lambda t: np.ma.sqrt(2 - t)).sf(3), "masked"),
        (lambda: EXAMPLE_1.first_passage(1e5), "10,000"),
        (lambda: ng.Model(1e7, 1, 1, 1 + 1e-9).first_passage(8).sf(1), "20,000"),
        (lambda: ng.Model(1e7, 1, 1, 1 + 1e-9).first_passage(30).mean(), "20,000"),
    ],
)
def test_the_cause_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


SIX_DAYS = pd.Series(pd.to_datetime(["2020-01-07"])) - pd.Timestamp("2020-01-01")
NOT_NUMBERS = [
    np.timedelta64(144, "h"),
    np.timedelta64(6, "ns"),
    np.timedelta64("NaT", "D"),
    np.datetime64(6, "ns"),
    datetime.timedelta(6),
    pd.Timestamp("2020-01-07", tz="UTC"),
    np.ma.masked,
    np.ma.array(6.0, mask=True),
    np.complex64(6 + 1j),
    np.True_,
]


@pytest.mark.parametrize("value", NOT_NUMBERS, ids=repr)
def test_what_numpy_would_cast_is_no_number(value):
    calls = [
        lambda: LIFE.sf(value),
        lambda: LIFE.sf([1.0, value]),
        lambda: LIFE.sf_mp(value),
        lambda: ng.Model(1, value, 1),
        lambda: ng.Piecewise([value], [1, 2]),
        lambda: ng.Policy(value, 5, 1),
        lambda: EXAMPLE_1.first_passage(8, [value]),
        lambda: ng.study(EXAMPLE_1, 8, {"c": [1]}, times=[1], age=value),
        lambda: ng.study(EXAMPLE_1, 8, {"c": [1, value]}, times=[1]),
        lambda: integrate_ordered(np.sin, 1, value),
        lambda: integrate_ordered(np.sin, value),
        lambda: gamma_p(value, 1),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=r"number|need 0 <= a"):
            call()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (SIX_DAYS, "duration"),
        (SIX_DAYS.to_frame(), "duration"),
        (SIX_DAYS.astype("category"), "duration"),
        (np.array([1.0, np.timedelta64(6, "ns")], dtype=object), "duration"),
        (pd.date_range("2020", periods=2, tz="UTC"), "date"),
        (np.ma.array([-999.0], mask=[True]), "masked"),
        ([np.ma.array([1.0, 2.0], mask=[True, False])], "masked"),
        (np.arange(3) > 1, "True or False"),
    ],
)
def test_an_array_of_other_things_is_named(values, cause):
    with pytest.raises(ValueError, match=cause):
        LIFE.sf(values)


@pytest.mark.parametrize("levels", [pd.DataFrame([7.0, 6.0]), b"\x07", {7.0: "pit"}])
def test_labels_are_not_taken_for_levels(levels):
    with pytest.raises(ValueError, match="levels must be a list"):
        EXAMPLE_1.first_passage(8, levels)
    with pytest.raises(ValueError, match="levels must be a list"):
        ng.study(EXAMPLE_1, 8, {"c": [1]}, times=[1], levels=levels)


@pytest.mark.parametrize(
    "values",
    [
        pd.Series([7, 6], index=[3, 4]),
        pd.Series([7, 6], dtype="Float64"),
        np.ma.array([7.0, 6.0], mask=False),
        np.array([7, 6], dtype=np.uint8),
        ["7.0", Fraction(6)],
    ],
)
def test_plain_numbers_may_come_in_any_container(values):
    assert LIFE.bounds(values)[0].tolist() == LIFE.bounds([7.0, 6.0])[0].tolist()
    assert ng.Piecewise([1], values).rates == (7.0, 6.0)


def test_numbers_keep_their_digits():
    with mpmath.workprec(200):
        close_to_1 = 1 + mpmath.mpf(2) ** -150
    assert exact(ng.Model(1, close_to_1, 1).alpha) == 1 + Fraction(1, 2**150)
    assert exact(ng.LogLinear(1, mpmath.fneg(close_to_1, exact=True)).growth) < -1
    assert exact(ng.Model(1, np.array(Fraction(1, 3)), 1).alpha) == Fraction(1, 3)
    assert ng.Model(1, 1, 1, max_defects=np.int64(2**62 + 1)).max_defects == 2**62 + 1
