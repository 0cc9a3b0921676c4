"""The dependent NHPP-GP model."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from nhppgp import _checks as checks
from nhppgp._display import counted
from nhppgp._laws import Ageing, Arrivals, LevelScale, Scatter, law_of
from nhppgp._survival import MAX_BARRIER, MAX_DEFECTS, Chain, FirstPassage, Life, mean_level

# The terms that no change of the level's scale removes.
BEYOND_THE_CHAIN = ("age_exponent", "growth_scatter", "arrival_scatter")
_LEAST_SCATTER = 1e-9  # any less moves no result by as much as its rounding
_MOST_GROWTH_SCATTER = 5  # with more, a telling share of the units has a rate that underflows


@dataclass(frozen=True, repr=False)
class Model:
    """Defects arrive by a Poisson process and grow as gamma processes.

    While n defects are present, each gains shape at the rate ``alpha * c ** (n - 1)``; ``beta`` is
    the rate of the gamma increments, not their scale. ``arrivals`` is a constant rate or an arrival
    law. Arrivals stop once ``max_defects`` are present. Decimal strings are taken exactly.

    The defaults of the other terms give the paper's model:

    - ``initial_defects``: the defects that a new system has.
    - ``initial_level``: x0, the level at which every defect starts.
    - ``level_exponent``: q. The gamma process is (x^q - x0^q) / q, or log(x / x0) at q = 0.
    - ``age_exponent``: b. At age u a defect's rate is multiplied by b u^(b-1).
    - ``growth_scatter``, ``arrival_scatter``: each unit draws gamma factors of mean 1, ζ on beta
      and ξ on the intensity, with these coefficients of variation.
    - ``scatter_link``: κ. A unit's gamma rate is beta ζ ξ^(-κ).
    """

    arrivals: float | Arrivals
    alpha: float
    beta: float
    c: float = 1.0
    max_defects: int | None = None
    _: KW_ONLY
    initial_defects: int = 0
    initial_level: float = 0.0
    level_exponent: float = 1.0
    age_exponent: float = 1.0
    growth_scatter: float = 0.0
    arrival_scatter: float = 0.0
    scatter_link: float = 0.0

    def __post_init__(self) -> None:
        if callable(self.arrivals):
            raise ValueError("arrivals is a function: wrap it as Intensity(function)")
        if not isinstance(self.arrivals, Arrivals):
            checks.store(self, arrivals=checks.non_negative("arrivals", self.arrivals))
        for check, names in (
            (checks.positive, ("alpha", "beta", "c", "age_exponent")),
            (checks.non_negative, ("initial_level", "growth_scatter", "arrival_scatter")),
            (checks.finite, ("level_exponent", "scatter_link")),
        ):
            checks.store(self, **{name: check(name, getattr(self, name)) for name in names})
        checks.store(self, initial_defects=checks.whole("initial_defects", self.initial_defects, 0))
        if self.max_defects is not None:
            checks.store(self, max_defects=checks.whole("max_defects", self.max_defects))
        if self.initial_defects > (most := self.max_defects or MAX_DEFECTS):
            limit = f"max_defects is {most}" if self.max_defects else f"the limit is {most:,}"
            raise ValueError(f"initial_defects is {self.initial_defects}, but {limit}")
        scale_of(self)

    def __repr__(self) -> str:
        shown = [field.name for field in fields(self) if not field.kw_only] + terms_of(self)
        return f"Model({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def first_passage(
        self,
        threshold: float,
        levels: Iterable[float] | None = None,
        age: float = 0.0,
        *,
        defect_ages: Iterable[float] | None = None,
        thresholds: Iterable[float] | None = None,
    ) -> FirstPassage:
        """The time from now until a level reaches ``threshold``, averaged over the scatter.

        ``levels`` are those of the defects present now; without them the system has its initial
        defects. ``age`` shifts the intensity only. With an age exponent, ``levels`` need their
        ``defect_ages``. ``thresholds`` gives each of them a threshold of its own.
        """
        chain = chain_of(self, threshold, levels, age, defect_ages, thresholds)
        state = f" at age {chain.age:g}" if chain.age else ""
        if levels is not None:
            state += f" with {counted(len(chain.gaps), 'defect')}"
        target = checks.positive("threshold", threshold)
        return FirstPassage(Life(chain), f"to {target:g}{state} of {self!r}")

    def mean_level(self, j: int, t: ArrayLike) -> Any:
        """E[W_j(t)], the mean level of the j-th defect of a new system, and 0 before it arrives.

        Defects are counted from j = 1, the initial ones first.
        """
        refuse_terms(self, "mean_level", ("level_exponent", *BEYOND_THE_CHAIN))
        chain = _chain(self, 1.0, (1.0,) * self.initial_defects, start_of(self))
        return mean_level(chain, scale_of(self), checks.whole("j", j), checks.array("t", t))[()]


class Start(NamedTuple):
    """A system now: the levels and the ages of its defects, and its own age."""

    levels: tuple[float, ...]
    defect_ages: tuple[float, ...]
    age: float


def terms_of(model: Model) -> list[str]:
    """The terms in which a model departs from the paper's."""
    return [x.name for x in fields(model) if x.kw_only and getattr(model, x.name) != x.default]


def refuse_terms(model: Model, method: str, terms: Iterable[str]) -> None:
    """Raise if the model has one of the ``terms``, which this method cannot take."""
    if found := [name for name in terms_of(model) if name in terms]:
        raise ValueError(f"{method} does not take a model with {' or '.join(found)}")


def scale_of(model: Model) -> LevelScale:
    return LevelScale(model.beta, model.initial_level, model.level_exponent)


def scatter_of(model: Model) -> Scatter:
    """A link without scatter in arrivals does nothing, and is dropped."""
    growth, arrivals = (
        float(x) if x > _LEAST_SCATTER else 0.0
        for x in (model.growth_scatter, model.arrival_scatter)
    )
    return Scatter(growth, arrivals, float(model.scatter_link) if arrivals else 0.0)


def start_of(
    model: Model,
    levels: Iterable[float] | None = None,
    age: float = 0.0,
    defect_ages: Iterable[float] | None = None,
) -> Start:
    """A stated start, checked. Without ``levels`` the system has its initial defects."""
    new = (model.initial_level,) * model.initial_defects
    present = new if levels is None else checks.sequence("levels", levels)
    if model.max_defects is not None and len(present) > model.max_defects:
        raise ValueError(
            f"levels lists {len(present)} defects, but max_defects is {model.max_defects}"
        )
    if model.level_exponent <= 0 and 0 in present:
        raise ValueError("levels must be positive, since level_exponent is not")
    if defect_ages is not None:
        ages = _one_each("defect_ages", defect_ages, present)
    elif levels is not None and present and model.age_exponent != 1:
        raise ValueError("with an age_exponent, levels need their defect_ages")
    else:
        ages = (0.0,) * len(present)
    return Start(present, ages, checks.non_negative("age", age))


def chain_of(
    model: Model,
    threshold: float,
    levels: Iterable[float] | None = None,
    age: float = 0.0,
    defect_ages: Iterable[float] | None = None,
    thresholds: Iterable[float] | None = None,
) -> Chain:
    """A first-passage problem, checked, in the variables that the numerics use."""
    threshold, scale = checks.positive("threshold", threshold), scale_of(model)
    start = start_of(model, levels, age, defect_ages)
    if threshold <= model.initial_level:
        raise ValueError(
            f"threshold ({threshold:g}) must exceed initial_level ({model.initial_level:g})"
        )
    if model.growth_scatter > _MOST_GROWTH_SCATTER:
        raise ValueError(f"growth_scatter is past the limit of {_MOST_GROWTH_SCATTER}")
    own = (threshold,) * len(start.levels)
    if thresholds is not None:
        own = tuple(
            checks.positive("thresholds", z) for z in _one_each("thresholds", thresholds, own)
        )
    barrier, gaps = (
        scale.gap(model.initial_level, threshold),
        tuple(map(scale.gap, start.levels, own)),
    )
    for size in barrier, max((barrier, *gaps)):
        if not 1e-100 <= size <= MAX_BARRIER:
            what = "threshold" if scale == LevelScale(model.beta) else "the growth to the threshold"
            raise ValueError(
                f"beta * {what} is {size:g}, past the limits of 1e-100 and {MAX_BARRIER:,}"
            )
    return _chain(model, barrier, gaps, start)


def _chain(model: Model, barrier: float, gaps: tuple[float, ...], start: Start) -> Chain:
    room = None if model.max_defects is None else model.max_defects - len(gaps)
    return Chain(
        law_of(model.arrivals),
        start.age,
        model.alpha,
        model.c,
        barrier,
        gaps,
        room,
        start.defect_ages,
        Ageing(model.age_exponent),
        scatter_of(model),
    )


def _one_each(name: str, values: Iterable[float], levels: tuple[float, ...]) -> tuple[float, ...]:
    listed = checks.sequence(name, values)
    if len(listed) != len(levels):
        raise ValueError(f"{name} needs one entry for each level: {len(levels)}, not {len(listed)}")
    return listed
