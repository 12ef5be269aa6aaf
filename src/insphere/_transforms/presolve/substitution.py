"""Substitute free columns, each through one row. The row's value takes the column's place.

For an equality that value is fixed, so both the row and the column go.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from insphere._checks.rays import zero_if_finite
from insphere._model.model import Model
from insphere._transforms.presolve.fixed_columns import remove_settled_columns
from insphere._transforms.presolve.pivots import Pivots
from insphere._transforms.presolve.reduction import (
    PAUSE,
    SUM_ROUNDING,
    Mask,
    Search,
    difference,
    entries_of_rows,
    keep_rows,
    row_of_entry,
    spread,
    totals,
)
from insphere._transforms.transform import Transform, chained
from insphere._types import Indices, Matrix, Vector


def substitute(model: Model, pivots: Pivots) -> Search:
    """The pivots are independent, and the rest of the model keeps their columns within bounds."""
    (rows, columns, values), matrix, (height, width) = pivots, model.A, model.A.shape
    kept, pivot_of = np.ones(height, bool), np.full(width, -1)
    kept[rows], pivot_of[columns] = False, np.arange(len(rows))
    formulas, owner = _formulas(matrix, pivots), row_of_entry(matrix)
    formula, sources, weights = row_of_entry(formulas), formulas.indices, formulas.data
    hit = np.flatnonzero((pivot_of[matrix.indices] >= 0) & kept[owner])
    hit_rows, hit_pivots, hit_values = owner[hit], pivot_of[matrix.indices[hit]], matrix.data[hit]
    costs, bounds = model.c[columns], (model.col_lower[columns], model.col_upper[columns])

    def undo_point(x: Vector, is_ray: bool) -> Vector:
        x, found = x.copy(), _sums(formula, weights * x[sources], np.zeros(len(rows)))
        x[columns] = np.clip(found, *(map(zero_if_finite, bounds) if is_ray else bounds))
        return x

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        """Each row's dual leaves its column no reduced cost."""
        duals, own = spread(duals, kept), 0 * costs if is_ray else costs
        duals[rows] = _sums(hit_pivots, -hit_values * duals[hit_rows], own) / values
        return duals

    yield PAUSE
    cost = _sums(sources, weights * costs[formula], np.where(pivot_of < 0, model.c, 0))
    lower, upper = model.col_lower.copy(), model.col_upper.copy()
    lower[columns], upper[columns] = model.row_lower[rows], model.row_upper[rows]
    which, places = entries_of_rows(formulas, hit_pivots)
    stays = kept[owner] & (pivot_of[matrix.indices] < 0)
    yield PAUSE
    smaller = _assembled(
        np.concatenate([owner[stays], hit_rows[which]]),
        np.concatenate([matrix.indices[stays], sources[places]]),
        np.concatenate([matrix.data[stays], hit_values[which] * weights[places]]),
        kept,
        width,
    )
    yield PAUSE
    model = replace(model, c=cost, col_lower=lower, col_upper=upper)
    model = keep_rows(model, kept, smaller)
    return chained([Transform(model, undo_point, undo_duals), remove_settled_columns(model)])


def _formulas(matrix: Matrix, pivots: Pivots) -> Matrix:
    """A row for each pivot, which gives its column in terms of the new ones."""
    formulas = matrix[pivots.rows]
    which = row_of_entry(formulas)
    is_own = formulas.indices == pivots.columns[which]
    formulas.data = np.where(is_own, 1, -formulas.data) / pivots.values[which]
    return formulas


def _sums(groups: Indices, terms: Vector, start: Vector) -> Vector:
    count = len(start)
    sizes = totals(groups, np.abs(terms), count)
    return difference(start, -totals(groups, terms, count), sizes)


def _assembled(rows: Indices, columns: Indices, terms: Vector, kept: Mask, width: int) -> Matrix:
    """Add up the terms in each place. Where they cancel, no rounding is left behind."""
    places, shape = ((np.cumsum(kept) - 1)[rows], columns), (np.count_nonzero(kept), width)
    # The imaginary part carries the size of the terms through the same sum.
    both = sp.csr_array((terms + 1j * np.abs(terms), places), shape=shape)
    sums = np.where(np.abs(both.data.real) > SUM_ROUNDING * both.data.imag, both.data.real, 0)
    matrix = sp.csr_array((sums, both.indices, both.indptr), shape=shape)
    matrix.eliminate_zeros()
    return matrix
