"""The dependent NHPP-GP model."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._laws import Arrivals, law_of
from nhppgp._survival import MAX_BARRIER, Chain, FirstPassage, Life, mean_shape


@dataclass(frozen=True)
class Model:
    """Defects arrive by a Poisson process, start at level 0 and grow as gamma processes.

    While n defects are present, each gains shape at the rate ``alpha * c ** (n - 1)``; ``beta`` is
    the rate of the gamma increments, not their scale. ``arrivals`` is a constant rate or an arrival
    law. Arrivals stop once ``max_defects`` are present. Decimal strings are taken exactly.
    """

    arrivals: float | Arrivals
    alpha: float
    beta: float
    c: float = 1.0
    max_defects: int | None = None

    def __post_init__(self) -> None:
        if callable(self.arrivals):
            raise ValueError("arrivals is a function: wrap it as Intensity(function)")
        if not isinstance(self.arrivals, Arrivals):
            checks.store(self, arrivals=checks.non_negative("arrivals", self.arrivals))
        for name in ("alpha", "beta", "c"):
            checks.store(self, **{name: checks.positive(name, getattr(self, name))})
        if self.max_defects is not None:
            checks.store(self, max_defects=checks.whole("max_defects", self.max_defects))

    def first_passage(
        self, threshold: float, levels: Iterable[float] = (), age: float = 0.0
    ) -> FirstPassage:
        """The time from now until a level reaches ``threshold``.

        ``levels`` are those of the defects present now. ``age`` shifts the intensity only.
        """
        return FirstPassage(Life(chain_of(self, threshold, levels, age)))

    def mean_level(self, j: int, t: ArrayLike) -> Any:
        """E[W_j(t)], the mean level of the j-th defect of a new system, counted from j = 1."""
        chain = Chain(law_of(self.arrivals), 0.0, self.alpha, self.c, 1.0, (), self.max_defects)
        return (mean_shape(chain, checks.whole("j", j), checks.array("t", t)) / self.beta)[()]


def chain_of(
    model: Model, threshold: float, levels: Iterable[float] = (), age: float = 0.0
) -> Chain:
    """A first-passage problem, checked, in the variables that the numerics use."""
    threshold = checks.positive("threshold", threshold)
    levels = checks.sequence("levels", () if levels is None else levels)
    barrier = checks.product(model.beta, threshold)
    if not 1e-100 <= barrier <= MAX_BARRIER:
        raise ValueError(
            f"beta * threshold is {barrier:g}, past the limits of 1e-100 and {MAX_BARRIER:,}"
        )
    room = None if model.max_defects is None else model.max_defects - len(levels)
    if room is not None and room < 0:
        raise ValueError(
            f"levels lists {len(levels)} defects, but max_defects is {model.max_defects}"
        )
    gaps = tuple(checks.product(model.beta, threshold, minus=level) for level in levels)
    age = checks.non_negative("age", age)
    return Chain(law_of(model.arrivals), age, model.alpha, model.c, barrier, gaps, room)
