"""Rounding gathers from step to step, and can leave a row just out of reach. Put it back."""

from dataclasses import replace

import numpy as np

from insphere._checks.rays import support
from insphere._model.model import Model
from insphere._transforms.presolve.reduction import SUM_ROUNDING, activity_range
from insphere._transforms.transform import Transform


def without_false_misses(given: Model, reduction: Transform) -> Transform:
    """A miss is false if the sum of the given rows that lies behind it proves nothing."""
    model = reduction.model
    least, greatest = activity_range(model)
    short, over = model.row_lower > greatest, least > model.row_upper
    if not (short.any() or over.any()):
        return reduction
    weights = reduction.undo_duals(1.0 * short - over, True)
    prices, sizes = given.A.T @ weights, abs(given.A.T) @ np.abs(weights)
    on_rows, on_columns = (given.row_lower, given.row_upper), (given.col_lower, given.col_upper)
    gain = support(weights, *on_rows)[0] + support(-prices, *on_columns)[0]
    sides, bounds = np.where(weights > 0, *on_rows), np.where(prices < 0, *on_columns)
    terms = np.r_[weights, sizes] * np.nan_to_num(np.r_[sides, bounds], posinf=0, neginf=0)
    if gain > SUM_ROUNDING * np.abs(terms).sum():
        return reduction
    lower, upper = np.minimum(model.row_lower, greatest), np.maximum(model.row_upper, least)
    is_equality = model.row_lower == model.row_upper
    lower, upper = (
        np.where(is_equality & over, upper, lower),
        np.where(is_equality & short, lower, upper),
    )
    return replace(reduction, model=replace(model, row_lower=lower, row_upper=upper))
