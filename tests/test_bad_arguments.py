import math

import numpy as np
import pytest
from cases import EXAMPLE_1

import nhppgp as ng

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
        (lambda: intensity(math.sin).sf(3), "array of times"),
        (lambda: EXAMPLE_1.first_passage(1e5), "10,000"),
        (lambda: ng.Model(1e7, 1, 1).first_passage(8).sf(1), "20,000"),
        (lambda: ng.Model(1e7, 1, 1).first_passage(30).mean(), "20,000"),
    ],
)
def test_the_cause_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
