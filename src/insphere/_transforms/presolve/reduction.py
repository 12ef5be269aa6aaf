"""The sums and cuts that several presolve rules need."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from insphere._model.engine import Effort
from insphere._model.model import Model
from insphere._transforms.transform import Transform, Undo
from insphere._types import Indices, Matrix, Vector

Mask: TypeAlias = NDArray[np.bool_]

# Two sums that differ by this share of their terms differ by rounding alone.
SUM_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False, kw_only=True)
class Labelled(Model):
    """A model that remembers which rows and columns of the first it still has."""

    rows: Indices
    columns: Indices


# A rule that makes many passes over the matrix pauses between them, so that limits take effect.
Search: TypeAlias = Generator[Effort, None, Transform | None]
PAUSE = Effort(0)


def keep_rows(model: Model, kept: Mask, matrix: Matrix = None) -> Model:
    """Those rows may come with a new matrix."""
    matrix = model.A[np.flatnonzero(kept)] if matrix is None else matrix
    lower, upper = model.row_lower[kept], model.row_upper[kept]
    model = replace(model, rows=model.rows[kept]) if isinstance(model, Labelled) else model
    return replace(model, A=matrix, row_lower=lower, row_upper=upper)


def keep_columns(model: Model, kept: Mask) -> Model:
    lower, upper = model.col_lower[kept], model.col_upper[kept]
    matrix = model.A[:, np.flatnonzero(kept)]
    model = replace(model, columns=model.columns[kept]) if isinstance(model, Labelled) else model
    return replace(model, c=model.c[kept], A=matrix, col_lower=lower, col_upper=upper)


def spread(values: Vector, kept: Mask) -> Vector:
    """The values in their old places, with zeros between."""
    out = np.zeros(len(kept))
    out[kept] = values
    return out


def row_of_entry(matrix: Matrix) -> Indices:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def entries_of_rows(matrix: Matrix, rows: Indices) -> tuple[Indices, Indices]:
    """For each entry of these rows: its row's position among them, and its own in the matrix."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    which = np.repeat(np.arange(len(rows)), lengths)
    return which, np.arange(len(which)) + (starts - (np.cumsum(lengths) - lengths))[which]


def locks(model: Model) -> tuple[Mask, Mask]:
    """For each entry, whether its row could stop its column from falling, and from rising."""
    lengths, positive = np.diff(model.A.indptr), model.A.data > 0
    floor, ceiling = (np.isfinite(s).repeat(lengths) for s in (model.row_lower, model.row_upper))
    swapped = (floor ^ ceiling) & ~positive
    return floor ^ swapped, ceiling ^ swapped


def totals(groups: Indices, values: Vector | Mask, count: int) -> Vector:
    """The sum of the values in each of so many groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def first_of_each(groups: Indices, priority: Vector) -> Indices:
    """For each distinct group, the position of its member with the least priority."""
    order = np.lexsort((priority, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def scaled_range(lower: Vector, upper: Vector, factor: Vector) -> tuple[Vector, Vector]:
    """The range of factor * v for v in [lower, upper]. No factor is zero."""
    ends = factor * lower, factor * upper
    return np.minimum(*ends), np.maximum(*ends)


def difference(values: Vector, shift: Vector, terms: Vector) -> Vector:
    """values - shift, and exactly zero where only the rounding of these terms is left."""
    result = values - shift
    return np.where(np.isfinite(result) & (np.abs(result) <= SUM_ROUNDING * terms), 0.0, result)


def activity_range(model: Model) -> tuple[Vector, Vector]:
    """The least and greatest value of each row within the column bounds.

    One that misses a bound of its row by rounding alone is put on that bound.
    """
    matrix, rows = model.A, row_of_entry(model.A)
    bounds = model.col_lower.take(matrix.indices), model.col_upper.take(matrix.indices)
    ends: list[Vector] = []
    for terms in scaled_range(*bounds, matrix.data):
        total = totals(rows, terms, matrix.shape[0])
        size = np.bincount(rows, np.abs(terms), matrix.shape[0])
        size[np.isinf(size)] = 0
        for side in model.row_lower, model.row_upper:
            gap = total - np.where(np.isfinite(side), side, np.nan)
            total = np.where(np.abs(gap) <= SUM_ROUNDING * size, side, total)
        ends.append(total)
    return ends[0], ends[1]


def reduced_costs_of(model: Model, columns: Indices) -> Undo:
    """A function from the model's duals to the reduced costs of these columns."""
    cost, transposed = model.c[columns], model.A[:, columns].T
    return lambda duals, is_ray: (0 if is_ray else cost) - transposed @ duals
