"""Give a column of its own to the net effect of two unbounded columns that nearly cancel.

A conversion and its inverse, each written to four digits, leave a tiny gain that an optimum may
take 1e8 times over. No scaling of the two shows that direction, but as one column it is scaled like
any other. It adds no point to the model, and no condition to the duals.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from insphere._model.model import Model
from insphere._transforms.presolve.reduction import (
    PAUSE,
    SUM_ROUNDING,
    Search,
    difference,
    entries_of_rows,
    totals,
)
from insphere._transforms.transform import Transform
from insphere._types import Indices, Matrix, Vector

# Entries nearly cancel if less than the first share of them is left. Less than the second share
# could be rounding, and is taken for none.
NEARLY, EXACTLY = 1e-3, 1e-9


def add_net_columns(model: Model) -> Search:
    columns = model.A.T.tocsr()
    yield PAUSE
    first, second, first_ways, second_ways = _likely_pairs(model, columns)
    yield PAUSE
    which, here = entries_of_rows(columns, first)
    there = entries_of_rows(columns, second)[1]
    terms = columns.data[here] * first_ways[which]
    left = np.abs((terms + columns.data[there] * second_ways[which]) / terms)
    left[columns.indices[here] != columns.indices[there]] = np.inf
    most = np.zeros(len(first))
    np.maximum.at(most, which, left)
    if not (found := (most > EXACTLY) & (most < NEARLY)).any():
        return None
    count, width = np.count_nonzero(found), len(model.c)
    weights = np.r_[first_ways[found], second_ways[found]] / np.tile(most[found], 2)
    places = np.r_[first[found], second[found]], np.tile(np.arange(count), 2)
    moves = sp.csr_array((weights, places), shape=(width, count))
    net = model.A @ moves
    net = net.multiply(abs(net) > SUM_ROUNDING * (abs(model.A) @ abs(moves)))
    costs = difference(np.zeros(count), -model.c @ moves, np.abs(model.c) @ abs(moves))

    def undo_point(x: Vector, is_ray: bool) -> Vector:
        return x[:width] + moves @ x[width:]

    wider = replace(
        model,
        c=np.r_[model.c, costs],
        A=sp.hstack([model.A, net], format="csr").sorted_indices(),
        col_lower=np.r_[model.col_lower, np.zeros(count)],
        col_upper=np.r_[model.col_upper, np.full(count, np.inf)],
    )
    return Transform(wider, undo_point)


def _likely_pairs(model: Model, columns: Matrix) -> tuple[Indices, Indices, Vector, Vector]:
    """Columns that look alike, and for each pair the endless moves that cancel in its first row."""
    lengths, ends = np.diff(columns.indptr), np.isinf([model.col_lower, model.col_upper])
    end, members = np.nonzero(ends & (lengths > 1))
    leading = columns.data[columns.indptr[members]]
    ways = (2.0 * end - 1) / np.abs(leading)
    probe = np.random.default_rng(0).uniform(1, 2, columns.shape[1])
    owner = np.repeat(np.arange(len(lengths)), lengths)
    pattern = totals(owner, probe[columns.indices], len(lengths))[members]
    order = np.lexsort(((columns @ probe)[members] / leading, pattern))
    one, other = order[:-1], order[1:]
    alike = (pattern[one] == pattern[other]) & (lengths[members[one]] == lengths[members[other]])
    opposed = alike & (ways[one] * leading[one] * ways[other] * leading[other] < 0)
    one, other = one[opposed], other[opposed]
    return members[one], members[other], ways[one], ways[other]
