"""What every route to the life hands back: sf, cdf and pdf at some times, with their errors."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from nhppgp._survival.tolerance import Allowance, Wanted
from nhppgp.quadrature._types import Array, Mask

SF, CDF, PDF = range(3)
_HAZARD_SHARE = 0.4  # of a hazard's error, for each of the two values in it
_LEAST_SF = 1e-100  # below this no hazard is pursued
_ROWS = {"sf": SF, "cdf": CDF, "pdf": PDF}


class Readings(NamedTuple):
    """Two arrays of shape (3, t), whose rows are SF, CDF and PDF."""

    values: Array
    errors: Array

    @classmethod
    def unknown(cls, size: int) -> "Readings":
        return cls(np.zeros((3, size)), np.full((3, size), np.inf))

    def of(self, quantity: str) -> tuple[Array, Array]:
        """A quantity and its error. That of a hazard is infinite where sf may be 0."""
        if quantity in _ROWS:
            return self.values[_ROWS[quantity]], self.errors[_ROWS[quantity]]
        (sf, cdf, pdf), (sf_error, cdf_error, pdf_error) = self
        with np.errstate(all="ignore"):
            if quantity == "hf":
                value = pdf / sf
                spread = pdf_error + value * sf_error
            else:
                value = np.where(cdf < 0.5, -np.log1p(-cdf), -np.log(sf))
                spread = np.where(cdf < 0.5, cdf_error, sf_error)
            return value, np.where(sf > sf_error, spread / (sf - sf_error), np.inf)

    def needs(self, t: Array, wanted: Wanted, hazard_floor: float) -> Array:
        """The errors that each row may have, judged by the least that its value can be."""
        sure = Readings(np.maximum(self.values - self.errors, 0.0), np.zeros(self.errors.shape))
        sf = sure.values[SF]
        allowed = np.full(self.values.shape, np.inf)
        pursued = self.values[SF] + self.errors[SF] >= max(hazard_floor, _LEAST_SF)
        for quantity, allowance in wanted.items():
            if quantity in _ROWS:
                row = _ROWS[quantity]
                allowed[row] = np.minimum(allowed[row], allowance(sure.values[row], t))
                continue
            hazard = np.nan_to_num(sure.of(quantity)[0], posinf=0.0)
            share = np.where(pursued, allowance(hazard, t) * _HAZARD_SHARE, np.inf)
            # While sf is lost in its error, it is followed down a few digits at a time.
            size = np.where(sf > 0, sf, np.maximum(self.errors[SF] * 1e-3, _LEAST_SF))
            with np.errstate(divide="ignore"):
                relative = np.minimum(share / hazard, 0.1) if quantity == "hf" else share
            rows = np.where((quantity == "chf") & (self.values[CDF] < 0.5), CDF, SF)
            place = rows, np.arange(len(t))
            allowed[place] = np.minimum(allowed[place], np.where(pursued, relative * size, np.inf))
            if quantity == "hf":
                allowed[PDF] = np.minimum(allowed[PDF], share * size)
        return allowed

    def improve(self, where: Mask, other: "Readings") -> None:
        """Take from ``other``, which covers the times ``where``, whatever has the smaller error."""
        better = other.errors < self.errors[:, where]
        for own, new in zip(self, other, strict=True):
            own[:, where] = np.where(better, new, own[:, where])


Solver: TypeAlias = Callable[[Array, Wanted], Readings]  # at increasing positive times


def in_any_order(solve: Solver, t: Array, wanted: Wanted) -> Readings:
    """The readings at a flat array of positive times, which may repeat."""
    if (t[1:] > t[:-1]).all():
        return solve(t, wanted)
    times, position = np.unique(t, return_inverse=True)
    values, errors = solve(times, wanted)
    return Readings(values[:, position], errors[:, position])


def read(solve: Solver, quantity: str, t: Array, allowance: Allowance) -> tuple[Array, Array]:
    """One quantity and its error, at positive times of any shape."""
    value, error = in_any_order(solve, t.ravel(), {quantity: allowance}).of(quantity)
    return value.reshape(t.shape), error.reshape(t.shape)
