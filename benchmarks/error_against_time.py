"""Error against time for every route to one survival probability. Draws docs/error-time.png."""

import contextlib
import math
from dataclasses import replace

import harness
import numpy as np
from cases import EXAMPLE_2
from matplotlib import pyplot
from scipy import integrate, special

import nhppgp as ng
from nhppgp import plot
from nhppgp.validation import simulate_first_passage

T, THRESHOLD = 6.4, 8


def by_nquad(model, most, tolerance):
    """Lemma 4 as one would first write it, up to ``most`` arrivals."""

    def integrand(*backwards):
        shape, following, value = 0.0, T, 1.0
        for present, s in zip(range(len(backwards), 0, -1), backwards, strict=True):
            shape, following = shape + model.c ** (present - 1) * (following - s), s
            value *= model.arrivals * special.gammainc(shape, THRESHOLD)
        return value * math.exp(
            -model.arrivals * (backwards[0] if len(backwards) == model.max_defects else T)
        )

    def after_the_one_before(*earlier):
        return (earlier[0] if earlier else 0), T

    options = {"epsabs": tolerance, "epsrel": 0}
    terms = (
        integrate.nquad(integrand, [after_the_one_before] * n, opts=options)[0]
        for n in range(1, most + 1)
    )
    return math.exp(-model.arrivals * T) + sum(terms)


def routes(model):
    """For each route, calls of rising effort."""

    def solver(method, atol):
        def call():
            with contextlib.suppress(ng.ConvergenceError):
                return model.first_passage(THRESHOLD).estimate(T, method=method, atol=atol).value

        return call

    def simulation(size):
        return lambda: np.mean(simulate_first_passage(model, THRESHOLD, size, horizon=T) > T)

    sampled = [1e-3, 1e-4, 1e-5, 2e-6]
    exact = [1e-3, 1e-6, 1e-9, 1e-12] if model.max_defects else sampled
    return {
        "sweep": [solver("sweep", 1e-12)],
        "adaptive": [solver("adaptive", atol) for atol in exact],
        "simplex": [solver("simplex", atol) for atol in exact],
        "qmc": [solver("qmc", atol) for atol in sampled],
        "simulation": [simulation(10**k) for k in range(3, 7)],
        "nquad": [
            lambda n=n: by_nquad(model, n, 1e-8) for n in range(1, (model.max_defects or 4) + 1)
        ],
    }


def main():
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="constrained", sharey=True)
    u = harness.unit()
    for ax, cap, title in zip(axes, (None, 3), ("no cap", "three defects at most"), strict=True):
        model = replace(EXAMPLE_2, max_defects=cap)
        truth = model.first_passage(THRESHOLD).sf_mp(T, 18)
        for (name, calls), marker in zip(routes(model).items(), "*os^Dv", strict=True):
            calls[0]()
            points = [
                (t / u, max(float(abs(x - truth)), 1e-16))
                for t, x in map(harness.timed, calls)
                if x
            ]
            print(
                f"{title}, {name}:", ", ".join(f"{error:.0e} in {t:.2g} U" for t, error in points)
            )
            plot.curve(
                *np.transpose(points), xlabel="time (U)", ylabel="true error", label=name, ax=ax
            )
            ax.lines[-1].set(marker=marker, markersize=13 if name == "sweep" else 5)
        ax.set(xscale="log", yscale="log", title=f"Example 2 at t = {T}, {title}")
        ax.get_legend().remove()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(harness.ROOT / "docs" / "error-time.png", dpi=110)


if __name__ == "__main__":
    main()
