"""Turn a row with one entry into bounds on its column."""

from dataclasses import replace

import numpy as np

from insphere._model.model import Model
from insphere._transforms.presolve.reduction import keep_rows, reduced_costs_of, spread
from insphere._transforms.presolve.tighten import tighten
from insphere._transforms.transform import Transform
from insphere._types import Vector


def absorb_singleton_rows(model: Model) -> Transform | None:
    kept = np.diff(model.A.indptr) != 1
    if kept.all():
        return None
    rows = np.flatnonzero(~kept)
    columns, entries = (part[model.A.indptr[rows]] for part in (model.A.indices, model.A.data))
    ends = model.row_lower[rows] / entries, model.row_upper[rows] / entries
    bounds = tighten(
        model.col_lower, model.col_upper, columns, (np.minimum(*ends), np.maximum(*ends))
    )
    kept[rows[~bounds.used]] = True
    if kept.all():
        return None
    reduced_costs = reduced_costs_of(model, columns)

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        duals = spread(duals, kept)
        duals[rows] += bounds.passed_back(reduced_costs(duals, is_ray)) / entries
        return duals

    smaller = replace(keep_rows(model, kept), col_lower=bounds.lower, col_upper=bounds.upper)
    return Transform(smaller, undo_duals=undo_duals)
