"""Remove the columns whose value is known: fixed and empty ones, and those that neither
their cost nor any row stops from moving one way.
"""

from dataclasses import replace

import numpy as np

from insphere._model.model import Model
from insphere._transforms.presolve.reduction import difference, keep_columns, locks, spread
from insphere._transforms.transform import Transform
from insphere._types import Vector


def remove_settled_columns(model: Model) -> Transform | None:
    return fix_columns(model, _settled_values(model))


def fix_columns(model: Model, values: Vector) -> Transform | None:
    """Remove the columns that are given a finite value."""
    kept = ~np.isfinite(values)
    if kept.all():
        return None
    values[kept] = 0
    shift, terms = model.A @ values, abs(model.A) @ np.abs(values)
    lower, upper = (difference(side, shift, terms) for side in (model.row_lower, model.row_upper))

    def undo_point(x: Vector, is_ray: bool) -> Vector:
        return spread(x, kept) + (0 if is_ray else values)

    smaller = replace(keep_columns(model, kept), row_lower=lower, row_upper=upper)
    return Transform(smaller, undo_point=undo_point)


def _settled_values(model: Model) -> Vector:
    """A best value for each column, or something not finite where none is known."""
    stops_fall, stops_rise = (np.bincount(model.A.indices, s, len(model.c)) for s in locks(model))
    may_fall, may_rise = (stops_fall == 0) & (model.c >= 0), (stops_rise == 0) & (model.c <= 0)
    lower, upper = model.col_lower, model.col_upper
    cases = [may_fall & may_rise, may_fall | (lower == upper), may_rise]
    return np.select(cases, [np.clip(0, lower, upper), lower, upper], np.nan)
