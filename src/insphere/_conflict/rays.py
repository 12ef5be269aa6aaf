"""The Farkas rays of a system, as a polytope of their own.

The rows and bounds with a weight at one of its vertices conflict, and no part of them does
(Gleeson and Ryan). A cost on the rows' weights leads to a vertex with few rows.
"""

import numpy as np
import scipy.sparse as sp

from insphere._model.model import Model
from insphere._model.problem import Problem
from insphere._rows.rows import rows_of
from insphere._types import Vector

# A bound is far easier to read than a row, so its weight costs this much less.
BOUND_COST = 1e-3
# Costs vary at random by this factor, which breaks ties.
JITTER = 1.1


class Rays:
    """One unknown for each side that exists: the rows' first, and then the bounds'."""

    def __init__(self, model: Model) -> None:
        self._height, width = model.A.shape
        lower = np.r_[model.row_lower, model.col_lower]
        upper = np.r_[model.row_upper, model.col_upper]
        factors = rows_of(model.A).unit_factors(np.arange(self._height), np.ones(width))
        self._factors = np.r_[np.where(factors < np.inf, factors, 1), np.ones(width)]
        self._owners, is_upper = np.nonzero(np.isfinite(np.c_[lower, upper]))
        self._signs = (1 - 2 * is_upper) * self._factors[self._owners]
        gains = self._signs * np.where(is_upper, upper[self._owners], lower[self._owners])
        normals = sp.vstack([sp.csr_array(model.A), sp.eye_array(width)], format="csr")
        normals = normals[self._owners] * self._signs[:, None]
        self._matrix = sp.vstack([normals.T, sp.csr_array(gains[None])], format="csr")

    def problem(self, row_costs: Vector, gain: float, rng: np.random.Generator) -> Problem:
        """The cheapest weights on unit rows that add up to ``0 >= gain``."""
        height, width = self._matrix.shape
        costs = np.r_[row_costs, np.full(height - 1, BOUND_COST * row_costs.min())]
        sides = np.r_[np.zeros(height - 1), gain]
        return Problem(
            costs[self._owners] * rng.uniform(1, JITTER, width), self._matrix, sides, sides, 0
        )

    def ray(self, weights: Vector) -> Vector:
        on_owners = np.bincount(self._owners, weights * self._signs, len(self._factors))
        return on_owners[: self._height].astype(np.float64)

    def on_unit_rows(self, ray: Vector) -> Vector:
        return np.abs(ray) / self._factors[: self._height]
