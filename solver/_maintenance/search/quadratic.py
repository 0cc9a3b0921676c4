"""Quadratics that stand in for the objective's three logarithms within an ellipsoid."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from nhppgp._maintenance.search.objective import PENALTY
from nhppgp.quadrature._types import Array

_CANDIDATES = 128
_ON_A_FACE = 1e-6
_RIDGE = 1e-6  # lets a design with too few points be inverted


@dataclass(frozen=True)
class Region:
    """The points ``centre + axes @ u`` of the cube, with |u| <= 1."""

    centre: Array
    axes: Array

    def local(self, points: Array) -> Array:
        """u, for each row."""
        return np.asarray(np.linalg.solve(self.axes, (points - self.centre).T).T)

    def candidates(self) -> Array:
        """Points of the rim and half way to it, moved onto the cube where they lie outside."""
        points = (self.centre + _rim(len(self.centre)) @ self.axes.T).clip(0, 1)
        # Moving onto the cube can take a point far out of a narrow ellipsoid.
        excess = np.maximum(np.linalg.norm(self.local(points), axis=1, keepdims=True), 1.0)
        offsets = (points - self.centre) / excess
        return np.vstack([self.centre + offsets, self.centre + offsets / 2]).clip(0, 1)

    def completing(self, known: Array, total: int) -> list[Array]:
        """The points to add until a quadratic is as sure everywhere as one evaluation is."""
        candidates = self.candidates()
        rows, design = monomials(self.local(candidates)), monomials(self.local(known))
        added: list[Array] = []
        while len(added) < total:
            information = design.T @ design + _RIDGE * np.eye(rows.shape[1])
            variances = np.sum(rows.T * np.linalg.solve(information, rows.T), axis=0)
            if variances.max() <= 1 and len(design) >= total:
                break
            worst = int(variances.argmax())
            added.append(candidates[worst])
            design = np.vstack([design, rows[worst]])
            candidates, rows = (np.delete(x, worst, axis=0) for x in (candidates, rows))
        return added


@cache
def _rim(size: int) -> Array:
    """Directions, spread evenly."""
    if size == 1:
        return np.array([[-1.0], [-0.75], [0.75], [1.0]])
    normal = scipy.special.ndtri(scipy.stats.qmc.Sobol(size, rng=0).random(_CANDIDATES))
    return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))


def monomials(u: Array) -> Array:
    """1, each coordinate and each product of two, along the last axis."""
    i, j = np.triu_indices(u.shape[-1])
    return np.concatenate([np.ones((*u.shape[:-1], 1)), u, u[..., i] * u[..., j]], axis=-1)


class Quadratics:
    """Least-squares fits to ``logs``, which has a row for each of ``points``."""

    def __init__(self, region: Region, points: Array, logs: Array) -> None:
        self.region, design = region, monomials(region.local(points))
        self._coefficients = np.linalg.lstsq(design, logs)[0]
        spare = max(len(design) - design.shape[1], 1)
        self._residuals = (logs - design @ self._coefficients) / spare**0.5

    def __call__(self, points: Array) -> Array:
        return np.asarray(monomials(self.region.local(points)) @ self._coefficients)

    def misfit(self, weights: Array) -> float:
        """The standard deviation of a weighted sum of the logarithms about its fit."""
        return float(np.linalg.norm(self._residuals @ weights))

    def curvature(self, weights: Array) -> Array:
        """The matrix of that sum's quadratic form in u."""
        size = len(self.region.centre)
        upper = np.zeros((size, size))
        upper[np.triu_indices(size)] = self._coefficients[1 + size :] @ weights
        return (upper + upper.T) / 2

    def prices(self) -> Array:
        """About what an e-fold of each logarithm is worth in cost, if its limit binds."""
        slopes = np.linalg.norm(self._coefficients[1 : 1 + len(self.region.centre)], axis=0)
        return np.asarray(np.minimum(slopes[0] / np.maximum(slopes, 1e-300), PENALTY))

    def least(self, ceilings: Array) -> Array:
        """The cheapest point of the region with the other two logarithms under their ceilings.

        If there is none, passing them is penalised. The last unknown is that excess.
        """
        region, limited = self.region, np.isfinite(ceilings)
        scale = max(float(np.abs(self._coefficients[1:, 0]).max()), 1e-12)

        def excess(logs: Array) -> Array:
            return np.asarray(logs[..., 1:][..., limited] - ceilings[limited])

        def scores(points: Array) -> Array:
            logs = self(points)
            return np.asarray(logs[:, 0] + PENALTY * excess(logs).max(axis=1, initial=0.0))

        def cost(z: Array) -> float:
            return float(monomials(z[:-1])[1:] @ self._coefficients[1:, 0] / scale + z[-1])

        def slack(z: Array) -> Array:
            u, allowed = z[:-1], z[-1] * scale / PENALTY
            point, over = region.centre + region.axes @ u, excess(monomials(u) @ self._coefficients)
            return np.concatenate([[1 - u @ u, z[-1]], point, 1 - point, allowed - over])

        trials = np.vstack([region.centre, region.candidates()])
        start = trials[scores(trials).argmin()]
        passed = excess(self(start)).max(initial=0.0)
        found = scipy.optimize.minimize(
            cost,
            np.r_[region.local(start), passed * PENALTY / scale],
            method="SLSQP",
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-8},
        )
        u = np.nan_to_num(found.x[:-1])
        point = region.centre + region.axes @ u / max(float(np.linalg.norm(u)), 1.0)
        point = np.where(np.abs(point - 0.5) > 0.5 - _ON_A_FACE, point > 0.5, point)
        both = np.array([point, start])
        return np.asarray(both[scores(both).argmin()])
