"""Proved enclosures: their cost, and whether they hold values that other methods give.

`make bench SCRIPT=enclosures` runs every group, and GROUPS picks some.
"""

import sys
from collections import Counter
from contextlib import nullcontext
from fractions import Fraction
from itertools import pairwise
from unittest import mock

import mpmath
import numpy as np
from harness import main, processor_units, report
from mpmath import gammainc

import nhppgp as ng
from nhppgp._survival.precise import enclosure

MODELS = 200
BY_SF_MP = ["sf_mp, with a cap", "sf_mp, no cap"]
KINDS = [*BY_SF_MP, *["one arrival", "c = 1, general route", "c = 1, closed form"] * 2]
REFERENCE = "0.68316423771077056999449942965234"
mpmath.mp.dps = 36


def cost():
    life = ng.Model(1, 1, 1, "1.01").first_passage(8)
    for width, target in (1e-10, 150), (1e-20, 1500):
        taken = processor_units(lambda width=width: life.enclose("6.6", width=width))
        report(f"example 1 at t = 6.6, width {width:g}", taken, "<=", target, " U")


def by_residuals(width):
    """Within this context, c = 1 goes by the general route."""

    def general(*problem):
        return next(x for x in enclosure.general(*problem) if x.rad() < width / 2.1)

    return mock.patch.object(enclosure, "independent", general)


def routes():
    """The closed form, and the general route on the same model."""
    life = ng.Model(1, 1, 1).first_passage(8)
    for name, route in ("closed form", nullcontext()), ("general route", by_residuals(1e-33)):
        with route:
            ends = life.enclose("6.6", width=1e-33)
        distance = max(abs(end - mpmath.mpf(REFERENCE)) for end in ends)
        report(f"{name}: farther end from the reference", float(distance), "<=", 1e-32)


def random_problem(seed, kind):
    """A model, a start and a time, in decimals. Few defects arrive where sf_mp must be quick."""
    rng = np.random.default_rng(seed)

    def decimal(low, high):
        return f"{rng.uniform(low, high):.3f}"

    law = rng.integers(4 if kind in BY_SF_MP else 5)  # sf_mp refuses the singular one
    arrivals = [
        decimal(0.1, 1),
        ng.Piecewise([decimal(0.3, 1), decimal(1.2, 2.5)], [decimal(0, 1), 0, decimal(0.2, 1)]),
        ng.LogLinear(decimal(0.1, 0.6), decimal(-0.6, 0.3)),
        ng.PowerLaw(decimal(2, 4), decimal(0.5, 2.5)),
        ng.PowerLaw(decimal(2, 4), decimal(0.4, 1.5)),
    ][law]
    terms = {"initial_defects": int(rng.integers(3)) if rng.random() < 0.3 else 0}
    if rng.random() < 0.5:
        exponent = rng.choice([decimal(-0.5, 1.6), "0", "1"], p=[0.7, 0.15, 0.15])
        terms |= {"level_exponent": str(exponent), "initial_level": decimal(0.3, 0.8)}
    start = {"age": 0 if law == 4 or (law < 3 and rng.random() < 0.5) else decimal(1, 2)}
    if rng.random() < 0.5:
        start["levels"] = [decimal(0.8, 1.5) for _ in range(rng.integers(1, 3))]
        if rng.random() < 0.5:
            start["thresholds"] = [decimal(2, 4) for _ in start["levels"]]
    present = len(start["levels"]) if "levels" in start else terms["initial_defects"]
    c, cap = {
        "sf_mp, with a cap": (decimal(0.6, 1.6), present + int(rng.integers(2, 4))),
        "sf_mp, no cap": (decimal(0.7, 1.4), None),
        "one arrival": (decimal(0.3, 3), present + 1),
    }.get(kind, (1, None))
    model = ng.Model(arrivals, decimal(0.4, 1.3), decimal(0.7, 2), c, cap, **terms)
    return model, decimal(2.5, 5), start, decimal(0.5, 2.5)


def exact(x):
    ratio = getattr(x, "fraction", None) or Fraction(x)
    return mpmath.mpf(ratio.numerator) / ratio.denominator


def over_arrivals(law, age, t, function):
    """∫ function(s, Λ(s)) λ(s) ds from 0 to t, with Λ as the variable, and Λ(t)."""
    if isinstance(law, ng.PowerLaw):
        scale, power = exact(law.scale), exact(law.shape)
        past = (age / scale) ** power
        pieces = [
            (((age + t) / scale) ** power - past, lambda x: scale * (past + x) ** (1 / power) - age)
        ]
    elif isinstance(law, ng.LogLinear):
        growth = exact(law.growth)
        size = exact(law.initial) * mpmath.exp(growth * age) / growth
        pieces = [(size * mpmath.expm1(growth * t), lambda x: mpmath.log1p(x / size) / growth)]
    else:
        breaks, rates = (law.breaks, law.rates) if isinstance(law, ng.Piecewise) else ([], [law])
        edges = pairwise([0, *(min(max(exact(x) - age, 0), t) for x in breaks), t])
        pieces = [
            (rate * (end - begin), lambda x, begin=begin, rate=rate: begin + x / rate)
            for (begin, end), rate in zip(edges, map(exact, rates), strict=True)
        ]
    integral = total = 0
    for gain, time_of in pieces:
        if gain:
            integral += mpmath.quad(lambda x, s=time_of, y=total: function(s(x), y + x), [0, gain])
        total += gain
    return integral, total


def closed_form(model, threshold, start, t):
    """sf at c = 1, or with room for one arrival, by mpmath alone."""

    def gap(level, limit):
        low, high, q = exact(level), exact(limit), exact(model.level_exponent)
        return exact(model.beta) * ((high**q - low**q) / q if q else mpmath.log(high / low))

    def chance(shape, gaps):
        return mpmath.fprod(gammainc(shape, 0, y, regularized=True) for y in gaps if shape > 0)

    levels = start.get("levels", [model.initial_level] * model.initial_defects)
    present = list(map(gap, levels, start.get("thresholds", [threshold] * len(levels))))
    newborn = [gap(model.initial_level, threshold)]
    t, age, c = exact(t), exact(start["age"]), exact(model.c)
    after = exact(model.alpha) * c ** len(levels)
    before = after / c

    def risk(s, _):
        return 1 - chance(after * (t - s), newborn)

    def spared(s, expected):
        shape = after * (t - s)
        return mpmath.exp(-expected) * chance(before * s + shape, present) * chance(shape, newborn)

    if model.max_defects is None:
        hazard, _ = over_arrivals(model.arrivals, age, t, risk)
        return chance(before * t, present) * mpmath.exp(-hazard)
    with_one, expected = over_arrivals(model.arrivals, age, t, spared)
    return chance(before * t, present) * mpmath.exp(-expected) + with_one


def random_models():
    """Each enclosure against 30 digits, from sf_mp or from a closed form."""
    held = Counter()
    for seed in range(MODELS):
        kind = KINDS[seed % len(KINDS)]
        model, threshold, start, t = random_problem(seed, kind)
        life = model.first_passage(threshold, **start)
        sf = life.sf_mp(t, 30) if kind in BY_SF_MP else closed_form(model, threshold, start, t)
        of, width = ("sf", "cdf")[seed // len(KINDS) % 2], (1e-8, 1e-10, 1e-13)[seed % 3]
        with by_residuals(width) if kind == "c = 1, general route" else nullcontext():
            lower, upper = life.enclose(t, of, width)
        truth, slack = sf if of == "sf" else 1 - sf, sf * 1e-30
        good = lower - slack <= truth <= upper + slack and upper - lower <= width
        held[kind] += good
        print(seed, "held" if good else f"MISSED {model} {start}", file=sys.stderr, flush=True)
    for kind, share in Counter(KINDS).items():
        report(f"enclosures that hold: {kind}", held[kind], ">=", MODELS * share // len(KINDS))


if __name__ == "__main__":
    main([cost, routes, random_models], sys.argv[1:])
