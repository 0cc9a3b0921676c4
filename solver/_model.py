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

    While n defects are present, each gains shape at the rate ``alpha * c ** (n - 1)``. The
    defaults of the keyword-only terms give the paper's model. Numbers given as decimal strings
    are taken exactly. A model is frozen; ``dataclasses.replace`` makes a changed copy.

    Parameters
    ----------
    arrivals : float, PowerLaw, LogLinear, Piecewise or Intensity
        A constant rate of new defects, or an arrival law.
    alpha : float
        The shape that a lone defect gains in a unit of time.
    beta : float
        The rate of the gamma increments, not their scale.
    c : float
        The factor by which each further defect speeds up all of them. At 1 they are independent.
    max_defects : int, optional
        Arrivals stop once this many are present.
    initial_defects : int
        The defects that a new system has.
    initial_level : float
        x0, the level at which every defect starts.
    level_exponent : float
        q. The gamma process is (x^q - x0^q) / q, or log(x / x0) at q = 0.
    age_exponent : float
        b. At age u a defect's rate is multiplied by b u^(b-1).
    growth_scatter, arrival_scatter : float
        Each unit draws gamma factors of mean 1, ζ on beta and ξ on the intensity, with these
        coefficients of variation.
    scatter_link : float
        κ. A unit's gamma rate is beta ζ ξ^(-κ).

    Raises
    ------
    ValueError
        If a parameter is out of its range. The message names it.

    Examples
    --------
    >>> ng.Model(arrivals=1, alpha=1, beta=1, c=1.1, growth_scatter=0.2)
    Model(arrivals=1.0, alpha=1.0, beta=1.0, c=1.1, max_defects=None, growth_scatter=0.2)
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
        """The time from now until a level reaches a threshold, averaged over the scatter.

        Parameters
        ----------
        threshold : float
            The level at which a defect fails the system.
        levels : sequence of float, optional
            Those of the defects present now. Without them the system has its initial defects.
        age : float
            The system's age now, which shifts the intensity only.
        defect_ages : sequence of float, optional
            One for each of ``levels``, which need them with an ``age_exponent``.
        thresholds : sequence of float, optional
            A threshold of its own for each defect present.

        Returns
        -------
        FirstPassage
            The distribution of the life. Nothing is computed until it is asked for.

        Raises
        ------
        ValueError
            If the start does not suit the model, or ``beta * threshold`` is above 10,000.

        Examples
        --------
        >>> life = ng.Model(1, 1, 1, c=1.1).first_passage(8, levels=[2, 3.5, 6])
        >>> print(f"{life.sf(2):.6f}")
        0.336540
        """
        chain = chain_of(self, threshold, levels, age, defect_ages, thresholds)
        state = f" at age {chain.age:g}" if chain.age else ""
        if levels is not None:
            state += f" with {counted(len(chain.gaps), 'defect')}"
        target = checks.positive("threshold", threshold)
        return FirstPassage(Life(chain), f"to {target:g}{state} of {self!r}")

    def mean_level(self, j: int, t: ArrayLike) -> Any:
        """E[W_j(t)], the mean level of the j-th defect of a new system: Lemmas 1 and 3.

        A defect that has not arrived counts as 0.

        Parameters
        ----------
        j : int
            Defects are counted from 1, the initial ones first.
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            To 1e-10 relative, or ``ConvergenceError`` is raised.

        Raises
        ------
        ValueError
            For a model with scatter, a ``level_exponent`` or an ``age_exponent``.

        Examples
        --------
        >>> ng.Model(1, 1, 1, c=1.1).mean_level(1, [2, 5]).round(4)
        array([1.2267, 4.9945])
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
        tuple(name for name in ("growth_scatter", "arrival_scatter") if getattr(model, name)),
    )


def _one_each(name: str, values: Iterable[float], levels: tuple[float, ...]) -> tuple[float, ...]:
    listed = checks.sequence(name, values)
    if len(listed) != len(levels):
        raise ValueError(f"{name} needs one entry for each level: {len(levels)}, not {len(listed)}")
    return listed
