"""Show from one point that many rows are needed: model rotation (Marques-Silva and Lynce).

A point that breaks only one row shows that the conflict needs that row. Moving one column to mend
it may break just one other row, which is then needed too. Along a chain, one solve serves them all.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._model.model import Model
from insphere._types import Vector

# A row is broken if it is missed by this share of its size, which is well within the tolerance.
BROKEN = 1e-10


def needed_rows(model: Model, x: Vector, first: int) -> list[int]:
    """From a point within the bounds that meets every row but this one, to tolerance."""
    by_row, by_column = sp.csr_array(model.A), sp.csc_array(model.A)
    x, activity = x.copy(), by_row @ x
    # The other rows may go on missing by what they do now.
    room = BROKEN * np.minimum(abs(by_row) @ np.abs(x), 1 + np.abs(activity))
    lower, upper = model.row_lower - room, model.row_upper + room
    is_other = np.arange(len(activity)) != first
    lower[is_other] = np.minimum(lower, activity - room)[is_other]
    upper[is_other] = np.maximum(upper, activity + room)[is_other]
    is_found = ~is_other
    # A depth-first walk. Each level has a broken row's next entry, and the move that led there.
    path: list[list[Any]] = [[first, by_row.indptr[first], 0, 0.0]]
    while path:
        row, place, column, move = path[-1]
        if place == by_row.indptr[row + 1]:
            _shift(by_column, x, activity, column, -move)
            path.pop()
            continue
        path[-1][1], column = place + 1, by_row.indices[place]
        side = min(max(activity[row], model.row_lower[row]), model.row_upper[row])
        move = (side - activity[row]) / by_row.data[place]
        if not model.col_lower[column] <= x[column] + move <= model.col_upper[column]:
            continue
        rows = _shift(by_column, x, activity, column, move)
        broken = rows[(activity[rows] < lower[rows]) | (activity[rows] > upper[rows])]
        if len(broken) == 1 and not is_found[broken[0]]:
            is_found[broken[0]] = True
            path.append([broken[0], by_row.indptr[broken[0]], column, move])
        else:
            _shift(by_column, x, activity, column, -move)
    return np.flatnonzero(is_found).tolist()


def _shift(
    by_column: sp.csc_array, x: Vector, activity: Vector, column: int, move: float
) -> np.ndarray:
    """Returns the column's rows."""
    entries = slice(by_column.indptr[column], by_column.indptr[column + 1])
    x[column] += move
    activity[rows := by_column.indices[entries]] += move * by_column.data[entries]
    return rows
