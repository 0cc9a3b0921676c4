"""The speed of fits, and how their checks, intervals, bands and tests hold over simulated fleets.

Usage: fitting.py [GROUP ...]. Every group but ``speed`` fits 100 fleets of 50
units, and takes some minutes. A fit that raises counts against each target.
"""

import sys

import harness
import numpy as np
from cases import simulated_records
from harness import processor_units, report

import nhppgp as ng

TIMES, THRESHOLD, FLEETS = [2, 4, 6, 8, 10], 10, 100
RESOLUTION = 1e-14  # a tiny increment is lost in rounding beside its level


def fleet(model, units=50, seed=0):
    return ng.read_inspections(simulated_records(model, TIMES, units, seed))


def speed():
    plain = fleet(ng.Model(0.5, 1, 1, 1.2), 200)
    terms = {"age_exponent": 0.7, "growth_scatter": 0.25, "arrival_scatter": 0.5}
    varied = fleet(ng.Model(0.5, 1, 1, 1.2, **terms), 200)

    def summary(records, **options):
        return processor_units(lambda: str(ng.fit(records, resolution=RESOLUTION, **options)))

    summary(fleet(ng.Model(0.5, 1, 1), 5))  # loads what the first fit of a process loads
    for name, records in ("a plain fleet", plain), ("a fleet with three terms", varied):
        report(
            f"200 units of {name}: plain fit, checks and test", summary(records), "<=", 150, " U"
        )
        report('... free="auto"', summary(records, free="auto"), "<=", 1500, " U")


def trial(title, truth, questions, **options):
    """Fit every fleet, and count those for which each question gives True."""
    counts = dict.fromkeys(questions, 0)
    for seed in range(FLEETS):
        try:
            fitted = ng.fit(fleet(truth, seed=seed), resolution=RESOLUTION, **options)
            answers = {name: question(fitted) for name, question in questions.items()}
        except ng.ConvergenceError as error:
            print(f"{title}, seed {seed}: {error}", file=sys.stderr)
            answers = {(name, relation): relation == "<=" for name, relation in questions}
        for name, answer in answers.items():
            counts[name] += bool(answer)
    for (name, relation), count in counts.items():
        report(f"{title}: {name}", count, relation, 12 if relation == "<=" else 89)


def intervals(truth, *names):
    def covers(name):
        return lambda fitted: np.searchsorted(fitted.interval(name), getattr(truth, name)) == 1

    return {(f"the interval covers `{name}`", ">="): covers(name) for name in names}


def bands(truth):
    chances, last = np.array([0.01, 0.5]), {}
    t = truth.first_passage(THRESHOLD).ppf(chances)

    def covers(k):
        def question(fitted):
            if last.get("fit") is not fitted:
                last.update(fit=fitted, band=fitted.band(THRESHOLD, t))
            return last["band"][0][k] <= chances[k] <= last["band"][1][k]

        return question

    return {(f"the band covers a cdf of {p:g}", ">="): covers(k) for k, p in enumerate(chances)}


REJECTS = {
    ("c = 1 is rejected at 5%", "<="): lambda fitted: fitted.independence_test.p_value < 0.05
}


def plain():
    truth = ng.Model(0.5, 1, 1, 1.2)
    trial("plain, c = 1.2", truth, bands(truth))


def false_alarms():
    misfit = {("a misfit is reported", "<="): lambda fitted: fitted.misfits}
    trial("plain, c = 1.2", ng.Model(0.5, 1, 1, 1.2), misfit)


def ageing():
    truth = ng.Model(0.5, 1, 1, age_exponent=0.7)
    questions = intervals(truth, "age_exponent") | REJECTS
    trial("age exponent 0.7", truth, questions, free=["age_exponent"])


def harsh_sites():
    truth = ng.Model(0.5, 1, 1, arrival_scatter=0.3, scatter_link=1)
    free = ["arrival_scatter", "scatter_link"]
    trial("arrival scatter 0.3, link 1", truth, intervals(truth, *free) | REJECTS, free=free)


def scatter():
    truth = ng.Model(0.5, 2, 0.5, level_exponent=1.5, growth_scatter=0.25)
    free = ["level_exponent", "growth_scatter"]
    questions = intervals(truth, *free) | bands(truth)
    title = "level exponent 1.5, growth scatter 0.25, c held at 1"
    trial(title, truth, questions, free=free, fixed={"c": 1})


def independent_bands():
    """With c held at 1, where the life has a closed form and a band is quick."""
    ageing, harsh = {"age_exponent": 0.7}, {"arrival_scatter": 0.3, "scatter_link": 1}
    for title, terms in ("age exponent 0.7", ageing), ("arrival scatter 0.3, link 1", harsh):
        truth = ng.Model(0.5, 1, 1, **terms)
        trial(f"{title}, c held at 1", truth, bands(truth), free=list(terms), fixed={"c": 1})


def no_scatter():
    truth = ng.Model(0, 2, 2, max_defects=1, initial_defects=1)
    options = {"free": ["growth_scatter"], "fixed": {"initial_defects": 1}}
    trial("one defect, growth scatter freed at a true 0", truth, bands(truth), **options)


if __name__ == "__main__":
    harness.main(
        [speed, false_alarms, plain, ageing, harsh_sites, scatter, independent_bands, no_scatter],
        sys.argv[1:],
    )
