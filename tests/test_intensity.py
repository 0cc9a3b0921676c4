"""A user's function, however it is written."""

import functools
import math

import numpy as np
import pytest
from scipy import integrate, special

import nhppgp as ng
from nhppgp._laws import Supplied
from nhppgp._model import chain_of
from nhppgp._survival.sweep.refinement import Sweeps
from nhppgp._survival.sweep.resolution import SURVEY


def sf(function, breaks=()):
    return ng.Model(ng.Intensity(function, breaks), 1, 1).first_passage(3).sf(4)


def closed_form(rate):
    def failures(s):
        return rate(s) * special.gammaincc(4 - s, 3)

    return math.exp(-integrate.quad(failures, 0, 4, points=[1, 2], epsabs=1e-13)[0])


def bump(t):
    return 0.5 if 1 < t < 2 else 0


untyped = np.vectorize(bump)


def shifts_its_argument(t):
    t -= 1.5
    return 0.5 if abs(t) < 0.5 else 0


@pytest.mark.parametrize(
    "function",
    [
        bump,
        untyped,
        functools.partial(untyped),
        lambda t: 1.0 * untyped(t),
        lambda t: np.vectorize(bump)(t),
        lambda t: [bump(x) for x in t],
        shifts_its_argument,
    ],
)
def test_a_rate_with_an_if(function):
    assert sf(function, [1, 2]) == pytest.approx(closed_form(bump), abs=1e-11)


@pytest.mark.parametrize(
    "function",
    [
        lambda t: math.exp(-t),
        lambda t: np.max(0.1 * t),
        lambda t: np.where(t < 2, 0, 1),
        lambda t: 0.5,
    ],
)
def test_other_ways_to_write_a_rate(function):
    assert sf(function, [2]) == pytest.approx(closed_form(function), abs=1e-11)


@pytest.mark.parametrize("kind", [ValueError, TypeError, KeyError])
@pytest.mark.parametrize("too_late", [lambda t: t > 3, lambda t: max(list(t)) > 3])
def test_its_own_exception_reaches_the_user(kind, too_late):
    error = kind("the table ends at 3")

    def rate(t):
        if too_late(t):
            raise error
        return 1 + 0 * t

    with pytest.raises(kind) as caught:
        sf(rate)
    assert caught.value is error


AGES, RATES = np.arange(121) / 12, 1 + 0.5 * np.random.default_rng(0).random(121)


@pytest.mark.parametrize(
    "table", [lambda t: np.interp(t, AGES, RATES), lambda t: RATES[(12 * t).astype(int)]]
)
def test_the_knots_of_a_table_are_found_one_after_another(table):
    law, found = Supplied(table), [0.0]
    while found[-1] < 9.5:
        found.append(found[-1] + law.smooth_span(found[-1], 0.4))
    assert found == pytest.approx(AGES[: len(found)], abs=1e-9)


@pytest.mark.parametrize("function", [np.sqrt, np.exp, lambda t: 2 + np.sin(300 * t)])
def test_a_smooth_span_is_left_whole(function):
    assert Supplied(function).smooth_span(0.0, 2.0) == 2.0


def test_a_table_needs_no_more_panels_without_its_breaks():
    panels, values = [], []
    for breaks in (AGES[1:], ()):
        model = ng.Model(ng.Intensity(lambda t: np.interp(t, AGES, RATES), breaks), 1, 1, 1.01)
        curve = Sweeps(chain_of(model, 8)).up_to(SURVEY, 2.0)
        panels.append(len(curve.pieces))
        values.append(curve.pieces[-1].last)
    assert panels[1] <= panels[0] + 2
    assert values[1] == pytest.approx(values[0], abs=1e-12)
