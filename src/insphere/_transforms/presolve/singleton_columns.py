"""A column with one entry is its row's slack: remove it, and widen the row by its range.

It must cost nothing, or lie in an equality, whose other columns can then take over its cost.
"""

from dataclasses import replace

import numpy as np

from insphere._model.model import Model
from insphere._transforms.presolve.reduction import (
    difference,
    first_of_each,
    keep_columns,
    row_of_entry,
    scaled_range,
    spread,
)
from insphere._transforms.transform import Transform
from insphere._types import Indices, Vector

# Dividing by an entry this far below the largest of its row would magnify errors too much.
SMALLEST_SHARE = 1e-3
# A penalty of this many times the median cost would drown the costs that took it over.
SLACK_PENALTY = 100


def remove_singleton_columns(model: Model) -> Transform | None:
    rows, columns, entries = _find_slacks(model)
    if not len(rows):
        return None
    kept = np.ones(len(model.c), bool)
    kept[columns] = False
    price, their_rows = model.c[columns] / entries, model.A[rows]
    cost = difference(model.c, price @ their_rows, np.abs(model.c))
    row_lower, row_upper = model.row_lower[rows], model.row_upper[rows]
    col_lower, col_upper = model.col_lower[columns], model.col_upper[columns]
    least, greatest = scaled_range(col_lower, col_upper, entries)
    lower, upper = model.row_lower.copy(), model.row_upper.copy()
    lower[rows], upper[rows] = row_lower - greatest, row_upper - least

    def undo_point(x: Vector, is_ray: bool) -> Vector:
        """The slack is as small as its row allows, and within its own bounds."""
        x, sides = spread(x, kept), np.array([row_lower, row_upper, col_lower, col_upper])
        if is_ray:
            sides[np.isfinite(sides)] = 0
        rest = their_rows @ x
        needed = np.clip(0, sides[0] - rest, sides[1] - rest)
        x[columns] = np.clip(needed / entries, sides[2], sides[3])
        return x

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        duals = duals.copy()
        duals[rows] += 0 if is_ray else price
        return duals

    widened = replace(model, c=cost, row_lower=lower, row_upper=upper)
    return Transform(keep_columns(widened, kept), undo_point, undo_duals)


def _find_slacks(model: Model) -> tuple[Indices, Indices, Vector]:
    """At most one for each row: the one with the widest range."""
    matrix, rows, columns = model.A, row_of_entry(model.A), model.A.indices
    size, largest = np.abs(matrix.data), np.zeros(matrix.shape[0])
    np.maximum.at(largest, rows, size)
    alone = np.bincount(columns, minlength=len(model.c))[columns] == 1
    found = np.flatnonzero(alone & (size >= SMALLEST_SHARE * largest[rows]))
    costs = np.abs(model.c[columns[found]])
    if costs.any():
        is_modest = costs <= SLACK_PENALTY * np.median(np.abs(model.c[model.c != 0]))
        is_equality = (model.row_lower == model.row_upper)[rows[found]]
        found = found[(costs == 0) | (is_equality & is_modest)]
    width = (model.col_upper - model.col_lower)[columns[found]] * size[found]
    found = found[first_of_each(rows[found], -width)]
    return rows[found], columns[found], matrix.data[found]
