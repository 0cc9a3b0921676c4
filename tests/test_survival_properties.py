from dataclasses import replace

import numpy as np
from cases import independent_chf, models, shares, thresholds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import nhppgp as ng

TIMES = np.array([0.3, 1.0, 2.0, 3.5, 5.0])


def sf(model, threshold, shares):
    return model.first_passage(threshold, np.multiply(shares, threshold)).sf(TIMES)


@given(models(c=st.just(1.0)), thresholds, shares, st.sampled_from([0, 1.7]))
def test_closed_form_at_c_1_lies_within_the_reported_error(model, threshold, shares, age):
    levels = np.multiply(shares, threshold)
    life = model.first_passage(threshold, levels, age)
    chf = np.array([independent_chf(model, threshold, t, levels, age) for t in TIMES])
    for name, exact in (("sf", np.exp(-chf)), ("cdf", -np.expm1(-chf))):
        estimate = life.estimate(TIMES, name, "sweep")
        assert (estimate.error <= 1e-12).all()
        assert (abs(estimate.value - exact) <= estimate.error + 2e-14 * exact).all()


@given(st.floats(0.1, 5), st.floats(0.1, 5), thresholds, st.floats(0, 0.99))
def test_one_defect_is_a_gamma_process(alpha, beta, threshold, share):
    life = ng.Model(3, alpha, beta, 2, max_defects=1).first_passage(threshold, [share * threshold])
    gap = beta * (threshold - share * threshold)
    sf, cdf = (life.estimate(TIMES, of, "sweep").value for of in ("sf", "cdf"))
    assert_allclose(sf, special.gammainc(alpha * TIMES, gap), rtol=0, atol=1e-12)
    assert_allclose(cdf, special.gammaincc(alpha * TIMES, gap), rtol=1e-9)


@given(models(), thresholds, shares)
def test_sf_falls_in_time_and_complements_cdf(model, threshold, shares):
    life = model.first_passage(threshold, np.multiply(shares, threshold))
    assert (np.diff(life.sf(TIMES)) <= 2e-12).all()
    assert_allclose(life.sf(TIMES) + life.cdf(TIMES), 1, rtol=0, atol=2e-12)


@given(models(), thresholds, shares, st.floats(1.01, 2))
def test_sf_falls_in_c(model, threshold, shares, factor):
    faster = replace(model, c=model.c * factor)
    assert (sf(faster, threshold, shares) <= sf(model, threshold, shares) + 2e-12).all()


@given(models(), thresholds, shares, st.floats(0, 0.9), st.floats(0.01, 0.09))
def test_sf_falls_in_each_level(model, threshold, others, share, rise):
    low, high = (sf(model, threshold, [*others, x]) for x in (share, share + rise))
    assert (high <= low + 2e-12).all()


@given(models(), thresholds, shares, st.integers(-9, 9), st.integers(-9, 9))
def test_units_change_nothing(model, threshold, shares, time_power, level_power):
    hour, inch = 10.0**time_power, 10.0**level_power
    match model.arrivals:
        case ng.PowerLaw(scale, shape):
            arrivals = ng.PowerLaw(scale * hour, shape)
        case ng.LogLinear(initial, growth):
            arrivals = ng.LogLinear(initial / hour, growth / hour)
        case ng.Piecewise(breaks, rates):
            arrivals = ng.Piecewise(np.multiply(breaks, hour), np.divide(rates, hour))
        case rate:
            arrivals = rate / hour
    scaled = ng.Model(arrivals, model.alpha / hour, model.beta / inch, model.c)
    life = scaled.first_passage(threshold * inch, np.multiply(shares, threshold * inch))
    assert_allclose(life.sf(TIMES * hour), sf(model, threshold, shares), rtol=0, atol=2e-12)


@given(models(), thresholds, shares)
def test_pdf_integrates_to_cdf(model, threshold, shares):
    life = model.first_passage(threshold, np.multiply(shares, threshold))
    nodes, weights = special.roots_legendre(24)
    edges = np.unique(
        [start + 2.5 * x for start in (0, 1, 2.5) for x in (0, *0.5 ** np.arange(16))]
    )
    half = np.diff(edges)[:, None] / 2
    area = np.sum(life.pdf(edges[:-1, None] + half * (nodes + 1)) * half * weights)
    assert_allclose(area, life.cdf(5.0), rtol=1e-6, atol=1e-30)
