"""The paper's form (1): every inequality and bound as a unit row of ``normals @ x >= offsets``."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from insphere._model.model import Model, Weights, summed
from insphere._rows.rows import rows_of
from insphere._types import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Walls:
    normals: Matrix  # dense or sparse, as the model's matrix is
    offsets: Vector
    owners: Indices  # the row of each wall; the column bounds count on from the last row
    factors: Vector  # a wall is its owner times this, which is negative for an upper side
    height: int  # the model's number of rows

    def slacks(self, x: Vector) -> Vector:
        return self.normals @ x - self.offsets

    def row_duals(self, multipliers: Weights) -> Weights:
        """Multipliers on the walls, as weights on the model's rows."""
        owners = self.owners[multipliers.rows]
        values = multipliers.values * self.factors[multipliers.rows]
        return summed(owners[owners < self.height], values[owners < self.height])


def walls_of(model: Model) -> Walls:
    """Equalities are left out. A row of zeros is kept only if no point can meet it."""
    lower, upper = stacked_bounds(model)
    factors = _unit_factors(model)
    matters = (lower != upper) & ~(np.isinf(factors) & (lower <= 0) & (upper >= 0))
    sides = np.column_stack([matters & (lower > -np.inf), matters & (upper < np.inf)])
    owners, is_upper = np.nonzero(sides)
    bounds = np.where(is_upper, upper[owners], lower[owners])
    return _scaled(model, owners, bounds, (1 - 2 * is_upper) * _finite(factors[owners]))


def equalities_of(model: Model) -> Walls:
    """The equalities and the fixed columns, as unit rows whose slack must be 0."""
    lower, upper = stacked_bounds(model)
    owners = np.flatnonzero(lower == upper)
    factors = _finite(_unit_factors(model)[owners]) if len(owners) else np.zeros(0)
    return _scaled(model, owners, lower[owners], factors)


def stacked_bounds(model: Model) -> tuple[Vector, Vector]:
    """The rows' bounds, followed by the columns'."""
    return (
        np.concatenate([model.row_lower, model.col_lower]),
        np.concatenate([model.row_upper, model.col_upper]),
    )


def with_column(matrix: Matrix, value: float) -> Matrix:
    """The matrix with one more column, which holds this value in every row."""
    column = np.full((matrix.shape[0], 1), value)
    if sp.issparse(matrix):
        return sp.hstack([matrix, sp.csr_array(column)], format="csr")
    return np.hstack([matrix, column])


def with_row(matrix: Matrix, row: Vector) -> Matrix:
    if sp.issparse(matrix):
        return sp.vstack([matrix, sp.csr_array(row[None, :])], format="csr")
    return np.vstack([matrix, row])


def _unit_factors(model: Model) -> Vector:
    height, width = model.A.shape
    ones = np.ones(width)
    return np.concatenate([rows_of(model.A).unit_factors(np.arange(height), ones), ones])


def _finite(factors: Vector) -> Vector:
    return np.where(np.isinf(factors), 1.0, factors)


def _scaled(model: Model, owners: Indices, bounds: Vector, factors: Vector) -> Walls:
    height, width = model.A.shape
    count = np.searchsorted(owners, height)
    rows, columns = owners[:count], owners[count:] - height
    units = sp.csr_array(
        (factors[count:], columns, np.arange(len(columns) + 1)), shape=(len(columns), width)
    )
    if sp.issparse(model.A):
        normals = sp.vstack([model.A[rows] * factors[:count, None], units], format="csr")
    else:
        normals = model.A[rows] * factors[:count, None]
        normals = np.vstack([normals, units.toarray()]) if len(columns) else normals
    return Walls(normals, bounds * factors, owners, factors, height)
