import json
import math
from dataclasses import replace

import numpy as np
import pytest
from cases import EXAMPLES, independent_chf
from scipy import special

import nhppgp as ng
from nhppgp.validation import _verify, check_formula
from nhppgp.validation._claims import Claim, Setting
from nhppgp.validation._counterexamples import COUNTEREXAMPLES
from nhppgp.validation._lemmas import LEMMA_1, LEMMAS
from nhppgp.validation._misprints import MISPRINTS
from nhppgp.validation._policy_claims import POLICY_CLAIMS
from nhppgp.validation._term_claims import TERM_CLAIMS

RIGHT = Setting(
    "right",
    ng.Model(0.4, 1, 1, 1.3),
    3,
    policy=ng.Policy(2.5, 2, 1, 0.9),
    costs=ng.Costs(5, 30, 90, 50),
)
FROM_A_FLAW = replace(
    RIGHT,
    model=ng.Model(0.3, 1, 1.5, 1.3, 2, initial_defects=1, initial_level=0.5),
)
CURVED = replace(FROM_A_FLAW, model=replace(FROM_A_FLAW.model, level_exponent=0.5, beta=2))
EVERY_TERM = replace(
    RIGHT,
    model=replace(
        CURVED.model, age_exponent=0.8, growth_scatter=0.2, arrival_scatter=0.3, scatter_link=0.5
    ),
    levels=(1.0, 0.7),
    defect_ages=(2.0, 0.5),
    thresholds=(3.5, 2.5),
)
CLAIMS = LEMMAS + TERM_CLAIMS + POLICY_CLAIMS


def with_alpha(factor):
    """The same times and starts, for formulas that get the rates wrong by this factor."""

    def altered(setting):
        wrong = replace(setting, model=replace(setting.model, alpha=setting.model.alpha * factor))
        vars(wrong)["times"] = setting.times
        return wrong

    return altered


def wrong_formula(claim):
    """c^n for c^(n-1), where that can show. Other claims get the mistake they guard against."""
    if "Lemma 2" in claim.text:
        return lambda s: claim.formula(s) * s.model.arrivals
    if "f_Y / f_X" in claim.text:
        return lambda s: -claim.formula(s)
    if "P(X > x)" in claim.text:
        return lambda s: 1 - claim.formula(s)
    if "mass 1" in claim.text:
        return lambda s: (
            claim.formula(s).value - math.exp(-s.model.arrivals * s.policy.first_interval)
        )
    factor = (
        1 / RIGHT.model.c**2
        if "upper" in claim.text
        else RIGHT.model.c ** (1 + ("lower" in claim.text))
    )
    return lambda s: claim.formula(s.remember(f"wrong {factor}", lambda: with_alpha(factor)(s)))


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.text)
def test_every_check_passes_and_can_fail(claim):
    setting = next(s for s in (RIGHT, CURVED, EVERY_TERM) if claim.on(s))
    assert claim.check(setting).passed
    assert not replace(claim, formula=wrong_formula(claim)).check(setting).passed


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        (FROM_A_FLAW, ["Lemma 1", "Lemma 3", "Lemma 4"]),
        (CURVED, ["kernel", "stationary", "cost rate"]),
        (EVERY_TERM, ["auto: sf", "straight", "kernel", "renewal"]),
    ],
    ids=["an initial defect", "a level exponent", "every term"],
)
def test_checks_hold_beyond_the_papers_model(setting, words):
    checks = [claim.check(setting) for claim in CLAIMS if any(x in claim.text for x in words)]
    assert len(checks) >= len(words)
    assert [check for check in checks if not check.passed] == []


def test_a_check_that_needs_the_papers_model_says_so():
    skipped = [claim.text.split(":")[0] for claim in CLAIMS if claim.on(EVERY_TERM) is None]
    assert {"Lemma 1", "Lemma 3", "sweep", "sf_mp", "The stationary law is invariant"} <= {*skipped}


@pytest.mark.parametrize("misprint", MISPRINTS, ids=lambda misprint: misprint.place)
def test_each_misprint_fails_and_its_correction_passes(misprint):
    printed, corrected = (claim.check(misprint.setting) for claim in misprint.claims())
    assert not printed.passed
    assert corrected.passed


def test_the_command_reports_a_failure(run, monkeypatch):
    lemma_2 = LEMMAS[1]
    monkeypatch.setattr(_verify, "LEMMAS", (lemma_2,))
    assert run("verify", EXAMPLES / "crack.toml").status == 0
    monkeypatch.setattr(
        _verify, "LEMMAS", (lemma_2, replace(lemma_2, formula=wrong_formula(lemma_2)))
    )
    result = run("verify", EXAMPLES / "crack.toml", "--format", "json")
    report = json.loads(result.out)
    assert (result.status, report["passed"]) == (1, False)
    assert [row["verdict"] for row in report["rows"]] == ["pass", "FAIL"]


@pytest.mark.parametrize(
    ("flags", "gap", "defect_age"),
    [("", 2.0, 0.0), ("--levels 1.5 --defect-ages 2 --thresholds 4", 2.5, 2.0)],
)
def test_the_command_checks_the_stated_start(run, monkeypatch, flags, gap, defect_age):
    def closed_form(s):
        return special.gammainc((defect_age + s.times) ** 0.8 - defect_age**0.8, gap)

    monkeypatch.setattr(_verify, "LEMMAS", (Claim("sf", lambda s: s.sf, closed_form),))
    model = "--arrivals 0 --alpha 1 --beta 1 --threshold 3 --age-exponent 0.8"
    start = f"--initial-defects 1 --initial-level 1 {flags} --format json"
    rows = json.loads(run("verify", *model.split(), *start.split()).out)["rows"]
    assert [row["verdict"] for row in rows] == ["pass"] * 3 + ["not run here"] * 2


def test_a_conjecture_gets_its_worst_case():
    def independent(arrivals, threshold, t):
        return math.exp(-independent_chf(ng.Model(arrivals, 1, 1), threshold, t))

    over = {"arrivals": [0.5, 1], "alpha": 1, "beta": 1, "threshold": 4, "t": np.array([2.0, 5.0])}
    assert check_formula(independent, over | {"c": 1}, atol=1e-12).passed
    assert check_formula(independent, over | {"c": [1, 1.5]}, relation=">=").passed
    worst = check_formula(independent, over | {"c": [0.8, 0.9, 1.5]}, relation=">=")
    assert not worst.passed
    assert (worst.case["c"], worst.case["arrivals"], worst.case["t"]) == (0.8, 1, 5)
    assert not check_formula(lambda t: math.nan, over).passed
    assert check_formula(lambda x: x, {"x": [0.1, 2]}, reference=lambda x: math.sin(x)).case == {
        "x": 2
    }


@pytest.mark.parametrize("noisiest", [1, 2, 3])
def test_rounding_does_not_choose_the_worst_case(noisiest):
    def formula(x):
        return x * (1 + 1e-15 * (x == noisiest))

    over = {"x": [1, 2, 3]}
    assert check_formula(formula, over, reference=lambda x: x).case == {"x": 1}
    exact = check_formula(formula, over, reference=lambda x: x, atol=0)
    assert (exact.passed, exact.case) == (False, {"x": noisiest})


def test_the_command_proves_the_counterexamples(run, monkeypatch):
    for name in "LEMMAS", "POLICY_CLAIMS", "MISPRINTS":
        monkeypatch.setattr(_verify, name, ())
    result = run("verify", "--format", "json")
    rows = json.loads(result.out)["rows"]
    assert (result.status, [row["verdict"] for row in rows]) == (0, ["proved false"] * 3)
    lower_bound = MISPRINTS[1]
    assert 0.8 < rows[0]["value"] / lower_bound.printed(lower_bound.setting) < 1
    assert rows[2]["value"] > 1

    true_claim = COUNTEREXAMPLES[2]._replace(printed=lambda: 0.1)
    monkeypatch.setattr(_verify, "COUNTEREXAMPLES", (true_claim,))
    assert run("verify").status == 1


@pytest.mark.parametrize(
    ("relation", "shift", "passed"),
    [("==", 0, True), ("==", 2e-9, False), ("<=", -0.1, True), (">=", -0.1, False)],
)
def test_a_verdict_is_proved(relation, shift, passed):
    sf = 0.6831642377107706
    over = {"arrivals": 1, "alpha": 1, "beta": 1, "threshold": 8, "t": 6.6}
    check = check_formula(lambda: sf + shift, over, relation=relation, prove=True)
    assert (check.passed, check.proved, check.obstacle) == (passed, True, "")
    assert check.enclosure[0] - 1e-15 < sf < check.enclosure[1] + 1e-15
    assert check_formula(lambda: sf + shift, over).proved is None


def test_a_verdict_that_is_not_proved_says_why(monkeypatch):
    over = {"arrivals": 1, "alpha": 1, "beta": 1, "threshold": 8, "t": 6.6}
    for cause, more, reference in [
        ("growth_scatter", {"growth_scatter": 0.1}, "sf"),
        ("sf and cdf", {}, "pdf"),
        ("sf and cdf", {}, lambda t: t),
    ]:
        check = check_formula(lambda: 0.5, over | more, reference=reference, prove=True)
        assert check.proved is False
        assert cause in check.obstacle
    monkeypatch.setattr(ng.FirstPassage, "estimate", lambda *_: 0.5)  # a solver that is wrong
    check = check_formula(lambda: 0.5, over, prove=True)
    assert (check.passed, check.proved) == (True, False)


def test_a_mean_level_too_small_to_simulate_is_not_checked():
    flood = Setting("flood", ng.Model(100, 0.0004, 1.5, 2), 2.0)
    assert LEMMA_1.check(flood) is None
    assert LEMMA_1.check(replace(flood, model=ng.Model(0.0002, 0.0004, 1.5, 1.1))).passed
