"""How public objects show themselves."""

import functools
import inspect
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from cases import COSTS, EXAMPLE_1, POLICY

import nhppgp as ng
from nhppgp import quadrature, validation

ONE = np.float64(1)
SINGLE = ng.Model(ONE, ONE, ONE, max_defects=np.int64(1))


def assessed(names, horizon=2):
    table = {"unit": names, "time": [3] * len(names), "level": np.linspace(1, 5, len(names))}
    return ng.assess(SINGLE, 6, ng.read_inspections(table), horizon, policy=ng.Policy(3, 4, 1))


@pytest.fixture(scope="module")
def results():
    """What each public function returns."""
    records = validation.simulate_inspections(ng.Model(1, 2, 2), [1, 2, 3], 8)
    fitted = ng.fit(records)
    found = {
        "read_inspections": ng.read_inspections(records.columns()),
        "simulate_inspections": records,
        "fit": fitted,
        "assess": ng.assess(fitted, 8, records, [1, 2]),
        "evaluate_policy": ng.evaluate_policy(SINGLE, 8, POLICY, COSTS),
        "optimize_policy": ng.optimize_policy(
            SINGLE, 8, POLICY, COSTS, vary=["preventive_level"], bounds={"preventive_level": (1, 3)}
        ),
        "study": ng.study(SINGLE, 8, {"c": np.ones(1)}, times=[6], jobs=1),
        "collapsed_gauss": quadrature.collapsed_gauss(3, 4),
        "integrate_ordered": quadrature.integrate_ordered(lambda s: s, 2),
        "check_formula": validation.check_formula(
            lambda t: 0.5, {"arrivals": 1, "alpha": 1, "beta": 1, "threshold": 8, "t": np.ones(1)}
        ),
        "simulate_cycles": validation.simulate_cycles(SINGLE, 8, POLICY, 100),
        "simulate_first_passage": validation.simulate_first_passage(SINGLE, 8, 3),
        "simulate_paths": validation.simulate_paths(SINGLE, [1, 2], 100),
    }
    gammas = "gamma_p", "gamma_q", "log_gamma_p", "log_gamma_q"
    return found | {name: getattr(quadrature, name)(2, 3) for name in gammas}


def test_every_public_object_has_a_short_plain_repr(results):
    life = EXAMPLE_1.first_passage(np.float64(8), np.ones(2), ONE)
    literal = SINGLE.first_passage(8).estimate(5, method="adaptive")
    fitted, optimum = results["fit"], results["optimize_policy"]
    objects = [
        *results.values(),
        *(SINGLE, life, literal, literal.terms, life.estimate(np.linspace(0, 3, 500))),
        *(ng.PowerLaw(ONE, ONE), ng.LogLinear(ONE, ONE), ng.Piecewise(np.ones(1), np.ones(2))),
        *(ng.Intensity(f) for f in (lambda t: t, np.exp, functools.partial(np.add, 1))),
        *(ng.Gauge(sd=ONE, limit=ONE), ng.Policy(ONE, ONE, ONE), ng.Costs(*np.ones(4))),
        ng.TransitionKernel(SINGLE, POLICY, np.ones(1)),
        ng.ConvergenceError("too rough", literal),
        *(fitted.parameters, fitted.standard_errors, fitted.independence_test, fitted.model),
        *(fitted.interval("c"), fitted.aic, fitted.log_likelihood, fitted.log_likelihood_error),
        *(optimum.near_optimal, optimum.bounds, optimum.policy, optimum.cost_rate),
    ]
    public = {x: getattr(m, x) for m in (ng, quadrature, validation) for x in m.__all__}
    assert {name for name, x in public.items() if inspect.isfunction(x)} == set(results)
    assert set(filter(inspect.isclass, public.values())) <= set(map(type, objects))
    flawed = [x for x in map(repr, objects) if len(x) > 280 or re.search(r"np\.|0x|\n", x)]
    assert flawed == []


def cells_of(result):
    rows = ElementTree.fromstring(result._repr_html_()).iter("tr")
    return [[cell.text for cell in row if cell.text] for row in rows]


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        ("fit", lambda x: f"{x.model.alpha:.6g}"),
        ("assess", lambda x: f"{x.failure_probability[0, 1]:.4g}"),
        ("evaluate_policy", lambda x: f"{x.availability.value:.7g}"),
        ("optimize_policy", lambda x: f"{x.cost_rate.value:.7g}"),
    ],
)
def test_a_result_prints_the_table_that_a_notebook_shows(results, name, figure):
    rows, lines = cells_of(results[name]), str(results[name]).splitlines()
    assert any(figure(results[name]) in row for row in rows)
    assert [re.split(r"  +", line) for line in lines[2 : 2 + len(rows)]] == rows


def test_names_are_escaped_and_long_tables_are_cut():
    result = assessed([*(f"pipe-{k}" for k in range(28)), "x" * 500, "<b>A&B</b>\x1b[2J"])
    _, first, second, *rest = cells_of(result)
    assert (first[0], second[0], len(rest)) == (r"<b>A&B</b>\x1b[2J", "x" * 37 + "...", 18)
    assert "10 more" in result._repr_html_()
    assert "\x1b" not in str(result) + repr(result)


def test_an_estimate_takes_the_format_of_its_value():
    life = EXAMPLE_1.first_passage(8)
    assert f"{life.estimate(6.6):.2f} {life.estimate([0, 6.6]):.0%}" == "0.65 [100% 65%]"
    assert f"{life.estimate(6.6)}" == repr(life.estimate(6.6))


def test_plot_is_there_after_the_import_but_not_loaded():
    script = (
        "import sys, nhppgp as ng; print('numpy' in sys.modules, 'plot' in dir(ng), "
        "ng.plot.survival.__name__, ng.validation.Check.__name__)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["False", "True", "survival", "Check"]


def test_no_summary_of_a_command_is_cut_off(run):
    listing = " ".join(run("--help").out.partition("Commands:")[2].split())
    assert "..." not in listing
    assert "from a scenario file or from flags alone. verify" in listing
