"""Split a model into a skeleton and its data, and join them again."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._model.model import Model
from insphere._rows.stored import csr_arrays
from insphere._runtime.compile import kernel
from insphere._transforms.folding.skeleton import Forms, Mask, Sides, Skeleton
from insphere._types import Indices, Matrix

# A row with no more entries than this stays whole in the skeleton.
SHORT_ROW = 3
# A matrix with this share of nonzeros is read faster as a dense one.
DENSE_DATA_SHARE = 0.25


def skeleton_of(model: Model, matrix: Matrix, counts: Indices, short: Mask) -> Skeleton:
    """`matrix` is the model's in CSR form, and `counts` are the entries in its columns."""
    (height, width), long = matrix.shape, np.flatnonzero(~short)
    heavy = np.flatnonzero(np.diff(matrix.indptr) > SHORT_ROW)
    in_long = int(counts[long].sum())
    is_full = in_long >= DENSE_DATA_SHARE * len(heavy) * len(long)
    data = np.zeros((len(heavy), len(long) if is_full else 0))
    places = np.full(width, -1, np.int32)
    places[long] = np.arange(len(long))
    most = matrix.nnz - in_long + len(heavy) + min(SHORT_ROW * (height - len(heavy)), in_long)
    values = np.empty(most)
    columns = np.empty(most, np.int32)
    starts = np.zeros(height + 1, np.int32)
    _split(csr_arrays(matrix), places, data, values, columns, starts)
    parts = values[: starts[-1]], columns[: starts[-1]], starts
    return Skeleton(
        np.concatenate([model.c, np.zeros(len(heavy))]),
        sp.csr_array(parts, (height, width + len(heavy))),
        Sides(model.row_lower, model.row_upper, *model.row_costs),
        model.col_lower,
        model.col_upper,
        Forms(data if is_full else matrix[heavy][:, long], long, width),
        np.ones(width, bool),
        short,
        0.0,
        model.Q,
    )


def refitted(skeleton: Skeleton, model: Model, offset: float) -> Skeleton:
    """From the unfolded skeleton of a model with the same matrix."""
    return replace(
        skeleton,
        c=np.concatenate([model.c, np.zeros(len(skeleton.c) - len(model.c))]),
        sides=Sides(model.row_lower, model.row_upper, *model.row_costs),
        col_lower=model.col_lower,
        col_upper=model.col_upper,
        offset=offset,
    )


@kernel
def _split(matrix: Any, places: Any, data: Any, values: Any, columns: Any, starts: Any) -> None:
    """Write the skeleton in CSR form, and the data too if there is room for it."""
    row_starts, indices, entries = matrix
    forms = kept = 0
    for row in range(len(starts) - 1):
        heavy = row_starts[row + 1] - row_starts[row] > SHORT_ROW
        for at in range(row_starts[row], row_starts[row + 1]):
            place = places[indices[at]]
            if place < 0 or not heavy:
                values[kept], columns[kept] = entries[at], indices[at]
                kept += 1
            elif data.shape[1]:
                data[forms, place] = entries[at]
        if heavy:
            values[kept], columns[kept] = 1.0, len(places) + forms
            forms, kept = forms + 1, kept + 1
        starts[row + 1] = kept


def model_of(skeleton: Skeleton) -> Model:
    """The model in the columns that are left, with the data put back."""
    left, (lower, upper, below, above) = np.flatnonzero(skeleton.left), skeleton.sides
    lower, upper = np.where(below == 0, -np.inf, lower), np.where(above == 0, np.inf, upper)
    below = np.where(lower == -np.inf, np.inf, below)
    above = np.where(upper == np.inf, np.inf, above)
    is_soft = np.isfinite(below).any() or np.isfinite(above).any()
    return Model(
        skeleton.forms.gathered(skeleton.c)[left],
        _matrix_of(skeleton, left),
        lower,
        upper,
        skeleton.col_lower[left],
        skeleton.col_upper[left],
        below if is_soft else None,
        above if is_soft else None,
        None if skeleton.Q is None else _dense_if_full(skeleton.Q[left][:, left]),
    )


def _dense_if_full(matrix: Matrix) -> Matrix:
    is_full = sp.issparse(matrix) and matrix.nnz >= DENSE_DATA_SHARE * matrix.shape[0] ** 2
    return matrix.toarray() if is_full else matrix


def _matrix_of(skeleton: Skeleton, left: Indices) -> Matrix:
    forms, shape = skeleton.forms, (skeleton.A.shape[0], len(left))
    light, data = skeleton.A[:, left], skeleton.A[:, forms.width :] @ forms.matrix
    places = np.searchsorted(left, forms.columns)
    if sp.issparse(data) or data.size < DENSE_DATA_SHARE * shape[0] * shape[1]:
        data = sp.csr_array(data)
        data = sp.csr_array((data.data, places.astype(np.int32)[data.indices], data.indptr), shape)
        matrix = data + light
        if matrix.nnz >= DENSE_DATA_SHARE * shape[0] * shape[1]:
            return matrix.toarray()
        matrix.sum_duplicates()
        return matrix
    if len(places) < len(left):
        data, narrow = np.zeros(shape), data
        data[:, places] = narrow
    light = light.tocoo()
    data[light.row, light.col] += light.data
    return data
