"""An equality with two entries gives one column by the other, which takes over its bounds."""

from dataclasses import replace

import numpy as np

from insphere._model.model import Model
from insphere._transforms.presolve.pivots import best_first, entries, independent, stable
from insphere._transforms.presolve.reduction import (
    PAUSE,
    SUM_ROUNDING,
    Search,
    reduced_costs_of,
    row_of_entry,
    scaled_range,
)
from insphere._transforms.presolve.substitution import substitute
from insphere._transforms.presolve.tighten import tighten
from insphere._transforms.transform import Transform, chained
from insphere._types import Vector


def substitute_doubleton_rows(model: Model) -> Search:
    matrix = model.A
    first = matrix.indptr[:-1][(np.diff(matrix.indptr) == 2) & (model.row_lower == model.row_upper)]
    if not len(first):
        return None
    every = entries(matrix, row_of_entry(matrix))
    going, staying = every.pick(np.r_[first, first + 1]), every.pick(np.r_[first + 1, first])
    order = best_first(np.bincount(every.columns)[going.columns].astype(np.float64))
    order = order[stable(matrix, every, going)[order]]
    yield PAUSE
    order = order[independent(matrix, going.pick(order))]
    going, staying = going.pick(order), staying.pick(order)

    yield PAUSE
    side, old = model.row_lower[going.rows], (model.col_lower, model.col_upper)
    terms = scaled_range(old[0][going.columns], old[1][going.columns], -going.values)
    ends = [(side + term) / staying.values for term in terms]
    noise = SUM_ROUNDING * np.abs(side / staying.values)
    for known in 0.0, old[0][staying.columns], old[1][staying.columns]:
        ends = [np.where((known - noise <= e) & (e <= known + noise), known, e) for e in ends]
    bounds = tighten(*old, staying.columns, (np.minimum(*ends), np.maximum(*ends)))
    if not bounds.used.any():
        return None
    yield PAUSE
    reduced_costs = reduced_costs_of(model, staying.columns)

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        duals = duals.copy()
        duals[going.rows] += bounds.passed_back(reduced_costs(duals, is_ray)) / staying.values
        return duals

    tighter = replace(model, col_lower=bounds.lower, col_upper=bounds.upper)
    passed_on = Transform(tighter, undo_duals=undo_duals)
    return chained([passed_on, (yield from substitute(tighter, going.pick(bounds.used)))])
