"""Move the origin to a point found, so that the engines work on the correction to it."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from insphere._checks.accurate import split_product
from insphere._model.engine import BURST, Effort
from insphere._model.model import Model
from insphere._rows.rows import Rows
from insphere._rows.sampling import spread_out
from insphere._transforms.transform import Transform
from insphere._types import Vector

# The origin is far when the facets lie this many times further from it than from the point.
FAR_ORIGIN = 1e3
# Enough rows to tell how far away a typical facet is.
ORIGIN_ROWS = 500
# Most facets are within this quantile, and it is above those that the point rests on.
MOST_FACETS = 0.8
# A product with extra digits takes this many times the work of a plain one.
SPLITTING_WORK = 30


def moved_origin(model: Model, origin: Vector) -> Generator[Effort, None, Transform]:
    """The sides are worked out with extra digits, since most of them cancel."""
    height, entries = model.A.shape[0], model.A.size
    exact, rest = np.empty((2, height))
    for rows in np.array_split(np.arange(height), 1 + entries * SPLITTING_WORK // BURST):
        exact[rows], rest[rows] = split_product(model.A, origin, rows)
        yield Effort(SPLITTING_WORK * entries * len(rows) / height)
    moved = replace(
        model,
        c=model.gradient(origin),
        row_lower=(model.row_lower - exact) - rest,
        row_upper=(model.row_upper - exact) - rest,
        col_lower=model.col_lower - origin,
        col_upper=model.col_upper - origin,
    )
    return Transform(moved, undo_point=lambda x, is_ray: x if is_ray else origin + x)


def origin_is_far(model: Model, rows: Rows, x: Vector, origin: Vector) -> bool:
    """Whether the point is a much better origin than the one in use."""
    some = spread_out(rows.shape[0], ORIGIN_ROWS)
    lower = np.concatenate([model.row_lower[some], model.col_lower])
    upper = np.concatenate([model.row_upper[some], model.col_upper])
    sides = np.array([np.where(lower < upper, lower, -np.inf), upper])

    def distance(point: Vector) -> float:
        sums = rows.weigh_rows(some, point)
        sizes = np.concatenate([sums.largest, np.ones(len(point))])
        gaps = np.abs(sides - np.concatenate([sums.product, point])) / sizes
        gaps = gaps[np.isfinite(gaps)]
        return float(np.quantile(gaps, MOST_FACETS)) if len(gaps) else 0.0

    return distance(origin) > FAR_ORIGIN * distance(x)
