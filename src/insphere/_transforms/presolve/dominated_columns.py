"""Fix a column whose reduced cost has one sign for all the duals that other columns allow.

A column with no upper bound cannot have a negative reduced cost, and that bounds its rows' duals.
"""

import numpy as np

from insphere._model.model import Model
from insphere._transforms.presolve.fixed_columns import fix_columns
from insphere._transforms.presolve.implied import least_terms
from insphere._transforms.presolve.reduction import PAUSE, Search, row_of_entry, scaled_range
from insphere._types import Indices, Vector


def fix_dominated_columns(model: Model) -> Search:
    matrix, rows, count = model.A, row_of_entry(model.A), len(model.c)
    (lower, upper), witnesses = _dual_bounds(model, rows)
    yield PAUSE
    least, greatest = (
        np.bincount(matrix.indices, terms, count)
        for terms in scaled_range(lower[rows], upper[rows], matrix.data)
    )
    cases = [model.c >= greatest, model.c <= least]
    values = np.select(cases, [model.col_lower, model.col_upper], np.nan)
    values[witnesses] = np.nan  # the bounds on the duals hold only while these stay
    return fix_columns(model, values)


def _dual_bounds(model: Model, rows: Indices) -> tuple[tuple[Vector, Vector], Indices]:
    """The range of each row's dual, and the columns that narrow them."""
    columns, values = model.A.indices, model.A.data
    lower = np.where(model.row_upper < np.inf, -np.inf, 0.0)
    upper = np.where(model.row_lower > -np.inf, np.inf, 0.0)
    least, greatest = scaled_range(lower[rows], upper[rows], values)
    # Upper bounds are negated and follow the lower ones, so that every offer raises a floor.
    floors, witnesses = np.concatenate([lower, -upper]), np.full(2 * len(lower), -1)
    for sign, bound, high in (1, model.col_lower, greatest), (-1, model.col_upper, -least):
        some = np.flatnonzero(np.isinf(bound)[columns])
        implied = least_terms(high[some], columns[some], sign * model.c)[0]
        offers = implied / np.abs(values[some])
        targets = rows[some] + len(lower) * (sign * values[some] < 0)
        better = offers > floors[targets]
        np.maximum.at(floors, targets, offers)
        best = better & (offers == floors[targets])
        witnesses[targets[best]] = columns[some[best]]
    return (floors[: len(lower)], -floors[len(lower) :]), witnesses[witnesses >= 0]
