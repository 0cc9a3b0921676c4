"""What every route to the life hands back: sf, cdf and pdf at some times, with their errors."""

from typing import NamedTuple

import numpy as np

from nhppgp.quadrature._types import Array, Mask

SF, CDF, PDF = range(3)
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

    def improve(self, where: Mask, other: "Readings") -> None:
        """Take from ``other``, which covers the times ``where``, whatever has the smaller error."""
        better = other.errors < self.errors[:, where]
        for own, new in zip(self, other, strict=True):
            own[:, where] = np.where(better, new, own[:, where])
