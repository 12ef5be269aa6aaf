"""Remove columns that an equality defines, such as a residual with a variable of its own."""

import numpy as np
import scipy.sparse as sp

from insphere._transforms.folding.skeleton import (
    Group,
    NewRows,
    Sides,
    Skeleton,
    Step,
    mix_of,
    spread,
)
from insphere._types import Vector

# The definition is copied into each of the column's other rows, so they must be few.
MOST_COPIES = 3


def substitute(skeleton: Skeleton) -> Step | None:
    equal = skeleton.hard & (skeleton.sides.lower == skeleton.sides.upper)
    for group in skeleton.groups:
        if len(group.rows) > MOST_COPIES + 1:
            continue
        group = group.at(equal[group.rows].sum(axis=0) == 1)
        if len(group.rows) == 1:
            group = skeleton.apart(group)
        users = np.bincount(group.rows.ravel(), minlength=len(equal))
        group = group.at(((users == 1) & equal)[group.rows].any(axis=0))
        if len(group.columns) >= skeleton.enough:
            order = np.argsort(~equal[group.rows], axis=0, kind="stable")
            tables = (np.take_along_axis(table, order, 0) for table in group[1:])
            return _substituted(skeleton, Group(group.columns, *tables))
    return None


def _substituted(skeleton: Skeleton, group: Group) -> Step:
    """Each column's first row defines it."""
    columns, rows, pivots = group.columns, group.rows[0], group.entries[0]
    height, targets = skeleton.A.shape[0], skeleton.sides.lower[group.rows[0]]
    prices = spread(skeleton.c[columns] / pivots, rows, height)
    rest = skeleton.without(columns, float(prices[rows] @ targets))

    others = group.rows[1:]
    ratios = (-group.entries[1:] / pivots).ravel()
    copies = sp.csr_array((ratios, (others.ravel(), np.tile(rows, len(others)))), (height, height))
    changed = np.flatnonzero(np.diff(copies.indptr))
    shift, sides = (copies @ spread(targets, rows, height))[changed], skeleton.sides.at(changed)
    rewritten = NewRows(
        (copies + sp.eye_array(height, format="csr"))[changed],
        sides._replace(lower=sides.lower + shift, upper=sides.upper + shift),
    )

    # The column's bounds become those of its definition.
    ends = [targets - pivots * bound[columns] for bound in (skeleton.col_lower, skeleton.col_upper)]
    bounded = np.isfinite(ends[0]) | np.isfinite(ends[1])
    ranges = NewRows(
        mix_of(rows[None, bounded], np.ones((1, np.count_nonzero(bounded))), height),
        Sides.hard(np.minimum(*ends), np.maximum(*ends)).at(bounded),
    )
    kept = skeleton.rows_other_than(group.rows)

    def undo_point(x: Vector, is_ray: bool) -> None:
        x[columns] = ((0 if is_ray else targets) - (rest.A @ x)[rows]) / pivots

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        on_changed, on_ranges = np.split(duals[len(kept) :], [len(changed)])
        total = spread(duals, kept, height) + on_changed @ rewritten.mix + on_ranges @ ranges.mix
        return total if is_ray else total + prices

    def lift_duals(duals: Vector) -> Vector:
        on_ranges = (duals - prices - duals @ copies)[rows[bounded]]
        return np.concatenate([duals[kept], duals[changed], on_ranges])

    smaller = rest.less(prices).with_rows(kept, rewritten, ranges)
    return Step(smaller, undo_point, undo_duals, lift_duals)
