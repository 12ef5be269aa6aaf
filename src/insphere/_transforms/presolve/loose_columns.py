"""A column that costs nothing, and can run off in a way that helps all its rows, meets them all."""

import numpy as np

from insphere._checks.rays import zero_if_finite
from insphere._model.model import Model
from insphere._transforms.presolve.reduction import keep_rows, locks, row_of_entry, spread
from insphere._transforms.transform import Transform
from insphere._types import Vector


def drop_rows_of_loose_columns(model: Model) -> Transform | None:
    matrix, count = model.A, len(model.c)
    if not (costless := model.c == 0).any():
        return None
    falls, rises = (
        costless & np.isinf(bound) & (np.bincount(matrix.indices, stops, count) == 0)
        for stops, bound in zip(locks(model), (model.col_lower, model.col_upper), strict=True)
    )
    way = np.where(rises, 1.0, -1.0 * falls)
    if not len(found := np.flatnonzero(way[matrix.indices])):
        return None
    rows, first = np.unique(row_of_entry(matrix)[found], return_index=True)
    columns, entries = matrix.indices[found[first]], matrix.data[found[first]]
    kept = np.ones(matrix.shape[0], bool)
    kept[rows] = False
    their_rows, sides = matrix[rows], (model.row_lower[rows], model.row_upper[rows])

    def undo_point(x: Vector, is_ray: bool) -> Vector:
        """Each column goes as far as the neediest of its rows asks."""
        activity, distance = their_rows @ x, np.zeros(count)
        short = np.clip(activity, *(map(zero_if_finite, sides) if is_ray else sides)) - activity
        np.maximum.at(distance, columns, np.abs(short / entries))
        return x + way * distance

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        return spread(duals, kept)

    return Transform(keep_rows(model, kept), undo_point, undo_duals)
