"""Integration over ordered times, and gamma functions at any precision."""

from typing import TYPE_CHECKING, Any

from nhppgp.quadrature._estimate import ConvergenceError, Estimate
from nhppgp.quadrature._ordered import collapsed_gauss, integrate_ordered

if TYPE_CHECKING:
    from nhppgp.quadrature._gamma_mp import gamma_p, gamma_q, log_gamma_p, log_gamma_q

__all__ = [
    "ConvergenceError",
    "Estimate",
    "collapsed_gauss",
    "gamma_p",
    "gamma_q",
    "integrate_ordered",
    "log_gamma_p",
    "log_gamma_q",
]


def __getattr__(name: str) -> Any:
    """Load mpmath only when a gamma function is wanted."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from nhppgp.quadrature import _gamma_mp

    return getattr(_gamma_mp, name)


def __dir__() -> list[str]:
    return __all__
