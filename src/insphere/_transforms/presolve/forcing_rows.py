"""A row that can be met only with each of its columns at one bound fixes those columns."""

from dataclasses import replace

import numpy as np

from insphere._model.model import Model
from insphere._transforms.presolve.reduction import (
    activity_range,
    keep_rows,
    reduced_costs_of,
    row_of_entry,
    spread,
)
from insphere._transforms.transform import Transform
from insphere._types import Vector


def apply_forcing_rows(model: Model) -> Transform | None:
    matrix, owner = model.A, row_of_entry(model.A)
    least, greatest = activity_range(model)
    # The sign of the row's dual: +1 where it only just reaches its lower bound.
    sign = np.where(greatest == model.row_lower, 1, np.where(least == model.row_upper, -1, 0))
    if not sign.any():
        return None
    push = sign[owner] * matrix.data
    # Rows that pull a column both ways are left to prove infeasibility.
    up, down = (np.bincount(matrix.indices, way) > 0 for way in (push > 0, push < 0))
    sign[owner[(up & down)[matrix.indices]]] = 0
    entries = np.flatnonzero(sign[owner])
    if not len(entries):
        return None
    kept, rows, columns, push = sign == 0, owner[entries], matrix.indices[entries], push[entries]
    lower, upper = model.col_lower.copy(), model.col_upper.copy()
    lower[columns] = upper[columns] = np.where(push > 0, upper[columns], lower[columns])
    reduced_costs = reduced_costs_of(model, columns)

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        """Each row takes the least dual that gives its columns' reduced costs the right signs."""
        duals, needed = spread(duals, kept), np.zeros(len(kept))
        np.maximum.at(needed, rows, reduced_costs(duals, is_ray) / push)
        return duals + sign * needed

    smaller = replace(keep_rows(model, kept), col_lower=lower, col_upper=upper)
    return Transform(smaller, undo_duals=undo_duals)
