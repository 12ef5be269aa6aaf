"""Substitute into Q the helpers that an equality defines, as in a sum of squared residuals."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from insphere._model.kinds import is_operator, outside_memory
from insphere._model.model import Model
from insphere._transforms.folding.skeleton import in_quadratic, spread
from insphere._transforms.folding.split import DENSE_DATA_SHARE
from insphere._types import Indices, Matrix, Vector

# Fewer helpers than this are solved as they stand.
LEAST_SQUARED = 10
# The new Q may have this many times the entries of A and the old Q together.
MOST_FILL_OF_Q = 2


class Squares(NamedTuple):
    """The smaller model, its constant, and the way back."""

    given: Model
    model: Model
    offset: float
    columns: Indices  # that are kept, as are these rows
    rows: Indices
    helpers: Indices
    definitions: Indices  # their rows
    pivots: Vector
    terms: Matrix  # those rows, in the columns that are kept

    def undo_point(self, x: Vector, is_ray: bool = False) -> Vector:
        whole = spread(x, self.columns, len(self.given.c))
        sides = 0.0 if is_ray else self.given.row_lower[self.definitions]
        whole[self.helpers] = (sides - self.terms @ x) / self.pivots
        return whole

    def undo_duals(self, duals: Vector, x: Vector | None) -> Vector:
        """At the given model's x. A ray has none."""
        whole = spread(duals, self.rows, self.given.A.shape[0])
        if x is not None:
            whole[self.definitions] = self.given.gradient(x)[self.helpers] / self.pivots
        return whole


def squares_in(model: Model) -> Squares | None:
    """None if there are few such helpers, or if Q would fill up."""
    if model.Q is None or is_operator(model.Q) or outside_memory(model.A):
        return None
    is_free = np.isinf(model.col_lower) & np.isinf(model.col_upper)
    is_equality = (model.row_lower == model.row_upper) & np.isinf(np.minimum(*model.row_costs))
    is_wanted = is_free & in_quadratic(model.Q)
    if min(np.count_nonzero(is_wanted), np.count_nonzero(is_equality)) < LEAST_SQUARED:
        return None
    matrix, quadratic = sp.csr_array(model.A, dtype=np.float64), sp.csr_array(model.Q)
    is_wanted &= np.bincount(matrix.indices, minlength=len(is_wanted)) == 1
    places = np.flatnonzero(is_wanted[matrix.indices])
    definitions, first = np.unique(
        matrix.indptr.searchsorted(places, "right") - 1, return_index=True
    )
    definitions, places = (
        definitions[is_equality[definitions]],
        places[first][is_equality[definitions]],
    )
    if len(helpers := matrix.indices[places].astype(np.intp)) < LEAST_SQUARED:
        return None
    columns = np.delete(np.arange(len(model.c)), helpers)
    rows, pivots = np.delete(np.arange(matrix.shape[0]), definitions), matrix.data[places]
    terms = matrix[definitions][:, columns]
    used = np.flatnonzero(np.bincount(terms.indices, minlength=len(columns)))
    if not len(columns) or len(used) ** 2 > MOST_FILL_OF_Q * (matrix.nnz + quadratic.nnz):
        return None
    block = terms[:, used]
    is_full = block.nnz >= DENSE_DATA_SHARE * len(helpers) * len(used)
    change = (block.toarray() if is_full else block) * (-1 / pivots)[:, None]
    origin = spread(model.row_lower[definitions] / pivots, helpers, len(model.c))
    gradient, own = model.gradient(origin), quadratic[helpers]
    pick = sp.eye_array(len(columns), format="csr")[used]
    across = pick.T @ sp.csr_array(change.T @ own[:, columns])
    within = pick.T @ sp.csr_array(change.T @ (own[:, helpers] @ change)) @ pick
    smaller = Model(
        gradient[columns] + gradient[helpers] @ change @ pick,
        matrix[rows][:, columns],
        model.row_lower[rows],
        model.row_upper[rows],
        model.col_lower[columns],
        model.col_upper[columns],
        None if model.cost_below is None else model.cost_below[rows],
        None if model.cost_above is None else model.cost_above[rows],
        Q=sp.csr_array(
            quadratic[columns][:, columns] + across + across.T + (within + within.T) / 2
        ),
    )
    parts = columns, rows, helpers, definitions, pivots, terms
    return Squares(model, smaller, model.value(origin), *parts)
