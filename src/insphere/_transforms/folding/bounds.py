"""Turn hard rows with one entry into bounds, and fix the columns that this leaves in no row."""

from dataclasses import replace

import numpy as np

from insphere._transforms.folding.skeleton import Mask, Skeleton, Step, in_quadratic, spread
from insphere._types import Indices, Vector


def absorb_bounds(skeleton: Skeleton) -> Step | None:
    matrix, sides, height = skeleton.A, skeleton.sides, skeleton.A.shape[0]
    rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & skeleton.hard)
    rows = rows[matrix.indices[matrix.indptr[rows]] < skeleton.forms.width]
    rows = rows[np.isfinite(sides.lower[rows]) | np.isfinite(sides.upper[rows])]
    if skeleton.Q is not None:  # the way back knows no x, so no reduced cost of such a column
        rows = rows[~in_quadratic(skeleton.Q)[matrix.indices[matrix.indptr[rows]]]]
    if not len(rows):
        return None
    places = matrix.indptr[rows]
    columns, entries = matrix.indices[places].astype(np.intp), matrix.data[places]
    ends = sides.lower[rows] / entries, sides.upper[rows] / entries
    floors, ceilings = np.where(entries > 0, ends, ends[::-1])
    lower, upper = skeleton.col_lower.copy(), skeleton.col_upper.copy()
    np.maximum.at(lower, columns, floors)
    np.minimum.at(upper, columns, ceilings)
    # Rows that would cross a column's bounds stay, to be the proof that no point meets them.
    crossed = lower > upper
    lower[crossed], upper[crossed] = skeleton.col_lower[crossed], skeleton.col_upper[crossed]
    if not (used := ~crossed[columns]).any():
        return None
    sets_lower = _one_each(columns, used & (floors == lower[columns]) & np.isfinite(floors))
    sets_upper = _one_each(columns, used & (ceilings == upper[columns]) & np.isfinite(ceilings))
    kept = skeleton.rows_other_than(rows[used])
    smaller = replace(skeleton.with_rows(kept), col_lower=lower, col_upper=upper)

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        reduced = skeleton.forms.gathered((0 if is_ray else smaller.c) - duals @ smaller.A)[columns]
        duals = spread(duals, kept, height)
        duals[rows] += reduced * np.where(reduced > 0, sets_lower, sets_upper) / entries
        return duals

    return Step(smaller, lambda x, is_ray: None, undo_duals, lambda duals: duals[kept])


def fix_unused(skeleton: Skeleton) -> Step | None:
    """A sample with no data leaves such a helper."""
    if np.count_nonzero(skeleton.short) < skeleton.enough:
        return None
    counts = np.diff(skeleton.by_column.indptr[: skeleton.forms.width + 1])
    columns = np.flatnonzero(skeleton.short & (counts == 0))
    cost, lower, upper = (v[columns] for v in (skeleton.c, skeleton.col_lower, skeleton.col_upper))
    best = np.select([cost > 0, cost < 0], [lower, upper], np.clip(0, lower, upper))
    columns, cost, best = (part[np.isfinite(best)] for part in (columns, cost, best))
    if len(columns) < skeleton.enough:
        return None

    def undo_point(x: Vector, is_ray: bool) -> None:
        x[columns] = 0 if is_ray else best

    smaller = skeleton.without(columns, float(cost @ best))
    return Step(smaller, undo_point, lambda duals, is_ray: duals, lambda duals: duals)


def _one_each(columns: Indices, offered: Mask) -> Mask:
    """Of the rows that give a column the same bound, only one takes its dual."""
    places = np.flatnonzero(offered)
    taker = np.full(columns.max() + 1, -1)
    taker[columns[places]] = places
    return taker[columns] == np.arange(len(columns))
