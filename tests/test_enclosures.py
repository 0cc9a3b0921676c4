import math
import re
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import openpyxl
import pytest
from flint import arb, ctx

import nhppgp as ng
from nhppgp._survival.precise import balls, enclosure, residuals
from nhppgp.quadrature._chebyshev_mp import Box, Chebyshev

EXAMPLE_1 = ng.Model(1, 1, 1, "1.01").first_passage(8)
CAPPED = ng.Model("0.7", 1, 1, "1.5", 2).first_passage(3)


@pytest.fixture(autouse=True)
def enough_digits():
    with mpmath.workdps(60):
        yield


def by_residuals(monkeypatch):
    """Send c = 1 by the general route."""
    monkeypatch.setattr(
        enclosure, "independent", lambda *problem: next(enclosure.general(*problem))
    )


@pytest.mark.parametrize(("general", "width"), [(False, 1e-33), (True, 1e-12)])
def test_both_routes_hold_the_reference_value(general, width, monkeypatch):
    if general:
        by_residuals(monkeypatch)
    lower, upper = ng.Model(1, 1, 1).first_passage(8).enclose("6.6", width=width)
    reference = mpmath.mpf("0.68316423771077056999449942965234")
    assert lower - 1e-32 <= reference <= upper + 1e-32
    assert 0 < upper - lower <= width


@pytest.mark.parametrize(
    ("arrivals", "c", "cap", "terms", "start"),
    [
        ("0.02", 2, None, {}, {}),
        (ng.Piecewise(["0.7", 1], [1, 0, 2]), "0.7", 3, {}, {"age": "0.1", "levels": [1, 1]}),
        (ng.LogLinear("0.5", "-0.4"), 1, 2, {"initial_defects": 1, "initial_level": "0.3"}, {}),
        (ng.PowerLaw(2, "1.5"), 3, 2, {"level_exponent": "1.3"}, {"age": 1}),
        (
            ng.PowerLaw(2, 2),
            "1.2",
            3,
            {"level_exponent": 0, "initial_level": "0.2"},
            {"levels": ["0.5", 1], "thresholds": [4, "2.5"]},
        ),
        (ng.LogLinear("0.02", "0.2"), 1, None, {"level_exponent": -1, "initial_level": "0.4"}, {}),
        (1, 2, 2, {}, {"levels": [1, "0.3"]}),
    ],
)
def test_enclosures_hold_what_the_solver_gives(arrivals, c, cap, terms, start):
    life = ng.Model(arrivals, "0.9", "1.1", c, cap, **terms).first_passage(3, **start)
    sf = life.sf(1.3)
    of, value = ("cdf", 1 - sf) if cap == 2 else ("sf", sf)
    lower, upper = life.enclose("1.3", of)
    assert lower - 1e-12 <= value <= upper + 1e-12
    assert upper - lower <= 1e-10


@pytest.mark.parametrize("general", [False, True])
def test_an_intensity_that_is_infinite_at_age_0(general, monkeypatch):
    if general:
        by_residuals(monkeypatch)
    with mpmath.workdps(20):  # with s = v², λ ds = dv
        risk = mpmath.quad(lambda v: mpmath.gammainc(1 - v * v, 2, regularized=True), [0, 1])
    life = ng.Model(ng.PowerLaw(1, "0.5"), 1, 1).first_passage(2)
    lower, upper = life.enclose(1, width=1e-3)
    assert lower < mpmath.exp(-risk) < upper


@pytest.mark.parametrize(("row", "column"), [(0, 0), (1, 0), (0, 1), (5, 7)])
def test_a_corrupted_solution_widens_the_enclosure_or_raises(row, column, monkeypatch):
    truth, honest = CAPPED.sf(2), residuals.approximate

    def corrupted(block, allowance):
        u = honest(block, allowance)
        u[row, column] += 1e-8
        return u

    monkeypatch.setattr(residuals, "approximate", corrupted)
    monkeypatch.setattr(enclosure, "_MOST_ORDER", 36)
    lower, upper = CAPPED.enclose(2, width=1e-3)
    assert lower < truth < upper
    assert upper - lower > 1e-8
    with pytest.raises(ng.ConvergenceError, match="narrowest that was proved"):
        CAPPED.enclose(2)


@pytest.mark.parametrize("side", ["source", "start", "inflow", "speed"])
def test_an_exact_solution_of_a_slightly_wrong_equation_is_caught(side, monkeypatch):
    """Each of these leaves only one kind of defect, and moves the centre off the truth."""
    truth, honest = CAPPED.sf(2), residuals.approximate

    def wrong(block, allowance):
        return honest(block._replace(**{side: getattr(block, side) * arb(1 + 1e-6)}), allowance)

    monkeypatch.setattr(residuals, "approximate", wrong)
    with ctx.workdps(40):
        times, shapes = [Fraction(0), Fraction(2)], list(map(Fraction, (30, 12, 4, 1, 0)))
        found = residuals.survival_on(CAPPED._life.chain, times, shapes, 30, 1e-18)  # noqa: SLF001
        assert 1e-9 < abs(found.mid() - arb(truth)) < found.rad() < 1e-2


@pytest.mark.parametrize(("order", "top", "allowance"), [(6, 30, 0), (10, 9, 0), (10, 30, 1e-3)])
@pytest.mark.parametrize("levels", [[], [1]])
def test_the_bound_holds_on_a_poor_mesh(order, top, allowance, levels):
    life = ng.Model(ng.LogLinear("0.3", "0.5"), 1, 1, "1.5", 3).first_passage(3, levels)
    shapes = [Fraction(top * k * k, 64) for k in range(8, -1, -1)]
    times = [Fraction(k, 4) for k in range(5)]
    with ctx.workdps(30):
        found = residuals.survival_on(life._life.chain, times, shapes, order, allowance)  # noqa: SLF001
        assert found.contains(arb(life.sf(1)))
        assert 1e-9 < found.rad() < 0.5


@pytest.mark.parametrize("y", [1e-3, 0.5, 8, 60])
@pytest.mark.parametrize("sides", [(-7.5, 0.5, 3), (-2, 9, 6), (0.5, 3, 0.1), (20, 90, 25)])
def test_the_bound_on_the_gamma_function_holds_off_the_real_line(y, sides):
    left, right, height = sides
    bound = float(balls.gamma_bound(Box(*map(arb, sides)), arb(y)).upper())
    with mpmath.workdps(15):
        points = [mpmath.mpc(x, height) for x in mpmath.linspace(left, right, 12)]
        assert max(abs(mpmath.gammainc(a, 0, y, regularized=True)) for a in points) <= bound
    assert math.isfinite(bound)


@pytest.mark.parametrize("order", [4, 8, 16])
def test_a_series_is_within_its_error_of_the_product(order):
    series = balls.Defects((2.0, 2.0, 2.0, 5.0)).series(Chebyshev(order), arb(0), arb(4))
    for x in mpmath.linspace(-0.99, 1, 9):
        first, second = (mpmath.gammainc(2 + 2 * x, 0, y, regularized=True) for y in (2, 5))
        value = sum(float(c) * mpmath.chebyt(k, x) for k, c in enumerate(series.coefficients))
        assert abs(value - first**3 * second) < float(series.error) < 2.0 ** (1 - order / 2)


@pytest.mark.parametrize("y", [101, 1000, 10_000])
@pytest.mark.parametrize("deviations", [-8, -5.1, -4.9, 0, 3, 40])
def test_the_gamma_function_is_sharp_around_a_large_gap(y, deviations):
    a = y + deviations * math.sqrt(y)
    with ctx.workdps(40):
        found = balls.gamma_p(arb(a), arb(y))
        assert found.rad() < 1e-36
        assert found.overlaps(arb(str(ng.quadrature.gamma_p(a, y, 55)), "1e-50"))


def test_a_gap_that_is_0_as_a_float_is_still_open():
    life = ng.Model(1, 1, 1, 2, 2, level_exponent=2).first_passage(2, ["1.99999999999999999999"])
    lower, upper = life.enclose("0.001")
    alone = mpmath.gammainc(mpmath.mpf("0.001"), 0, mpmath.mpf("2e-20"), regularized=True)
    assert alone - 1e-3 < lower < upper < alone


def test_every_stated_digit_counts():
    """One defect at t = 1 survives with the chance 1 - exp(-gap)."""
    near, exponent = "1.99999999999999999999", "1.00000000000000000001"
    for q, level in (1, near), ("0.5", near), (exponent, "0.1"):
        life = ng.Model(0, 1, 1, level_exponent=q).first_passage(2, [level])
        lower, upper = life.enclose(1, width=1e-30)
        q = mpmath.mpf(q)
        sf = -mpmath.expm1((mpmath.mpf(level) ** q - 2**q) / q)
        assert lower - 1e-55 <= sf <= upper + 1e-55
    life = ng.Model(1, 1, 1).first_passage(8)
    assert life.enclose("6.6", width=1e-25)[1] < life.enclose(6.6, width=1e-25)[0]


def test_the_ends_of_life():
    failed = ng.Model(1, 1, 1, 2).first_passage(8, [8])
    assert EXAMPLE_1.enclose(0) == EXAMPLE_1.enclose(-1) == failed.enclose(-1) == (1, 1)
    assert failed.enclose(0) == failed.enclose(3) == EXAMPLE_1.enclose(0, "cdf") == (0, 0)
    lower, upper = ng.Model("1e-9", 1, 1).first_passage(8).enclose(10**9)
    assert lower < mpmath.exp(-1 + mpmath.mpf("8.5e-9")) + 1e-14 < upper + 2e-14


@pytest.mark.parametrize(
    ("model", "arguments", "cause"),
    [
        (ng.Model(1, 1, 1, growth_scatter=1e-12), [1], "growth_scatter"),
        (ng.Model(1, 1, 1, arrival_scatter=0.5), [1], "arrival_scatter"),
        (ng.Model(1, 1, 1, age_exponent="1.00000000000000000001"), [1], "age_exponent"),
        (ng.Model(ng.Intensity(lambda t: 1 + t), 1, 1), [1], "Intensity"),
        (ng.Model(1, 1, 1), [math.inf], "t must be finite"),
        (ng.Model(1, 1, 1), ["1e-400"], "too near 0"),
        (ng.Model(1, 1, 1), [1, "pdf"], "unknown quantity"),
        (ng.Model(1, 1, 1), [1, "sf", 0], "width must be positive"),
    ],
)
def test_the_rest_is_refused_by_name(model, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        model.first_passage(8).enclose(*arguments)


def test_a_width_out_of_reach_raises():
    with pytest.raises(ng.ConvergenceError, match="past the work limit"):
        EXAMPLE_1.enclose("6.6", width=1e-200)


def test_threads_agree_and_leave_the_precisions_alone():
    def enclose(width):
        return CAPPED.enclose(2, width=width)

    widths = [1e-4, 1e-12, 1e-8] * 2
    alone = list(map(enclose, widths[:3])) * 2
    with ctx.workprec(23), mpmath.workprec(19), ThreadPoolExecutor(3) as pool:
        assert list(pool.map(enclose, widths)) == alone
        assert (ctx.prec, mpmath.mp.prec) == (23, 19)


@pytest.mark.parametrize("name", ["t.txt", "t.csv", "t.json", "t.md", "t.tex", "t.xlsx"])
def test_the_command_rounds_the_ends_outward_in_every_format(name, run, tmp_path):
    model = "--arrivals 1 --alpha 1 --beta 1 --threshold 8 --times 6.6 --prove --width 1e-25"
    path = tmp_path / name
    assert run("table", *model.split(), "--output", path).status == 0
    if name.endswith("xlsx"):
        text = str(list(openpyxl.load_workbook(path)["results"].values))
    else:
        text = path.read_text()
    sf_lower, sf_upper, cdf_lower, cdf_upper = map(Fraction, re.findall(r"0\.\d{27}\b", text))
    sf = Fraction("0.68316423771077056999449942965234")
    assert sf_lower < sf < sf_upper < sf_lower + Fraction("1e-25")
    assert (cdf_lower, cdf_upper) == (1 - sf_upper, 1 - sf_lower)


def test_the_command_keeps_every_decimal_and_the_exact_ends(run):
    model = "--arrivals 0 --alpha 0.1,0.2 --beta 0.3 --threshold 1.1 --levels 0.1 --times 0,10,1e9"
    out = run("table", *model.split(), "--prove", "--width", "1e-30", "--format", "csv").out
    rows = [list(map(mpmath.mpf, line.split(",")[-4:-2])) for line in out.splitlines()[1:]]
    assert rows[0] == [1, 1]
    assert rows[1][0] < -mpmath.expm1(mpmath.mpf("-0.3")) < rows[1][1]
    assert rows[2][0] == 0 < rows[2][1] < 1e-30
    assert "add --prove" in run("table", *model.split(), "--width", "1e-3").err
