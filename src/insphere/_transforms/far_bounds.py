"""Solve without the bounds that only stand for infinity. They would set the engines' units."""

from dataclasses import replace

import numpy as np

from insphere._checks.rays import outside
from insphere._model.engine import Candidate, ImprovingRay, Report
from insphere._model.kinds import is_operator
from insphere._model.model import Model
from insphere._model.soft import hard_part
from insphere._rows.rows import Rows
from insphere._rows.sides import sides_of
from insphere._transforms.transform import Transform
from insphere._transforms.version import Version
from insphere._types import Vector

# A far bound is at least this large, and this many times all the bounds that are not far.
LEAST_FAR, FAR_FACTOR = 1e7, 1e3


def drop_far_bounds(whole: Version, rows: Rows) -> Version:
    """A version that is spent once a point or a ray passes a dropped bound. `whole` if none is."""
    model, hard = whole.model, hard_part(whole.model)
    _, _, of_rows, of_columns = sides_of(hard)
    if is_operator(model.A) or max(of_rows.largest, of_columns.largest) < LEAST_FAR:
        return whole
    lower, upper = _in_column_units(hard, rows)
    least = _least_far(lower, upper)
    if least == np.inf:
        return whole
    far = np.array([lower <= -least, upper >= least])
    far_rows, far_columns = np.split(far, [rows.shape[0]], axis=1)
    far_rows &= np.isfinite([hard.row_lower, hard.row_upper])
    relaxed = replace(
        model,
        row_lower=np.where(far_rows[0], -np.inf, model.row_lower),
        row_upper=np.where(far_rows[1], np.inf, model.row_upper),
        col_lower=np.where(far_columns[0], -np.inf, model.col_lower),
        col_upper=np.where(far_columns[1], np.inf, model.col_upper),
    )
    dropped = np.flatnonzero(far_rows.any(axis=0))

    def passes_one(report: Report) -> bool:
        if isinstance(report, ImprovingRay):
            return True  # if no dropped bound blocks it, only a feasible point is left to find
        if not isinstance(report, Candidate):
            return False
        activity = rows.weigh_rows(dropped, report.x).product
        return _passes(report.x, far_columns, model.col_lower, model.col_upper) or _passes(
            activity, far_rows[:, dropped], model.row_lower[dropped], model.row_upper[dropped]
        )

    return Version(Transform(relaxed), whole, passes_one)


def _in_column_units(model: Model, rows: Rows) -> tuple[Vector, Vector]:
    """The bounds of the rows and then of the columns. A big-M row's side is not far."""
    sizes = np.ones(rows.shape[0])
    if sides_of(model).of_rows.largest >= LEAST_FAR:
        every = np.arange(len(sizes))
        sizes = np.maximum(rows.weigh_rows(every, np.ones(rows.shape[1])).largest, 1)
    return (
        np.concatenate([model.row_lower / sizes, model.col_lower]),
        np.concatenate([model.row_upper / sizes, model.col_upper]),
    )


def _least_far(lower: Vector, upper: Vector) -> float:
    """Infinite if no bound is far. One that shuts out the origin never is."""
    sizes = np.abs(np.concatenate([lower, upper]))
    near = max(lower.max(), -upper.min(), sizes.max(where=sizes < LEAST_FAR, initial=1.0))
    sizes = np.sort(np.append(sizes[(sizes > near) & (sizes < np.inf)], near))
    leaps = np.flatnonzero(sizes[1:] >= FAR_FACTOR * sizes[:-1])
    return float(sizes[leaps[0] + 1]) if len(leaps) else np.inf


def _passes(values: Vector, far: np.ndarray, lower: Vector, upper: Vector) -> bool:
    limits = np.where(far[0], lower, -np.inf), np.where(far[1], upper, np.inf)
    return len(outside(values, *limits)[0]) > 0
